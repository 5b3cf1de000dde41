// What a switch owes to the kept files. At every moment, each is either whole in its backup or still live.
import { together, zip } from "../../concurrency.ts";
import type { KeptFile } from "../../plan/wanted-tree.ts";
import type { Session } from "../../session/session.ts";
import { uploadConfirmed } from "../../state/confirmed-upload.ts";
import { unwrap } from "../../transport/host-error.ts";
import { type CheckedPlan, outgoing, type Removal } from "../check/checked-plan.ts";
import { resumingChecked } from "../host/intact.ts";
import { fetchOutgoing } from "./back-up.ts";
import { deletedPaths } from "./choose.ts";
import { byHardLink } from "./duplicate.ts";

/** Takes files out of the site: into the backup if it keeps them. It can be repeated. */
export async function putAway(session: Session, plan: CheckedPlan, removals: readonly Removal[]): Promise<void> {
  const { transport, livePath } = session;
  const remove = async (files: readonly { path: string }[]): Promise<void> => {
    if (files.length > 0) unwrap(await transport.remove(files.map(({ path }) => livePath(path))));
  };
  const kept = keptBy("rename", plan, removals);
  const [refused] = await together([
    renameIntoBackup(session, kept),
    remove(removals.filter(({ path }) => plan.keeping.get(path)?.by !== "rename")),
  ]);
  await uploadKept(session, plan, refused);
  await remove(refused);
}

/** Writing into these files would write into the backup's hard links too, so those give way to uploads. */
export function unshare(session: Session, plan: CheckedPlan, files: readonly { path: string }[]): Promise<void> {
  return uploadKept(session, plan, keptBy("link", plan, files));
}

/** For the plan that reverts a switch: the files that the switch took out of older backups return to them. */
export async function giveBack(session: Session, back: CheckedPlan, taken: readonly KeptFile[]): Promise<void> {
  const hashes = new Map(outgoing(back).map(({ path, hash }) => [path, hash]));
  const deleted = deletedPaths(back);
  const leaving = taken.filter(({ path, hash }) => hashes.get(path) === hash);
  for (const file of leaving) if (deleted.has(file.path)) back.keeping.set(file.path, { ...file, by: "rename" });
  const unkept = (): KeptFile[] => leaving.filter(({ path }) => !back.keeping.has(path));
  if (session.transport.capabilities.hardLinks) await byHardLink(session, back, unkept());
  await uploadKept(session, back, unkept());
}

function keptBy(way: "rename" | "link", { keeping }: CheckedPlan, files: readonly { path: string }[]): KeptFile[] {
  return files.flatMap(({ path }) => keeping.get(path) ?? []).filter(({ by }) => by === way);
}

/** Gives those that are still live: they lie on another mount, or the host can't rename. */
async function renameIntoBackup({ transport, state, livePath }: Session, files: KeptFile[]): Promise<KeptFile[]> {
  if (files.length === 0) return [];
  const outcomes = await transport.rename(
    files.map(({ path, at }) => ({ from: livePath(path), to: state.pathOf(at) })),
  );
  const failed = files.filter((_, i) => !outcomes[i]?.ok);
  if (failed.length === 0) return [];
  const stats = unwrap(await transport.stat(failed.map(({ path }) => livePath(path))));
  return zip(failed, stats).flatMap(([file, stat]) => (stat ? file : []));
}

/** The last resort, for files that are still live. */
async function uploadKept(session: Session, plan: CheckedPlan, files: readonly KeptFile[]): Promise<void> {
  if (files.length === 0) return;
  const { transport, state, spool } = session;
  await fetchOutgoing(session, plan, files);
  unwrap(await transport.remove(files.map(({ at }) => state.pathOf(at))));
  await uploadConfirmed(
    transport,
    files.map(({ path, at, hash, size, time }) => ({
      path: state.pathOf(at),
      content: spool.get(hash),
      label: `the backup of ${path}`,
      options: { time: time ?? undefined },
      send: resumingChecked(session, { hash, size }),
    })),
  );
}
