import { inBackground } from "../../concurrency.ts";
import type { Tree } from "../../content/tree.ts";
import { carryOut, type ChangeOptions } from "../../engine/carry-out.ts";
import { type HookFacts, runFailureHooks, runOneHook } from "../../engine/hooks/run.ts";
import { withLock } from "../../engine/lock.ts";
import { stagingAhead } from "../../engine/stage/ahead.ts";
import type { Result } from "../../session/events.ts";
import { withRecordedRules } from "../../session/rules.ts";
import type { OfflineSession, Session } from "../../session/session.ts";
import { extraOf } from "../../source/extra.ts";
import { rulesFingerprint, treeFor } from "../trees/from-revision.ts";
import { assumingBase } from "./assume-base.ts";
import { checkBareUrl } from "./bare-url.ts";
import { deployHooks } from "./hooks.ts";
import { withHeadStart } from "./read-ahead.ts";
import { type DeployRequest, knownBase, resolveRequest } from "./request.ts";
import { treeToStayAt } from "./stay-back.ts";
import { treeToDeploy } from "./wanted-tree.ts";

export interface DeployOptions extends ChangeOptions {
  /** "REV" or "BASE:REV". Default: the target's `rev`, else the checked-out revision. */
  spec?: string;
  /** Stay at the host's revision if the one asked for was taken back, as a scheduled run should. */
  skipRolledBack?: boolean;
  /** Awaited when all is staged, after the "beforeSwitch" hooks, and after the last check. If it rejects, nothing is switched. */
  gate?: () => Promise<void>;
}

/** A deploy and its hooks, from "before" to "failure". */
export async function runDeploy(offline: OfflineSession, options: DeployOptions): Promise<Result> {
  const { target } = offline;
  const facts: HookFacts = { from: null, to: null, summary: "", plan: undefined };
  try {
    checkBareUrl(offline, options);
    const request = await resolveRequest(offline, options.spec);
    Object.assign(facts, { to: request.revision?.id ?? null, summary: request.revision?.summary ?? "" });
    return await withHeadStart(offline, request, options.skipRolledBack === true, async () => {
      for (const hook of options.dryRun ? [] : target.hooks.before) await runOneHook(offline, "before", hook, facts);
      const building = inBackground(extraOf(target));
      const session = await offline.connect();
      return deployRevision(session, request, await building, facts, options);
    });
  } catch (error) {
    if (!options.dryRun) await runFailureHooks(offline, facts, error);
    throw error;
  }
}

function deployRevision(
  session: Session,
  request: DeployRequest,
  extra: Tree | undefined,
  facts: HookFacts,
  options: DeployOptions,
): Promise<Result> {
  const isScheduled = options.skipRolledBack === true;
  const wanted = { revision: facts.to, rules: rulesFingerprint(session, extra) };
  return withLock(session, { ...options, wanted }, async (found) => {
    const taken = found.manifest.takenBack.find(({ revision }) => revision === facts.to);
    if (taken && isScheduled && !options.force)
      return carryOut(session, found, await treeToStayAt(session, found.manifest, taken), options);
    const host = await assumingBase(session, found, knownBase(request));
    const { manifest } = host;
    const hooks = deployHooks(session, host, facts, options.gate);
    const ruled = withRecordedRules(session, manifest.release);
    return stagingAhead(
      session,
      host,
      () => treeFor(ruled, facts.to, extra),
      async () =>
        carryOut(session, host, await treeToDeploy(ruled, manifest, request, extra, isScheduled), options, hooks),
    );
  });
}
