// Kept files take an inode each, and are not compressed. On a full host they give way: they move into their archives.
import { joinPath } from "../../content/paths.ts";
import { HgdeployError } from "../../errors.ts";
import type { KeptFile } from "../../plan/wanted-tree.ts";
import { isLinkDead } from "../../session/clean-up.ts";
import type { Session } from "../../session/session.ts";
import type { Backup } from "../../state/archive.ts";
import { fetchBackup } from "../../state/backup-store.ts";
import { backupOfKeptFolder, KEPT_PATH } from "../../state/kept-folder.ts";
import type { Manifest } from "../../state/manifest.ts";
import { unwrap } from "../../transport/host-error.ts";
import { draftOfBackup } from "../backup/back-up.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import { downloadKept, isWhole, keptIn, lookAtKept } from "../host/kept.ts";
import type { LockedHost } from "../record/host-state.ts";
import { neededFrom, tidy } from "../record/tidy.ts";
import { LARGEST_GIVING_WAY, mayLoseGroup } from "../route/keeping.ts";
import { abilitiesOf } from "./stage.ts";

/** An interrupted run may have left something that this one has no use for. */
export function mayMakeRoom({ state }: Session): boolean {
  return state.isStageReused || state.all("kept").length > 0;
}

/** Removes all that is staged and what this run has kept, and has older backups take less room. */
export async function makeRoom(session: Session, { manifest, lock }: LockedHost, plan: CheckedPlan): Promise<void> {
  session.warn("the host seems to be full; making room in the state folder, and trying again");
  await lock.confirm();
  await tidy(session, manifest, { sparesFrom: neededFrom(plan.tree) });
  await packKeptFiles(session, manifest, plan.tree.kept ?? []);
}

/** Leaves alone the backups that the run is about to take files from, and any that the host won't let it replace. */
async function packKeptFiles(session: Session, manifest: Manifest, inUse: readonly KeptFile[]): Promise<void> {
  const { state, target, spool } = session;
  for (const { name: folder } of state.all("kept")) {
    const name = backupOfKeptFolder(folder);
    const entry = manifest.log.find(({ backup }) => "name" in backup && backup.name === name);
    if (!entry || inUse.some(({ at }) => at.startsWith(`${folder}/`))) continue;
    try {
      const backup = await fetchBackup(state, target.backup.store, entry, spool);
      await removeUnlisted(session, folder, await repack(session, manifest.serial + 1, name, backup));
    } catch (error) {
      if (isLinkDead(error) || session.signal?.aborted || !(error instanceof HgdeployError)) throw error;
    }
  }
}

/** The new archive replaces the old by one rename. Gives the one that the host then has. */
async function repack(session: Session, serial: number, name: string, backup: Backup): Promise<Backup> {
  const { state, transport } = session;
  const fit = backup.files.filter(
    (file) => file.size <= LARGEST_GIVING_WAY && !mayLoseGroup(abilitiesOf(session), { type: "file", ...file }),
  );
  const present = (await lookAtKept(session, keptIn([{ ...backup, files: fit }]))).filter(isWhole);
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
async function removeUnlisted({ state, transport }: Session, folder: string, backup: Backup): Promise<void> {
  const listed = new Set(keptIn([backup]).map(({ at }) => at));
  if (listed.size === 0) return state.removeFolder(folder);
  const present = (await transport.list(state.pathOf(folder))).map(({ name }) => joinPath(folder, name));
  await transport.remove(present.filter((at) => KEPT_PATH.test(at) && !listed.has(at)).map((at) => state.pathOf(at)));
}
