import { dirname, join } from "node:path";
import { nameFromBytes } from "../../content/names.ts";
import type { Tree } from "../../content/tree.ts";
import { withoutCredentials } from "../child.ts";
import { placeWithin, type Subrepository } from "../subrepositories.ts";
import { readWhole } from "../whole-file.ts";
import type { Hg } from "./hg.ts";
import { linesOf } from "./layout.ts";

/** The subrepositories of a revision: .hgsubstate has "ID PATH" lines, and .hgsub "PATH = [KIND]SOURCE". */
export async function subrepositoriesOf(hg: Hg, tree: Tree): Promise<Subrepository[]> {
  const names = [".hgsub", ".hgsubstate"];
  if (!names.every((name) => tree.entries.has(name))) return [];
  const files = await readWhole((...args) => tree.read(...args), names);
  const [declared = "", state = ""] = names.map((name) => nameFromBytes(files.get(name) ?? Buffer.alloc(0)));

  const sources = new Map<string, { kind: string; source: string }>();
  const [beforeSections = ""] = declared.split(/^\[/m);
  for (const [, folder = "", kind = "hg", source = ""] of beforeSections.matchAll(DECLARATION)) {
    sources.set(folder, { kind, source });
  }
  // A subrepository that has moved since is found where the working copy has it now.
  const current = linesOf(hg.root, ".hgsubstate").map((line) => line.slice(line.indexOf(" ") + 1));
  const homes = [hg.root, dirname(hg.layout.source)];
  const placesOf = (paths: string[]) => paths.flatMap((path) => homes.map((home) => placeWithin(home, path)));
  const elsewhere = placesOf(current);

  return [...state.matchAll(/^(\S*) (.+)$/gm)].map(([, id = "", folder = ""]) => {
    const places = placesOf([folder, sources.get(folder)?.source ?? folder]);
    // One that .hgsub declares through %include shows its kind on disk.
    const guess = placeWithin(hg.root, `${folder}/.git`) ? "git" : "hg";
    const { kind, source } = sources.get(folder) ?? { kind: guess, source: "it" };
    const cure = `Clone or pull ${withoutCredentials(source)} into ${join(hg.root, folder)}.`;
    return { folder, kind, id, places, elsewhere, cure };
  });
}

const DECLARATION = /^([^#;%=\s][^=\n]*?)[ \t]*=[ \t]*(?:\[(\w+)\])?[ \t]*(.*?)[ \t]*$/gm;
