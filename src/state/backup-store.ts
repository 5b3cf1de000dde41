import { createReadStream, existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { BackupStore, Target } from "../config/target.ts";
import type { Spool } from "../content/spool.ts";
import { writeWhole } from "../content/whole-file.ts";
import { HgdeployError, messageOf } from "../errors.ts";
import { type Backup, unpackBackup } from "./archive.ts";
import type { LogEntry } from "./fields.ts";
import type { StateFolder } from "./folder.ts";
import type { Manifest } from "./manifest.ts";

/** Only its owner may read it. */
export async function writeBackupFile(file: string, chunks: AsyncIterable<Buffer>): Promise<void> {
  await writeWhole(file, chunks, 0o600).catch((error: unknown) => {
    throw new HgdeployError("failed", `cannot write the backup ${file}: ${messageOf(error)}`, {
      hint: "Check that its folder is writable and has room.",
    });
  });
}

export async function readBackupFile(file: string, spool: Spool, hint?: string): Promise<Backup> {
  if (!existsSync(file)) {
    throw new HgdeployError("usage", `there is no file ${file}`, { hint: 'Name one that "hgdeploy backup" wrote.' });
  }
  const backup = await unpackBackup(createReadStream(file), spool, file, hint);
  // If it was copied from a host's state folder, its kept files may have come along.
  const beside = backup.files.flatMap(({ kept }) => (kept ? join(dirname(file), kept.at) : []));
  for (const path of beside.filter(existsSync)) await spool.add(createReadStream(path));
  const items = backup.files.filter(({ hash }) => !spool.has(hash)).map(({ path }) => path);
  if (items.length === 0) return backup;
  throw new HgdeployError("failed", `${file} is only a part of a host's backup, and lacks these files`, {
    items,
    hint: "Nothing was changed. Put its folder of kept files beside it, or fetch it whole with backup's --id.",
  });
}

function localFile({ backup }: LogEntry, store: BackupStore): string | undefined {
  return backup.store === "local" && store.type === "local" ? join(store.folder, backup.name) : undefined;
}

/** Whether a deploy's backup is within this machine's reach. */
export function hasBackup(state: StateFolder, store: BackupStore, entry: LogEntry): boolean {
  const file = localFile(entry, store);
  return entry.backup.store === "host" ? state.has(entry.backup.name) : file !== undefined && existsSync(file);
}

const SEE_LOG = '"hgdeploy log" shows which backups remain.';

/** `hint` says what to do if there is none, or it is damaged. */
export async function fetchBackup(
  state: StateFolder,
  store: BackupStore,
  entry: LogEntry,
  spool: Spool,
  hint = SEE_LOG,
): Promise<Backup> {
  const { backup, id } = entry;
  const file = localFile(entry, store);
  if (hasBackup(state, store, entry) && "name" in backup) {
    if (file !== undefined) return readBackupFile(file, spool, hint);
    const { hash } = await state.transport.download(state.pathOf(backup.name), (chunks) => spool.add(chunks));
    return unpackBackup(spool.get(hash).open(), spool, `the backup of deploy ${id}`, hint);
  }
  const why = {
    host: 'it was pruned (see "backup.keep") or deleted',
    local: 'it was pruned, or is in the local "backup.store" of another machine',
    off: "none was made",
    unneeded: "none was made",
  }[backup.store];
  throw new HgdeployError("failed", `there is no backup of deploy ${id}: ${why}`, { hint });
}

/** What to do when a deploy's backup is of no use. */
export function withoutBackup({ operation, from }: LogEntry): string {
  const canHistoryHelp = from !== null && operation !== "clean" && operation !== "repair";
  return `Nothing was changed. ${canHistoryHelp ? `To go back by history, run "hgdeploy ${from.slice(0, 12)}" in a clone that has it.` : SEE_LOG}`;
}

/**
 * The names of the newest backups. That of an interrupted deploy stays with the one that finished its job, and that of
 * lapsed files with the deploy that they belong to. Repairs are counted apart, so that they push out no deploy.
 */
export function backupsToKeep(log: readonly LogEntry[], keep: number): Set<string> {
  const names = new Set<string>();
  let [moves, repairs] = [0, 0];
  for (const { backup, interrupted, operation, housekeeping } of log.toReversed()) {
    if (!("name" in backup)) continue;
    const isCounted = operation !== "repair" && !interrupted && !housekeeping;
    if (isCounted && ++moves > keep) break;
    if (operation === "repair" ? ++repairs <= keep : !housekeeping || moves < keep) names.add(backup.name);
  }
  return names;
}

/** An unset "backup.keep" means the recorded one. Where none is recorded, it never means fewer than are there. */
export function keepFor(state: StateFolder, backup: Target["backup"], manifest: Manifest): number {
  if (!backup.isKeepDefault) return backup.keep;
  if (manifest.keep !== null) return manifest.keep;
  const present = manifest.log.filter((entry) => !entry.interrupted && hasBackup(state, backup.store, entry));
  return Math.max(backup.keep, present.length);
}

export async function deleteLocalBackups(entries: readonly LogEntry[], store: BackupStore): Promise<void> {
  const files = entries.flatMap((entry) => localFile(entry, store) ?? []);
  await Promise.all(files.map((file) => rm(file, { force: true })));
}
