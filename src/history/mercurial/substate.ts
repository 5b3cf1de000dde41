import { mkdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { nameFromBytes } from "../../content/names.ts";
import type { Tree } from "../../content/tree.ts";
import { withoutCredentials } from "../child.ts";
import { besideParent, cannotClone, cloneBareGit, newPlaceWithin } from "../clone.ts";
import { placeWithin, type Subrepository } from "../subrepositories.ts";
import { readWhole } from "../whole-file.ts";
import { byId, idsOf } from "./changesets.ts";
import type { Hg } from "./hg.ts";
import { linesOf } from "./layout.ts";

/** The subrepositories of a revision: .hgsubstate has "ID PATH" lines, and .hgsub "PATH = [KIND]SOURCE". */
export async function subrepositoriesOf(hg: Hg, parent: string | null, tree: Tree): Promise<Subrepository[]> {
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
    return { folder, kind, id, places, elsewhere, cure, clone: () => clone(hg, parent, folder, kind, cure) };
  });
}

async function clone(hg: Hg, parent: string | null, folder: string, kind: string, cure: string) {
  const place = newPlaceWithin(hg.root, folder);
  if (place === undefined || !(await mayClone(hg, kind))) return undefined;
  // hg tells the source with [subpaths] and %include applied.
  const listing = nameFromBytes((await hg.configured(["debugsub", `--rev=${byId(parent)}`])).output);
  const source = [...listing.matchAll(/^path (.+)\n source +(.+)$/gm)].find(([, path]) => path === folder)?.[2];
  if (source === undefined) return undefined;
  const url = besideParent(source, (await settingOf(hg, "paths.default")) ?? ".", hg.root);
  if (kind === "git") return cloneBareGit(url, place, hg.root, hg.userEnv);
  await mkdir(dirname(place), { recursive: true });
  const { code, errorText } = await hg.configured(["clone", "--quiet", "--noupdate", "--", url, place]);
  if (code !== 0) throw cannotClone(url, errorText, `${cure} Or exclude the folder.`);
  return place;
}

/** As hg itself would. A bare git clone would be in the way of a working copy. */
async function mayClone(hg: Hg, kind: string): Promise<boolean> {
  const isOn = async (name: string, usually: boolean) =>
    !/^(?:0|no|false|off|never)$/i.test((await settingOf(hg, `subrepos.${name}`)) ?? String(usually));
  if (!(await isOn("allowed", true)) || !(await isOn(`${kind}:allowed`, kind === "hg"))) return false;
  return kind === "hg" || (await idsOf(hg, ". - null")).length === 0;
}

async function settingOf(hg: Hg, name: string): Promise<string | undefined> {
  const { output } = await hg.configured(["config", name, "--template=\\0{value}\\0"]);
  return /\0([^\0]+)\0/.exec(output.toString())?.[1];
}

const DECLARATION = /^([^#;%=\s][^=\n]*?)[ \t]*=[ \t]*(?:\[(\w+)\])?[ \t]*(.*?)[ \t]*$/gm;
