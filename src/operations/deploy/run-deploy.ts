import { inBackground } from "../../concurrency.ts";
import type { Tree } from "../../content/tree.ts";
import { carryOut, type ChangeOptions } from "../../engine/carry-out.ts";
import { type HookFacts, runFailureHooks } from "../../engine/hooks/run.ts";
import type { HookOptions } from "../../engine/hooks/schedule.ts";
import { readState, withLock } from "../../engine/lock.ts";
import { refuseUnlessAllowed } from "../../engine/plan-and-check.ts";
import { type HostState, siteOf } from "../../engine/record/host-state.ts";
import { stagingAhead } from "../../engine/stage/ahead.ts";
import { unrelatedRepository } from "../../plan/guards.ts";
import { describeMove, type Intent } from "../../plan/move.ts";
import type { Result } from "../../session/events.ts";
import { withRecordedRules } from "../../session/rules.ts";
import type { OfflineSession, Session } from "../../session/session.ts";
import { assumingBase } from "./assume-base.ts";
import { checkBareUrl } from "./bare-url.ts";
import { runBeforeHooks } from "./before-hooks.ts";
import { rollBackAfter } from "./failed-check.ts";
import type { Origin } from "./origin.ts";
import { type Request, revisionOrigin } from "./revision-origin.ts";
import { isLive, treeToDeploy, treeToStayAt } from "./wanted-tree.ts";

export interface DeployOptions extends ChangeOptions, Request, Pick<HookOptions, "gate"> {
  /** A release file to deploy in place of a revision. It needs no repository. */
  from?: string;
}

/** A deploy and its hooks, from "before" to "failure". */
export async function runDeploy(
  offline: OfflineSession,
  options: DeployOptions,
  open = (): Promise<Origin> => originOf(offline, options),
): Promise<Result> {
  const { target } = offline;
  const facts: HookFacts = { from: null, to: null, summary: "", plan: undefined };
  try {
    checkBareUrl(offline, options);
    const origin = await open();
    Object.assign(facts, { to: origin.revision, summary: origin.summary });
    const work = async (): Promise<Result> => {
      const readExtra = await runBeforeHooks(offline, facts, options.dryRun);
      const reading = inBackground(readExtra());
      const session = { ...(await offline.connect()), target: origin.target ?? target };
      return deployRelease(session, origin, await reading, {
        ...options,
        onPlan: (told) => Object.assign(facts, told),
      });
    };
    return await (origin.around ? origin.around(work) : work());
  } catch (error) {
    if (!options.dryRun) await runFailureHooks(offline, facts, error);
    throw error;
  }
}

async function originOf(offline: OfflineSession, options: DeployOptions): Promise<Origin> {
  if (options.from !== undefined) return (await import("./file-origin.ts")).fileOrigin(offline, options.from, options);
  return revisionOrigin(offline, options);
}

async function deployRelease(
  session: Session,
  origin: Origin,
  extra: Tree | undefined,
  options: DeployOptions & HookOptions,
): Promise<Result> {
  const wanted = { revision: origin.revision, rules: origin.fingerprint(session, extra) };
  const policy = {
    target: session.target.isUnnamed ? "the target" : session.target.name,
    violations: origin.violations,
  };
  const [{ skipRolledBack: isScheduled }, { hasOlderConfig }] = [options, origin];
  const consider = async (host: HostState) => {
    const ruled = withRecordedRules(session, host.manifest.release);
    const described = await origin.describe(ruled, host.manifest);
    const intent: Intent = { operation: "deploy", isScheduled, hasOlderConfig, policy, ...described };
    const move = describeMove(intent, siteOf(session, host));
    const waits = host.hold || !options.force ? move.waits : undefined;
    // The code of a revision that is refused must not get to run.
    if (origin.mustBuild && !waits)
      refuseUnlessAllowed([...move.refusals, unrelatedRepository(intent, host.manifest.release) ?? []].flat(), options);
    return { ruled, intent, waits };
  };

  // A build may take minutes, and may fail. Meanwhile the host stays unlocked and untouched.
  if (origin.mustBuild && !options.dryRun) {
    const host = await readState(session, { wanted });
    if (!isLive(origin, wanted.rules, host.manifest)) {
      const { ruled, waits } = await consider(host);
      if (!waits) await origin.tree(ruled, extra, host.manifest);
    }
  }

  return withLock(session, { ...options, wanted }, async (found) => {
    const host = await assumingBase(session, found, origin.base);
    const { manifest } = host;
    const { ruled, intent, waits } = await consider(host);
    if (waits) {
      session.notice(waits);
      return carryOut(session, host, await treeToStayAt(session, manifest), options);
    }
    const onFailedCheck: HookOptions["onFailedCheck"] = (live, failed) =>
      rollBackAfter(session, { ...host, manifest: live }, failed);
    return stagingAhead(
      session,
      host,
      () => origin.tree(ruled, extra, manifest),
      async () =>
        carryOut(session, host, await treeToDeploy(ruled, manifest, { origin, intent, extra }), {
          ...options,
          onFailedCheck,
        }),
    );
  });
}
