// Kept files take an inode each, and are not compressed. On a full host they give way: they move into their archives.
import { joinPath } from "../../content/paths.ts";
import { HgdeployError } from "../../errors.ts";
import type { KeptFile } from "../../plan/wanted-tree.ts";
import { isLinkDead } from "../../session/clean-up.ts";
import type { Session } from "../../session/session.ts";
import { packBackup } from "../../state/archive.ts";
import { fetchBackup } from "../../state/backup-store.ts";
import type { LogEntry } from "../../state/fields.ts";
import { backupOfKeptFolder } from "../../state/kept-folder.ts";
import type { Manifest } from "../../state/manifest.ts";
import { unwrap } from "../../transport/host-error.ts";
import { LARGEST_GIVING_WAY, mayLoseGroup } from "../backup/choose.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import { downloadKept, isWhole, keptIn, lookAtKept } from "../host/kept.ts";
import type { LockedHost } from "../record/host-state.ts";
import { tidy } from "../record/tidy.ts";

/** An interrupted run may have left something that this one has no use for. */
export function mayMakeRoom({ state }: Session): boolean {
  return state.isStageReused || state.all("kept").length > 0;
}

/** Removes all that is staged and what this run has kept, and has older backups take less room. */
export async function makeRoom(session: Session, { manifest, lock }: LockedHost, plan: CheckedPlan): Promise<void> {
  session.warn("the host seems to be full; making room in the state folder, and trying again");
  await lock.confirm();
  await tidy(session, manifest);
  plan.keeping.clear();
  await packKeptFiles(session, manifest, plan.tree.kept ?? []);
}

/** Leaves alone the backups that the run is about to take files from, and any that the host won't let it replace. */
async function packKeptFiles(session: Session, manifest: Manifest, inUse: readonly KeptFile[]): Promise<void> {
  const idle = session.state.all("kept").filter(({ name }) => !inUse.some(({ at }) => at.startsWith(`${name}/`)));
  const names = new Set(idle.map(({ name }) => backupOfKeptFolder(name)));
  for (const entry of manifest.log) {
    if (!("name" in entry.backup && names.has(entry.backup.name))) continue;
    await repack(session, manifest.serial + 1, entry, entry.backup.name).catch((error: unknown) => {
      if (isLinkDead(error) || session.signal?.aborted || !(error instanceof HgdeployError)) throw error;
    });
  }
}

/** The new archive replaces the old by one rename, and only then do the files go. */
async function repack(session: Session, serial: number, entry: LogEntry, name: string): Promise<void> {
  const { state, spool, transport, target } = session;
  const backup = await fetchBackup(state, target.backup.store, entry, spool);
  const fit = backup.files.filter(
    (file) => file.size <= LARGEST_GIVING_WAY && !mayLoseGroup(session, { type: "file", ...file }),
  );
  const present = (await lookAtKept(session, keptIn([{ ...backup, files: fit }]))).filter(isWhole);
  const digests = await downloadKept(session, present);
  const packed = new Set(present.filter(({ at, hash }) => digests.get(at)?.hash === hash).map(({ at }) => at));
  if (packed.size === 0) return;

  const files = backup.files.map((file) => (packed.has(file.kept?.at ?? "") ? { ...file, kept: undefined } : file));
  const content = spool.get((await spool.add(packBackup({ ...backup, files }, spool))).hash);
  const move = { from: joinPath(await state.stage(serial), name), to: state.pathOf(name) };
  try {
    await state.prepare(serial, [{ name, content }]);
    unwrap(await transport.rename([move]));
  } catch (error) {
    if (!isLinkDead(error)) await transport.remove([move.from]);
    throw error;
  }
  const [stored] = unwrap(await transport.stat([move.to]));
  if (stored?.size === content.size) await transport.remove([...packed].map((at) => state.pathOf(at)));
}
