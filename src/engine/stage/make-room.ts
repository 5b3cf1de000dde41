// Kept files take an inode each, and are not compressed. On a full host they give way: they move into their archives.
import { joinPath } from "../../content/paths.ts";
import { HgdeployError } from "../../errors.ts";
import { isLinkDead } from "../../session/clean-up.ts";
import type { Backup } from "../../state/archive.ts";
import { fetchBackup, keepFor } from "../../state/backup-store.ts";
import { backupOfKeptFolder, KEPT_PATH } from "../../state/kept-folder.ts";
import { unwrap } from "../../transport/host-error.ts";
import { draftOfBackup } from "../backup/back-up.ts";
import { downloadKept, hasItsSize, keptIn, lookAtKept } from "../host/kept.ts";
import type { Task } from "../job.ts";
import { neededFrom, tidy } from "../record/tidy.ts";
import { LARGEST_GIVING_WAY, mayLoseGroup } from "../route/keeping.ts";

/** Whether there is anything to give way: what an interrupted run left, kept files, or backups that are due to go. */
export function canMakeRoom({ session: { state, target }, manifest }: Task): boolean {
  const hasSpareBackups = state.all("backup").length > keepFor(state, target.backup, manifest);
  return state.isStageReused || state.all("kept").length > 0 || hasSpareBackups;
}

/** Removes all that is staged and what this run has kept, and has older backups take less room. */
export async function makeRoom(task: Task): Promise<void> {
  const { session, lock, plan, manifest } = task;
  const { state, target, spool } = session;
  session.warn("the host seems to be full; making room in the state folder, and trying again");
  await lock.confirm();
  await tidy(session, manifest, { sparesFrom: neededFrom(plan.tree) });
  // It leaves alone the backups that the run is about to take files from, and any that the host won't let it replace.
  for (const { name: folder } of state.all("kept")) {
    const name = backupOfKeptFolder(folder);
    const entry = manifest.log.find(({ backup }) => "name" in backup && backup.name === name);
    if (!entry || plan.tree.kept?.some(({ at }) => at.startsWith(`${folder}/`))) continue;
    try {
      const backup = await fetchBackup(state, target.backup.store, entry, spool);
      await removeUnlisted(task, folder, await repack(task, name, backup));
    } catch (error) {
      if (isLinkDead(error) || session.signal?.aborted || !(error instanceof HgdeployError)) throw error;
    }
  }
}

/** The new archive replaces the old by one rename. Gives the one that the host then has. */
async function repack({ session, serial }: Task, name: string, backup: Backup): Promise<Backup> {
  const { state, transport } = session;
  const host = { mayHideGroups: session.target.host.protocol === "ftp", sample: state.sample };
  const fit = backup.files.filter(
    (file) => file.size <= LARGEST_GIVING_WAY && !mayLoseGroup(host, { type: "file", ...file }),
  );
  const present = (await lookAtKept(session, keptIn([{ ...backup, files: fit }]))).filter(hasItsSize);
  const digests = await downloadKept(session, present);
  const packed = new Set(present.filter(({ at, hash }) => digests.get(at)?.hash === hash).map(({ at }) => at));
  if (packed.size === 0) return backup;

  const files = backup.files.map((file) => (packed.has(file.kept?.at ?? "") ? { ...file, kept: undefined } : file));
  const draft = await draftOfBackup(session, name, { ...backup, files });
  const move = { from: joinPath(await state.stage(serial), name), to: state.pathOf(name) };
  try {
    await state.prepare(serial, [draft]);
    unwrap(await transport.rename([move]));
  } catch (error) {
    if (!isLinkDead(error)) await transport.remove([move.from]);
    throw error;
  }
  const [stored] = unwrap(await transport.stat([move.to]));
  return stored?.size === draft.content.size ? { ...backup, files } : backup;
}

/** By a listing, since an earlier run may have been killed between the rename and this. */
async function removeUnlisted({ session: { state, transport } }: Task, folder: string, backup: Backup): Promise<void> {
  const listed = new Set(keptIn([backup]).map(({ at }) => at));
  if (listed.size === 0) return state.removeFolder(folder);
  const present = (await transport.list(state.pathOf(folder))).map(({ name }) => joinPath(folder, name));
  await transport.remove(present.filter((at) => KEPT_PATH.test(at) && !listed.has(at)).map((at) => state.pathOf(at)));
}
