import { download, look } from "../../engine/host/inspect.ts";
import { downloadKept, keptIn, lookAtKept, mayHoldAll } from "../../engine/host/kept.ts";
import { recall } from "../../engine/host/recall.ts";
import { HgdeployError } from "../../errors.ts";
import { withChanges } from "../../plan/files.ts";
import { entryOf } from "../../plan/log.ts";
import type { Session } from "../../session/session.ts";
import type { Backup, BackupFile } from "../../state/archive.ts";
import { fetchBackup, hasBackup } from "../../state/backup-store.ts";
import type { Manifest } from "../../state/manifest.ts";
import { fromRows } from "../../state/rows.ts";

export function lostFiles(items: string[], hint: string): HgdeployError {
  const message =
    "these files are no longer whole in the backup, and history here lacks them. Each was changed or deleted on the host: there, or in the site after a rollback had put it back or a deploy was killed";
  return new HgdeployError("failed", message, { items, hint });
}

/**
 * Brings files of backups into the spool, from wherever their bytes are: in history, kept by any of the backups, or
 * live, since a rollback has put them back or a switch never got to them. Gives the paths that are nowhere.
 */
export async function gather(
  session: Session,
  manifest: Manifest,
  backups: readonly Backup[],
  files: readonly BackupFile[],
): Promise<string[]> {
  const lacking = (): BackupFile[] => files.filter(({ hash }) => !session.spool.has(hash));
  const isLacking = (): ((file: { hash: string }) => boolean) => {
    const hashes = new Set(lacking().map(({ hash }) => hash));
    return ({ hash }) => hashes.has(hash);
  };
  const revisions = backups.map(({ release }) => release.revision);
  for (const { release, records } of backups)
    await recall(session, { release, files: withChanges(new Map(), fromRows(records)) }, lacking(), revisions);

  for (const backup of backups) {
    const kept = await lookAtKept(session, keptIn([backup]).filter(isLacking()));
    await downloadKept(session, kept.filter(mayHoldAll));
  }
  if (lacking().length === 0) return [];

  const recorded = [...(await manifest.files())].map(([path, { hash, size }]) => ({ path, hash, size }));
  const sizes = new Map([...recorded.filter(isLacking()), ...lacking()].map(({ path, size }) => [path, size]));
  const live = [...(await look(session, [...sizes.keys()]))].flatMap(([path, { type, size }]) =>
    type === "file" && size === sizes.get(path) ? { path, size } : [],
  );
  await download(session, live);
  return lacking().map(({ path }) => path);
}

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
