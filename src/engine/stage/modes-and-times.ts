import { setTimeout as sleep } from "node:timers/promises";
import { zip } from "../../concurrency.ts";
import { LARGEST_BUNDLED } from "../../helper/gate.ts";
import { hostPathOf } from "../../state/journal.ts";
import { unwrap } from "../../transport/host-error.ts";
import type { Ownership, Stat } from "../../transport/stat.ts";
import type { Adjustment } from "../../transport/transport.ts";
import type { Job } from "../job.ts";
import { factsAbout, knows } from "../route/facts.ts";
import { groupIn, type Route } from "../route/routes.ts";

/** The longest wait for the host's clock to pass the time of an old file. */
const LONGEST_WAIT_SECONDS = 10;

/** Gives what the host then shows of those that are fit to go live. */
export async function setModesAndTimes({ session, facts }: Job, arrived: ReadonlyMap<Route, Stat>) {
  // Made-up modes hide the umask, but can be set.
  const assumed = facts.hasFakeModes ? undefined : 0o644;
  const changes = new Map<Route, Adjustment>();
  for (const [route, stat] of arrived) {
    const mode = (stat.mode ?? assumed) === route.write.mode ? undefined : route.write.mode;
    const time = route.time === stat.time ? undefined : route.time;
    const ownership = ownershipToGive(route, stat);
    if ((mode ?? time ?? ownership) !== undefined)
      changes.set(route, { path: hostPathOf(session, route.from), mode, time, ownership });
  }
  const stats = new Map(arrived);
  for (const [route, stat] of zip([...changes.keys()], unwrap(await session.transport.adjust([...changes.values()]))))
    if (stat) stats.set(route, stat);

  const [undated, unfit, tooOld]: [Route[], Route[], Route[]] = [[], [], []];
  let seconds = 0;
  for (const [route, { time, mode = route.write.mode }] of stats) {
    const behind = (route.oldTime ?? -Infinity) + 1 - (time ?? Infinity);
    const isUndated = route.time !== undefined && time !== route.time;
    // An upload gets a later time than a backup's file has, which is worth neither a large one's bytes nor the last room.
    const isStale = behind > 0 || (isUndated && !facts.isFull && route.write.file.size <= LARGEST_BUNDLED);
    if (route.stage === "backup" && (isStale || (mode & 0o777) !== route.write.mode)) unfit.push(route);
    else if (isUndated) undated.push(route);
    if (route.stage === "backup" || knows(facts, "sent again", route.path)) continue;
    if (behind <= 0 || behind > LONGEST_WAIT_SECONDS) continue;
    tooOld.push(route);
    seconds = Math.max(seconds, behind);
  }
  // Where the host sets no times, a file gets a later one than it had only by being sent later.
  const places = tooOld.map(({ from }) => hostPathOf(session, from));
  if (tooOld.length > 0) await Promise.all([sleep(seconds * 1000), session.transport.remove(places)]);
  for (const route of [...unfit, ...tooOld]) stats.delete(route);
  return {
    stats,
    facts: [...factsAbout("undated", undated), ...factsAbout("no backup", unfit), ...factsAbout("sent again", tooOld)],
  };
}

/** Undefined if it has that already. A new file takes the group of a setgid folder, as one made there would. */
function ownershipToGive({ write, home }: Route, { ownership: present }: Stat): Ownership | undefined {
  if (!present) return undefined;
  const { owner, group } = write.ownership ?? { owner: present.owner, group: groupIn(home) ?? present.group };
  return owner === present.owner && group === present.group ? undefined : { owner, group };
}
