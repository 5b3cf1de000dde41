import type { Digest } from "../../content/spool.ts";
import type { Tree } from "../../content/tree.ts";
import { isExtraId } from "../../plan/files.ts";
import type { LiveSite } from "../../plan/plan.ts";
import type { Session } from "../../session/session.ts";
import { cachedBuildOf } from "../../source/build/index.ts";
import { revisionTree } from "../../source/site-tree.ts";

/**
 * Brings into the spool those of the host's files that history or a cached build has, which spares a download. It looks
 * in the revision that the host runs, and then in the `earlier` ones. Never rejects: there may be no repository here.
 */
export async function recall(
  session: Session,
  { release, files: records }: LiveSite,
  files: readonly { path: string; hash: string }[],
  earlier: readonly (string | null)[] = [],
): Promise<void> {
  const { source, spool, target } = session;
  for (const revision of new Set([release.revision, ...earlier])) {
    const ids = new Set<string>();
    for (const { path, hash } of files) {
      const record = records.get(path);
      if (record?.hash === hash && record.id !== "" && !isExtraId(record.id) && !spool.has(hash)) ids.add(record.id);
    }
    if (ids.size === 0) return;
    // By id, so that it doesn't matter which `root` or rules put a file at its path.
    const pathsIn = ({ entries }: Tree): string[] =>
      [...entries.keys()].filter((path) => ids.delete(entries.get(path)!.id));
    await tryToLoad(session, cachedBuildOf(session, revision, release.build?.key), pathsIn);
    if (ids.size > 0) await tryToLoad(session, revisionTree(source, revision, target), pathsIn);
  }
}

/** An old revision may need a subrepository or a large file that is gone. The caller then has to do without. */
export async function tryToLoad(
  { source, signal }: Session,
  opening: Promise<Tree | undefined>,
  pathsIn: (tree: Tree) => readonly string[],
): Promise<Map<string, Digest>> {
  const load = (tree: Tree) =>
    source.load(
      tree,
      pathsIn(tree).filter((path) => tree.entries.has(path)),
      signal,
    );
  return (await opening.then((tree) => tree && load(tree)).catch(() => undefined)) ?? new Map();
}
