import { entryOf } from "../../plan/log.ts";
import type { Session } from "../../session/session.ts";
import type { Backup } from "../../state/archive.ts";
import { fetchBackup, hasBackup } from "../../state/backup-store.ts";
import type { Manifest } from "../../state/manifest.ts";
import { gather, lostFiles } from "./kept-content.ts";

/** A deploy's backup with all its contents in the spool, so that it can be packed as one that needs no host. */
export async function wholeBackupOf(
  session: Session,
  manifest: Manifest,
  id: number,
  isLeftOut: (path: string) => boolean,
): Promise<Backup> {
  const { state, target, spool } = session;
  const { store } = target.backup;
  const backup = await fetchBackup(state, store, entryOf(manifest.log, id), spool);
  const files = backup.files.filter(({ path }) => !isLeftOut(path)).map((file) => ({ ...file, kept: undefined }));
  let items = await gather(session, manifest, [backup], files);
  // A file that a rollback took out of this backup may have gone into a later one.
  for (const later of manifest.log.filter((entry) => entry.id > id && hasBackup(state, store, entry))) {
    if (items.length > 0)
      items = await gather(session, manifest, [await fetchBackup(state, store, later, spool)], files);
  }
  if (items.length === 0) return { ...backup, files };
  throw lostFiles(items, "To get the rest, leave them out with --exclude.");
}
