import { zip } from "../../concurrency.ts";
import type { Session } from "../../session/session.ts";
import type { Lock } from "../../state/lock.ts";
import { unwrap } from "../../transport/host-error.ts";
import type { Ownership, Stat } from "../../transport/stat.ts";
import type { Adjustment } from "../../transport/transport.ts";
import type { Write } from "../check/checked-plan.ts";
import { groupIn, type Home } from "./live-folders.ts";

/** How far files are dated back, so that an edit in the second of their upload still changes their time. */
const DATED_BACK_SECONDS = 2;
/** For more files, setting each one's time would cost more than the round trips that knowing it spares. */
const MOST_FORESEEN = 5000;

export interface Staged extends Write {
  /** The host's path of what the switch renames into place. */
  from: string;
  /** Its time on the host, if a later edit is sure to change that. Until it is staged, the one that is expected. */
  time: number | null;
  /** The time of the file that it replaces. */
  timeBefore: number | undefined;
  /** A time that the host's clock had reached when staging began. */
  began: number | undefined;
  /** The time that it is to get, where that clock is known to the second. */
  dueTime: number | undefined;
  home: Home;
  /** The switch writes into the old file, since a new one would be less usable. */
  isOverwritten: boolean;
  /** The live file may not be what size and time say, as when its delta did not fit. */
  isOldInDoubt?: boolean;
}

/** A replaced file's time only moves forward, or browsers and proxies would take their copy for the newer one. */
function timeToGive(timeBefore: number | undefined, now: number): number {
  return Math.max(now - DATED_BACK_SECONDS, (timeBefore ?? -Infinity) + 1);
}

/** Files that are sent early must get the same as those that are planned, or each would be adjusted again. */
export function dueTimeOf(lock: Lock | undefined, began: number | undefined, timeBefore?: number): number | undefined {
  return began !== undefined && lock?.knowsHostSecond ? timeToGive(timeBefore, began) : undefined;
}

/** Whether each of these files is given its `dueTime`, however it gets to the host. */
export function areTimesForeseen({ transport }: Session, files: readonly Staged[]): boolean {
  const isCheap = transport.capabilities.pipelining && files.length <= MOST_FORESEEN;
  return isCheap && files.every(({ dueTime }) => dueTime !== undefined);
}

/**
 * Hosts tell time to the second, so an edit in the second of the upload would leave size and time as recorded.
 * The newest files at least are therefore dated back a little. Where that fails their time is not recorded, and the
 * next check compares their content.
 */
export async function setModesAndTimes(session: Session, stats: Map<Staged, Stat>): Promise<void> {
  let newest = -Infinity;
  for (const [{ began = -Infinity, dueTime }, { time = -Infinity }] of stats)
    newest = Math.max(newest, began, time === dueTime ? -Infinity : time);
  const isForeseen = areTimesForeseen(session, [...stats.keys()]);

  // Made-up modes hide the umask, but can be set.
  const assumed = session.transport.capabilities.fakeModes ? undefined : 0o644;
  const adjustments = new Map<Staged, Adjustment>();
  for (const [file, stat] of stats) {
    const isModeRight = (stat.mode ?? assumed) === file.mode;
    const seemsOlder = stat.time !== undefined && stat.time <= (file.timeBefore ?? -Infinity);
    const needed = stat.time === newest || seemsOlder ? timeToGive(file.timeBefore, newest) : undefined;
    const wanted = isForeseen ? file.dueTime : needed;
    const time = wanted === stat.time ? undefined : wanted;
    const ownership = ownershipToGive(file, stat);
    if (!isModeRight || time !== undefined || ownership) {
      adjustments.set(file, { path: file.from, mode: isModeRight ? undefined : file.mode, time, ownership });
    }
  }
  const adjusted = adjustments.size > 0 ? unwrap(await session.transport.adjust([...adjustments.values()])) : [];
  for (const [file, stat] of zip([...adjustments.keys()], adjusted)) if (stat) stats.set(file, stat);

  for (const [file, { time }] of stats) file.time = time !== undefined && time < newest ? time : null;
}

/** Undefined if it has that already. A new file takes the group of a setgid folder, as one made there would. */
function ownershipToGive({ ownership, home }: Staged, { ownership: present }: Stat): Ownership | undefined {
  if (!present) return undefined;
  const { owner, group } = ownership ?? { owner: present.owner, group: groupIn(home) ?? present.group };
  return owner === present.owner && group === present.group ? undefined : { owner, group };
}
