// Follows the routes up to the switch. Nothing live changes here.
import { posix } from "node:path";
import { inBackground, together } from "../../concurrency.ts";
import { mayBundle } from "../../helper/gate.ts";
import { keep } from "../backup/keep.ts";
import type { HostClock } from "../host/clock.ts";
import { type Job, rerouted, type Task } from "../job.ts";
import { type Fact, type Facts, knows, learn } from "../route/facts.ts";
import { chooseRoutes } from "../route/routes.ts";
import { fill } from "./fill.ts";
import { findRightsFacts } from "./rights.ts";
import { surveyFolders } from "./survey.ts";

/** A job of which nothing is done yet, with the facts that the session has. */
export async function newJob(task: Task, clock: HostClock, given: Pick<Facts, "backup" | "isFull">): Promise<Job> {
  const { session, plan, serial } = task;
  const { transport, state, target } = session;
  const { hardLinks, copy, pipelining, fakeModes = false } = transport.capabilities;
  const facts: Facts = {
    ...given,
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
    stage: posix.basename(await state.stage(serial)),
    hasLeftovers: state.isStageReused,
    sentAhead: state.ahead?.files ?? new Set(),
    stateName: posix.basename(state.path),
    time: (await state.ahead?.time) ?? clock.timeToGive(),
    found: new Map([["no deletes", state.foldersWithoutDeletes]]),
  };
  return { ...task, clock, facts, routes: chooseRoutes(plan, facts), files: new Map(), kept: new Set() };
}

/**
 * Does what the routes ask for and is not done yet, and chooses them again for as long as that brings new facts.
 * `alongside` sends what follows from each choice meanwhile, since the first is mostly the last.
 */
export async function stage(start: Job, alongside?: (job: Job) => Promise<Fact[]>): Promise<Job> {
  let following: Promise<Fact[]> = Promise.resolve([]);
  const round = async (job: Job, isFirst: boolean): Promise<Job> => {
    following = inBackground(following.then(async (found) => [...found, ...((await alongside?.(job)) ?? [])]));
    const [surveyed, filled, kept] = await together([isFirst ? surveyFolders(job) : [], fill(job), keep(job)]);
    const staged = { ...job, files: filled.files, kept: kept.done };
    const isNew = (fact: Fact): boolean => !knows(job.facts, ...fact);
    let news = [...surveyed, ...filled.facts, ...kept.facts].filter(isNew);
    if (news.length === 0) news = (await findRightsFacts(staged)).filter(isNew);
    if (news.length === 0) news = (await following).filter(isNew);
    return news.length === 0 ? staged : round(rerouted(staged, learn(job.facts, news)), false);
  };
  return round(start, start.files.size === 0).finally(() => following.catch(() => {}));
}
