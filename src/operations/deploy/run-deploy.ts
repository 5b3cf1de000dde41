import { inBackground } from "../../concurrency.ts";
import type { Tree } from "../../content/tree.ts";
import { carryOut, type ChangeOptions } from "../../engine/carry-out.ts";
import { type HookFacts, runFailureHooks, runOneHook } from "../../engine/hooks/run.ts";
import type { HookOptions } from "../../engine/hooks/schedule.ts";
import { withLock } from "../../engine/lock.ts";
import { refuseUnlessAllowed } from "../../engine/plan-and-check.ts";
import { siteOf } from "../../engine/record/host-state.ts";
import { stagingAhead } from "../../engine/stage/ahead.ts";
import { describeMove, type Intent } from "../../plan/move.ts";
import type { Result } from "../../session/events.ts";
import { withRecordedRules } from "../../session/rules.ts";
import type { OfflineSession, Session } from "../../session/session.ts";
import { extraOf } from "../../source/extra.ts";
import { assumingBase } from "./assume-base.ts";
import { checkBareUrl } from "./bare-url.ts";
import { rollBackAfter } from "./failed-check.ts";
import type { Origin } from "./origin.ts";
import { revisionOrigin } from "./request.ts";
import { treeToStayAt } from "./stay-back.ts";
import { treeToDeploy } from "./wanted-tree.ts";

export interface DeployOptions extends ChangeOptions, Pick<HookOptions, "gate"> {
  /** "REV" or "BASE:REV". Default: the target's `rev`, else the checked-out revision. */
  spec?: string;
  /** Wait, as a scheduled run should, if the revision was taken back or the site is on hold. */
  skipRolledBack?: boolean;
}

/** A deploy and its hooks, from "before" to "failure". */
export async function runDeploy(
  offline: OfflineSession,
  options: DeployOptions,
  open = (): Promise<Origin> => revisionOrigin(offline, options.spec, options.skipRolledBack === true),
): Promise<Result> {
  const { target } = offline;
  const facts: HookFacts = { from: null, to: null, summary: "", plan: undefined };
  try {
    checkBareUrl(offline, options);
    const origin = await open();
    Object.assign(facts, { to: origin.revision, summary: origin.summary });
    const work = async (): Promise<Result> => {
      for (const hook of options.dryRun ? [] : target.hooks.before) await runOneHook(offline, "before", hook, facts);
      const reading = inBackground(extraOf(target));
      const session = await offline.connect();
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

function deployRelease(
  session: Session,
  origin: Origin,
  extra: Tree | undefined,
  options: DeployOptions & HookOptions,
): Promise<Result> {
  const wanted = { revision: origin.revision, rules: origin.fingerprint(session, extra) };
  return withLock(session, { ...options, wanted }, async (found) => {
    const host = await assumingBase(session, found, origin.base);
    const { manifest } = host;
    const ruled = withRecordedRules(session, manifest.release);
    const isScheduled = options.skipRolledBack;
    const intent: Intent = { operation: "deploy", isScheduled, ...(await origin.describe(ruled, manifest)) };
    const move = describeMove(intent, siteOf(session, host));
    if (move.waits && (host.hold || !options.force)) {
      session.notice(move.waits);
      return carryOut(session, host, await treeToStayAt(session, manifest), options);
    }
    // The code of a revision that is refused must not get to run.
    if (session.target.build) refuseUnlessAllowed(move.refusals, options);

    const onFailedCheck: HookOptions["onFailedCheck"] = (live, failed) =>
      rollBackAfter(session, { ...host, manifest: live }, failed);
    return stagingAhead(
      session,
      host,
      () => origin.tree(ruled, extra),
      async () =>
        carryOut(session, host, await treeToDeploy(ruled, manifest, { origin, intent, extra }), {
          ...options,
          onFailedCheck,
        }),
    );
  });
}
