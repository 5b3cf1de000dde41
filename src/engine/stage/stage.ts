// Follows the routes up to the switch. Nothing live changes here.
import { posix } from "node:path";
import { inBackground, together } from "../../concurrency.ts";
import { mayBundle } from "../../helper/gate.ts";
import type { Session } from "../../session/session.ts";
import type { Stat } from "../../transport/stat.ts";
import { keep, keyOf } from "../backup/keep.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import type { HostClock } from "../host/clock.ts";
import { type Fact, type Facts, knows, learn } from "../route/facts.ts";
import { chooseRoutes, type Route, type Routes } from "../route/routes.ts";
import { type SwitchList, switchListOf } from "../route/switch-list.ts";
import { fill } from "./fill.ts";
import { surveyFolders } from "./live-folders.ts";
import { findRightsFacts } from "./rights/keep-usable.ts";

/** One change of a site, on its way to the switch. */
export interface Job {
  session: Session;
  plan: CheckedPlan;
  /** The number of the manifest that it leads to. */
  serial: number;
  clock: HostClock;
}

/** How far a job has got. */
export interface Staged {
  facts: Facts;
  routes: Routes;
  /** What the host shows of the files that are ready, by the place where they wait. */
  files: ReadonlyMap<string, Stat>;
  /** The outgoing files that the backup has, by `keyOf`. */
  kept: ReadonlySet<string>;
}

/** What the session knows of the host. */
export function abilitiesOf(session: Session) {
  const { transport, state, target } = session;
  const { hardLinks, copy, pipelining, fakeModes = false } = transport.capabilities;
  return {
    canRename: state.canRename,
    canLink: hardLinks,
    canCopy: copy,
    isPipelined: pipelining,
    canBundle: mayBundle(session),
    hasHelper: mayBundle(session) && (target.siteUrl !== undefined || target.host.protocol === "sftp"),
    resetsCache: target.bundle && target.resetOpcache,
    mayHideGroups: target.host.protocol === "ftp",
    hasFakeModes: fakeModes,
    sample: state.sample,
  };
}

/** A job of which nothing is done yet. */
export async function unstaged(
  { session, plan, serial, clock }: Job,
  given: Pick<Facts, "backup" | "isFull">,
): Promise<Staged> {
  const { state } = session;
  const facts: Facts = {
    ...abilitiesOf(session),
    ...given,
    stage: posix.basename(await state.stage(serial)),
    hasLeftovers: state.isStageReused,
    sentAhead: state.ahead?.files ?? new Set(),
    stateName: posix.basename(state.path),
    time: (await state.ahead?.time) ?? clock.timeToGive(),
    found: new Map([["no deletes", state.foldersWithoutDeletes]]),
  };
  return { facts, routes: chooseRoutes(plan, facts), files: new Map(), kept: new Set() };
}

export function rerouted({ plan }: Job, staged: Staged, facts: Facts): Staged {
  return { ...staged, facts, routes: chooseRoutes(plan, facts) };
}

/**
 * Does what the routes ask for and is not done yet, and chooses them again for as long as that brings new facts.
 * `alongside` sends what follows from each choice meanwhile, since the first is mostly the last.
 */
export async function stage(job: Job, start: Staged, alongside?: (staged: Staged) => Promise<Fact[]>): Promise<Staged> {
  const { session, plan, serial } = job;
  let following: Promise<Fact[]> = Promise.resolve([]);
  try {
    for (let staged = start; ;) {
      const { facts, routes } = staged;
      const chosen = staged;
      following = inBackground(following.then(async (found) => [...found, ...((await alongside?.(chosen)) ?? [])]));
      const [surveyed, filled, kept] = await together([
        staged === start && start.files.size === 0 ? surveyFolders(session, serial, plan) : [],
        fill({ session, plan, serial, facts }, routes, staged.files),
        keep(
          session,
          plan,
          serial,
          routes.keeping.filter((file) => !chosen.kept.has(keyOf(file))),
        ),
      ]);
      staged = { facts, routes, files: filled.files, kept: new Set([...staged.kept, ...kept.done.map(keyOf)]) };
      const isNew = (fact: Fact): boolean => !knows(facts, ...fact);
      let news = [...surveyed, ...filled.facts, ...kept.facts].filter(isNew);
      if (news.length === 0) news = (await findRightsFacts(session, serial, plan, staged)).filter(isNew);
      if (news.length === 0) news = (await following).filter(isNew);
      if (news.length === 0) return staged;
      staged = rerouted(job, staged, learn(facts, news));
    }
  } finally {
    await following.catch(() => {});
  }
}

export function listOf({ plan, clock }: Job, { routes, facts, files }: Staged): SwitchList {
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
