import { existsSync } from "node:fs";
import { join } from "node:path";
import { printable } from "../../content/names.ts";
import type { Tree, TreeEntry } from "../../content/tree.ts";
import { toolError } from "../child.ts";
import { readStoredFile } from "../stored-file.ts";
import { readWhole } from "../whole-file.ts";
import type { Hg } from "./hg.ts";

const STAND_INS = ".hglf/";

export function withoutStandIn(path: string): string {
  return path.startsWith(STAND_INS) ? path.slice(STAND_INS.length) : path;
}

/** Puts each large file in the place of its stand-in, which holds only the SHA-1 of the content. */
export function withLargefiles(hg: Hg, id: string, tree: Tree, keepsStandIns = false): Tree {
  const large = new Set<string>();
  for (const path of tree.entries.keys()) if (path.startsWith(STAND_INS)) large.add(withoutStandIn(path));
  if (large.size === 0) return tree;

  const entries = new Map<string, TreeEntry>(tree.entries);
  for (const [path, entry] of tree.entries) {
    if (!path.startsWith(STAND_INS)) continue;
    if (!keepsStandIns) entries.delete(path);
    // An ordinary file that holds the same hash as text has the same node.
    entries.set(withoutStandIn(path), { id: `large-${entry.id}`, kind: entry.kind });
  }

  return {
    entries,
    async read(paths, sink) {
      const standIns = paths.filter((path) => large.has(path)).map((path) => STAND_INS + path);
      for (const [standIn, text] of await readWhole((...args) => tree.read(...args), standIns)) {
        const path = withoutStandIn(standIn);
        const hash = text.toString().trim();
        await sink(path, readStoredFile(path, await locate(hg, id, path, hash), "sha1", hash));
      }
      const ordinary = paths.filter((path) => !large.has(path));
      await tree.read(ordinary, sink);
    },
  };
}

async function locate(hg: Hg, id: string, path: string, hash: string): Promise<string> {
  const doing = `cannot get the large file ${printable(path)}`;
  if (!/^[0-9a-f]{40}$/.test(hash)) throw toolError("failed", doing, "its stand-in holds no hash");
  const find = () =>
    [hg.layout.source, join(hg.root, ".hg")].map((folder) => join(folder, "largefiles", hash)).find(existsSync);
  const present = find();
  if (present) return present;

  const { errorText } = await hg.configured(["--config=extensions.largefiles=", "lfpull", "--hidden", `--rev=${id}`]);
  const fetched = find();
  if (fetched) return fetched;
  throw toolError("failed", doing, errorText, "Check the default path in hgrc, and that the file was pushed there.");
}
