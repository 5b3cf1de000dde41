import type { Build } from "../../config/build.ts";
import type { Environment } from "../../config/variables.ts";
import type { Tree, TreeEntry } from "../../content/tree.ts";
import { BUILT_ID } from "../../plan/files.ts";
import type { Selection } from "../../plan/rules.ts";
import { readThrough } from "../links.ts";
import { reachesSite } from "../site-tree.ts";
import type { Source } from "../source.ts";
import { CacheEntry } from "./cache.ts";
import type { BuildIndex, StoredBuild } from "./stored-build.ts";

/** All that a build left in its checkout, by the paths there. */
export interface BuiltTree extends Tree {
  /** Folders that were not read, as the site that it was built for has no use for them. */
  skipped: readonly string[];
}

/** A session will do. */
export interface BuildContext {
  source: Source;
  target: Selection & { build?: Build; env?: Environment; mask?(this: void, text: string): string };
  signal?: AbortSignal | undefined;
  emit(
    this: void,
    event:
      | { type: "hook"; phase: "build"; label: string }
      | { type: "output"; line: string }
      | { type: "warning"; message: string },
  ): void;
}

/** What this machine's cache has of a build. It never builds. */
export async function cachedBuild(
  { source, target }: Pick<BuildContext, "source" | "target">,
  id: string,
  key: string,
): Promise<BuiltTree | undefined> {
  const tree = await source.once(`cached build ${id} ${key}`, async () => {
    const found = await new CacheEntry(target.env ?? process.env, id, key).open();
    if (!found) return undefined;
    source.onClose(() => found.store.close());
    return treeOf(found.index, found.store, await trackedTree(source, id));
  });
  return tree?.skipped.some(reachesSite(target)) ? undefined : tree;
}

/** A build may need any subrepository, whatever the site's rules are. */
export function trackedTree(source: Source, id: string): Promise<Tree> {
  return source.once(`whole tree ${id}`, async () => (await source.history()).tree(id));
}

/** A file that history has keeps its id, so that any clone can give its bytes. */
export function treeOf(index: BuildIndex, store: StoredBuild, tracked: Tree): BuiltTree {
  const entries = new Map<string, TreeEntry & { at?: number; size?: number }>();
  const copies = new Map<string, string>();
  for (const [path, kind, origin] of index.tracked) {
    const entry = tracked.entries.get(origin);
    if (!entry) throw new Error(`the revision lacks ${origin}, which its build has`);
    entries.set(path, entry.kind === kind ? entry : { id: entry.id, kind });
    if (origin !== path) copies.set(path, origin);
  }
  for (const [path, kind, hash, size, at] of index.made) entries.set(path, { id: BUILT_ID + hash, kind, at, size });

  return {
    entries,
    emptyFolders: index.emptyFolders,
    skipped: index.skipped,
    async read(paths, sink) {
      const fromHistory = [];
      for (const path of new Set(paths)) {
        const { at, size = 0 } = entries.get(path) ?? {};
        if (at === undefined) fromHistory.push(path);
        else await sink(path, store.content(at, size));
      }
      await readThrough(tracked, copies, fromHistory, sink);
    },
    async filtered(paths) {
      const stored = paths.filter((path) => entries.get(path)?.at === undefined);
      const originOf = (path: string): string => copies.get(path) ?? path;
      const found = new Set(await tracked.filtered?.([...new Set(stored.map(originOf))]));
      return stored.filter((path) => found.has(originOf(path)));
    },
  };
}
