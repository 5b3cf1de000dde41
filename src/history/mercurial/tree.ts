import type { Tree } from "../../content/tree.ts";
import { FileReader } from "./file-reader.ts";
import { filteredPaths } from "./filters.ts";
import type { Hg } from "./hg.ts";
import { withLargefiles, withoutStandIn } from "./largefiles.ts";
import { readManifest } from "./manifest.ts";
import { isNarrow, narrowView } from "./narrow.ts";

/** A revision's own files, without those of its subrepositories. `forCheckout` keeps the stand-ins of large files. */
export async function ownTree(hg: Hg, id: string | null, forCheckout = false): Promise<Tree> {
  return { ...(await storedTree(hg, id, forCheckout)), filtered: (paths) => filteredPaths(hg, id, paths) };
}

async function storedTree(hg: Hg, id: string | null, forCheckout: boolean): Promise<Tree> {
  const manifest = id === null ? new Map<never, never>() : await readManifest(hg, id);
  const reader = new FileReader(hg, id ?? "null", manifest);
  const read: Tree["read"] = (paths, sink) => reader.read(paths, sink);
  if (!isNarrow(hg)) return withLargefiles(hg, id ?? "null", { entries: manifest, read }, forCheckout);

  const sees = await narrowView(hg);
  const unseen = new Set([...manifest.keys()].filter((path) => !sees(path)).map(withoutStandIn));
  const entries = new Map([...manifest].filter(([path]) => sees(path)));
  const tree = withLargefiles(hg, id ?? "null", { entries, read });
  // Without the list of subrepositories, any absent path may belong to one.
  const blind = unseen.has(".hgsub") || unseen.has(".hgsubstate");
  return { ...tree, isOutOfSight: (path) => !tree.entries.has(path) && (blind || unseen.has(path) || !sees(path)) };
}
