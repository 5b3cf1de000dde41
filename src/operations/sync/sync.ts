import { once } from "node:events";
import type { Target } from "../../config/target.ts";
import { HgdeployError } from "../../errors.ts";
import type { History } from "../../history/history.ts";
import { parseSpec } from "../../history/spec.ts";
import { isAllowed, Refused } from "../../plan/refusal.ts";
import type { Result } from "../../session/events.ts";
import { withOfflineSession } from "../../session/session.ts";
import { resolveRevision } from "../../source/revision.ts";
import { type Source, withSource } from "../../source/source.ts";
import { shortId } from "../../wording.ts";
import { deploy } from "../deploy/deploy.ts";
import type { DeployOptions } from "../deploy/run-deploy.ts";
import { targetAt } from "./target-at.ts";

export interface SyncOptions extends DeployOptions {
  /** Update the working copy to the revision first, for a build. One that is not clean is refused. */
  update?: boolean;
  /** The run is meant for all targets, so a target that only the revision's configuration has is named. */
  isEveryTarget?: boolean;
}

/** Pulls, then deploys the target's `rev`, unless that was taken back. Needs no working copy. */
export function sync(options: SyncOptions): Promise<Result> {
  return withSource(options, (repository) =>
    deployPulled({ ...options, repository }, pullHistory(repository, options.signal)),
  );
}

/** A stop doesn't wait for the remote; closing the source then ends the pull. */
export async function pullHistory(source: Source, signal: AbortSignal | undefined): Promise<void> {
  const pulling = (await source.history()).pull();
  if (!signal) return pulling;
  const done = new AbortController();
  const stopped = signal.aborted ? undefined : once(signal, "abort", { signal: done.signal });
  await Promise.race([pulling, stopped]).finally(() => done.abort());
  if (signal.aborted) throw new HgdeployError("failed", "stopped on request");
}

/** Several targets may wait for one pull. */
export async function deployPulled(
  options: SyncOptions & { repository: Source },
  pulling: Promise<void>,
): Promise<Result> {
  const target = await orFailureHooks(options, async () => {
    await pulling;
    return follow(options);
  });
  return deploy({ ...options, target, skipRolledBack: true });
}

/** For what may fail before the deploy begins. */
function orFailureHooks<T>(options: DeployOptions, work: () => Promise<T>): Promise<T> {
  return work().catch(async (error: unknown) => {
    const { runFailureHooks } = await import("../../engine/hooks/run.ts");
    const facts = { from: null, to: null, summary: "", plan: undefined };
    if (options.dryRun) throw error;
    await withOfflineSession({ ...options, signal: undefined }, async (session) => {
      await runFailureHooks(session, facts, error);
      await (await import("../notify/outcome.ts")).tellOfFailure(session, "sync", undefined, [], error);
    });
    throw error;
  });
}

/** Gives the target as the revision to be deployed has it. */
async function follow(options: SyncOptions & { repository: Source }): Promise<Target> {
  const spec = options.spec ?? options.target.rev;
  if (spec === undefined) {
    const example = await usualBranch(await options.repository.history());
    throw new HgdeployError("usage", `${options.target.name} has no "rev" to follow`, {
      hint: `Set "rev" to a branch or bookmark, or name one: "hgdeploy sync ${example}".`,
    });
  }
  const name = options.spec === undefined ? spec : parseSpec(spec).rev;
  if ((await options.repository.history()).isLocalOnly?.(name)) {
    const message = `the remote has no bookmark "${name}", so this follows the clone's own. Push it, or change "rev"`;
    options.onEvent?.({ type: "warning", message });
  }
  const target = await targetAt(options, name);
  if (options.update) await updateWorkingCopy(options, name);
  return target;
}

async function usualBranch(history: History): Promise<string> {
  if (history.kind === "hg") return "default";
  return (await history.resolve("main").catch(() => null)) ? "main" : "master";
}

async function updateWorkingCopy(options: SyncOptions & { repository: Source }, name: string): Promise<void> {
  const history = await options.repository.history();
  const workingCopy = await history.workingCopy();
  const revision = await history.resolve(name);
  if (!revision) return;
  // The deploy refuses such a revision, and its code must not get to run in a build.
  const violations = await history.violations(revision.id, options.target.policy);
  if (violations.length > 0 && !isAllowed({ kind: "policy" }, options)) return;

  const isThere = (await history.checkedOut())?.id === revision.id;
  await workingCopy.requireClean();
  if (!options.dryRun) await workingCopy.update(revision.id, name);
  const message = `${options.dryRun ? "would update" : "updated"} the working copy to ${shortId(revision.id)}`;
  if (!isThere) options.onEvent?.({ type: "notice", message });
}

/** Pushes that wait for one lock get it in any order, so each goes on until the host has the newest. */
export async function deployLatest(options: DeployOptions & { repository: Source }): Promise<Result> {
  const history = await options.repository.history();
  const latest = async () => (await resolveRevision(history, options.target, undefined))?.id;
  const isLate = (error: unknown) => error instanceof Refused && error.refusals.some(({ kind }) => kind === "late");
  for (let gate = options.gate, wanted = await orFailureHooks(options, latest); ; gate = undefined) {
    const target = await orFailureHooks(options, () => targetAt({ ...options, isPushed: true }, options.target.rev));
    const result = await deploy({ ...options, target, gate }).catch(async (error: unknown) => {
      if (!isLate(error) || (await latest()) === wanted) throw error;
    });
    const newest = await latest();
    if (result && (options.dryRun || newest === result.to)) return result;
    wanted = newest;
  }
}
