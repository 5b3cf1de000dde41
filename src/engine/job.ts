import type { Session } from "../session/session.ts";
import type { LogEntry } from "../state/fields.ts";
import type { Lock } from "../state/lock.ts";
import type { Manifest } from "../state/manifest.ts";
import type { Stat } from "../transport/stat.ts";
import type { CheckedPlan } from "./check/checked-plan.ts";
import type { HostClock } from "./host/clock.ts";
import type { Facts } from "./route/facts.ts";
import { chooseRoutes, type Route, type Routes } from "./route/routes.ts";
import { type SwitchList, switchListOf } from "./route/switch-list.ts";
import type { Supply } from "./supply.ts";

/** One change of a site. */
export interface Task {
  session: Session;
  lock: Lock;
  plan: CheckedPlan;
  supply: Supply;
  /** A file that its owner or group could no longer read is a reason to refuse, which only staging can find. */
  refusesLockOut: boolean;
  /** The manifest in force, the number of the next, and the entry that its log gets. */
  manifest: Manifest;
  serial: number;
  entry: LogEntry;
}

/** How far it has got on its way to the switch. A step gives a new one. */
export interface Job extends Task {
  clock: HostClock;
  facts: Facts;
  routes: Routes;
  /** What the host shows of the files that are ready, by the place where they wait. */
  files: ReadonlyMap<string, Stat>;
  /** The outgoing files that the backup has, each by its way and its place there. */
  kept: ReadonlySet<string>;
}

export function rerouted(job: Job, facts: Facts): Job {
  return { ...job, facts, routes: chooseRoutes(job.plan, facts) };
}

export function listOf({ plan, clock, routes, facts, files }: Job): SwitchList {
  // The host's own time proves something only once that second is over, as an edit within it would not change it.
  let newest = -Infinity;
  for (const { time = -Infinity } of files.values()) newest = Math.max(newest, time);
  const over = Math.min(newest, clock.now() ?? -Infinity);
  const timeOf = ({ time, from, stage: way, switch: how, write }: Route): number | null => {
    if (time !== undefined || how === "write") return time ?? null;
    const own = files.get(from)?.time ?? Infinity;
    return way === "move" ? write.moveOf!.old.time : own < over ? own : null;
  };
  return switchListOf(plan, routes, facts, timeOf);
}
