// A file that a backup keeps on the host needs no staging: the switch renames it from where it lies.
import { together } from "../../concurrency.ts";
import { HgdeployError } from "../../errors.ts";
import { mayBundle } from "../../helper/gate.ts";
import type { Session } from "../../session/session.ts";
import type { Stat } from "../../transport/stat.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import { downloadKept, hashKept, warnOfChanged } from "../host/kept.ts";
import { setModesAndTimes, type Staged } from "./modes-and-times.ts";

/** Gives the files that are ready to go live that way. One that is damaged, or whose mode or time the host won't set, is to be sent. */
export async function revive(
  session: Session,
  plan: CheckedPlan,
  files: readonly Staged[],
): Promise<Map<Staged, Stat>> {
  const stats = new Map<Staged, Stat>();
  const stagingPaths = new Map<Staged, string>();
  for (const file of files) {
    // What only the backup has stays in it, if the host can make a copy.
    if (!file.kept || (file.kept.isUnique && (session.transport.capabilities.copy || mayBundle(session)))) continue;
    const { at, stat } = file.kept;
    stagingPaths.set(file, file.from);
    file.from = session.state.pathOf(at);
    stats.set(file, stat);
  }
  await together([setModesAndTimes(session, stats), dropDamaged(session, plan, files)]);
  for (const [file, { mode = file.mode, time = Infinity }] of stats) {
    if (file.kept && (mode & 0o777) === file.mode && time > (file.timeBefore ?? -Infinity)) continue;
    Object.assign(file, { from: stagingPaths.get(file), time: null });
    stats.delete(file);
  }
  return stats;
}

/** The check went by size and time. Hashing takes a call of the helper, which costs no time beside the rest of staging. */
async function dropDamaged(session: Session, { supply }: CheckedPlan, files: readonly Staged[]): Promise<void> {
  const keptOf = (these: readonly Staged[]) => these.flatMap(({ kept }) => kept ?? []);
  const hashes = await hashKept(session, keptOf(files));
  const damaged = files.filter(({ kept }) => kept && (hashes.get(kept.at) ?? kept.hash) !== kept.hash);
  if (damaged.length === 0) return;
  warnOfChanged(session, keptOf(damaged));
  for (const file of damaged) file.kept = undefined;
  await supply.load?.(damaged.map(({ path }) => path));
}

export function isRevived({ state }: Session, { from, kept }: Staged): boolean {
  return kept !== undefined && from === state.pathOf(kept.at);
}

/** Brings the kept files of these into the spool, since they have to be sent after all. */
export async function loadKept(session: Session, files: readonly Staged[]): Promise<void> {
  const unread = () => files.flatMap(({ kept }) => (kept && !session.spool.has(kept.hash) ? kept : []));
  await downloadKept(session, unread());
  if (unread().length === 0) return;
  throw new HgdeployError("failed", "the backup's copies of these files are unreadable or damaged", {
    items: unread().map(({ path }) => path),
    hint: "Deploy the revision that had them instead.",
  });
}
