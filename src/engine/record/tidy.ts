import { together } from "../../concurrency.ts";
import { messageOf } from "../../errors.ts";
import type { LogEntry } from "../../plan/log.ts";
import type { WantedTree } from "../../plan/wanted-tree.ts";
import { cleanUp, isLinkDead } from "../../session/clean-up.ts";
import { siteIdOf } from "../../session/rules.ts";
import type { Session } from "../../session/session.ts";
import { backupsToKeep, deleteLocalBackups, hasBackup, keepFor } from "../../state/backup-store.ts";
import { backupOfKeptFolder, removeKeptFolder } from "../../state/kept-folder.ts";
import type { Manifest } from "../../state/manifest.ts";
import { some } from "../../wording.ts";
import { takeDownMarkers } from "../host/maintenance.ts";
import { removeTempFiles } from "../host/temp-files.ts";

interface TidyOptions {
  /** The staging folder is to be reused. */
  keepStage?: boolean;
  /** The backups of this entry of the log and all later ones stay, whatever "backup.keep" says. */
  sparesFrom?: number;
}

/** For a run that has not got through: it may be tried again, and needs the backups that it takes files from. */
export function neededFrom({ operation, undid }: WantedTree): number {
  return undid ?? (operation === "restore" ? 0 : Infinity);
}

/** Deletes the state files that the manifest has no use for, and the staging folder. */
export async function tidy(
  session: Session,
  manifest: Manifest,
  { keepStage, sparesFrom = Infinity }: TidyOptions = {},
): Promise<void> {
  const { state, target } = session;
  const id = siteIdOf(session);
  const keep = keepFor(state, target.backup, manifest);
  const kept = backupsToKeep(manifest.log, keep);
  for (const entry of manifest.log) if (entry.id >= sparesFrom && "name" in entry.backup) kept.add(entry.backup.name);
  // A local folder may also serve the site that this state was copied from.
  const isOwn = ({ backup, site = id }: LogEntry): boolean => backup.store !== "local" || site === id;
  const pruned = manifest.log.filter(
    (entry) =>
      "name" in entry.backup &&
      !kept.has(entry.backup.name) &&
      isOwn(entry) &&
      hasBackup(state, target.backup.store, entry),
  );
  // A journal goes first: while it stands, the files beside it are needed.
  const unconfirmed = state.all("journal").filter(({ serial }) => serial > manifest.serial);
  if (unconfirmed.length > 0) await state.delete(unconfirmed.map(({ name }) => name));
  const garbage = [
    ...state.all("journal"),
    ...state.all("manifest").filter(({ serial }) => serial < manifest.serial),
    ...state.all("files").filter(({ name }) => name !== manifest.list),
    ...state.all("backup").filter(({ name }) => !kept.has(name)),
    ...[...state.all("hooks"), ...state.all("reset")].filter(({ serial }) => serial > manifest.serial),
  ];
  const deleting = state.delete(garbage.map(({ name }) => name));
  // Without a manifest, only the staging folder tells such files from a state whose manifest was lost.
  if (manifest.serial === 0) await deleting;
  await together([
    deleting,
    pruneKept(session, kept),
    keepStage || state.sweep(),
    deleteLocalBackups(pruned, target.backup.store),
  ]);
  await removeTempFiles(session);
  await state.trash.empty();
  if (pruned.length > 0) {
    const names = pruned.map(({ operation, id }) => `${operation} ${id}`);
    session.notice(`pruned the backup of ${some(names)}; "backup.keep" is ${keep}`);
  }
}

/** A folder that another account made may be closed to this one, which is no reason to stop a run. */
async function pruneKept(session: Session, backups: ReadonlySet<string>): Promise<void> {
  const { state } = session;
  for (const folder of state.all("kept").filter(({ name }) => !backups.has(backupOfKeptFolder(name)))) {
    await removeKeptFolder(state, folder).catch((error: unknown) => {
      if (isLinkDead(error)) throw error;
      session.warn(`cannot remove the files of a pruned backup: ${messageOf(error)}`);
    });
  }
}

/** Runs the last step of a run, and tidies up however that ends. */
export async function thenTidy(
  session: Session,
  manifest: Manifest,
  step: () => Promise<void>,
  sparesFrom?: number,
): Promise<void> {
  let failure: unknown;
  try {
    await step();
  } catch (error) {
    throw (failure = error);
  } finally {
    const { state } = session;
    await cleanUp(session, "take down the maintenance marker", failure, () => takeDownMarkers(session));
    // A failed health check has gone on to a rollback, whose files are not this manifest's to judge.
    const isCurrent = [...state.all("manifest"), ...state.all("journal")].every(
      ({ serial }) => serial <= manifest.serial,
    );
    if (isCurrent)
      await cleanUp(session, "tidy the state folder", failure, () => tidy(session, manifest, { sparesFrom }));
  }
}
