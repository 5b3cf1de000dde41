import type { Before } from "../../plan/plan.ts";
import type { Session } from "../../session/session.ts";
import { cachedBuildOf } from "../../source/build/index.ts";
import { isExtraId } from "../../plan/files.ts";
import { revisionTree } from "../../source/site-tree.ts";

/**
 * Brings into the spool those of the host's files that history or a cached build has, which spares a download. It looks in the revision
 * that the host runs, and then in the `earlier` ones. Never rejects: there may be no repository here at all.
 */
export async function recall(
  session: Session,
  { release, files: records }: Pick<Before, "release" | "files">,
  files: readonly { path: string; hash: string }[],
  earlier: readonly (string | null)[] = [],
): Promise<void> {
  const { source, spool, target, signal } = session;
  for (const revision of new Set([release.revision, ...earlier])) {
    const ids = new Set<string>();
    for (const { path, hash } of files) {
      const record = records.get(path);
      if (record?.hash === hash && record.id !== "" && !isExtraId(record.id) && !spool.has(hash)) ids.add(record.id);
    }
    if (ids.size === 0) return;
    for (const open of [
      () => cachedBuildOf(session, revision, release.build?.key),
      () => revisionTree(source, revision, target),
    ]) {
      try {
        // By id, so that it doesn't matter which `root` or rules put a file at its path.
        const tree = ids.size > 0 ? await open() : undefined;
        if (!tree) continue;
        const paths = [];
        for (const [path, { id }] of tree.entries) if (ids.delete(id)) paths.push(path);
        await source.load(tree, paths, signal);
      } catch {
        // What history can't give is downloaded.
      }
    }
  }
}
