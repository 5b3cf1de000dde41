import { inBackground } from "../concurrency.ts";
import { judge } from "../plan/judge.ts";
import { makePlan, type Plan } from "../plan/plan.ts";
import { type Allowable, isAllowed, type Overrides, type Refusal, Refused } from "../plan/refusal.ts";
import type { WantedTree } from "../plan/wanted-tree.ts";
import { cleanUp } from "../session/clean-up.ts";
import type { Preview } from "../session/events.ts";
import { hasOtherConfig, rulesOf, settingsOf } from "../session/rules.ts";
import type { Session } from "../session/session.ts";
import type { LogEntry } from "../state/fields.ts";
import { whoAmI } from "../state/ticket.ts";
import { check } from "./check/check.ts";
import { type CheckedPlan, outgoing, touchesFiles } from "./check/checked-plan.ts";
import { pathsByAction, previewOf } from "./check/preview.ts";
import { sayWhatStays } from "./check/remarks.ts";
import { refuseHarmfulHooks } from "./hooks/harmful.ts";
import { type Due, hooksInOrder, readOwedHooks } from "./hooks/owed.ts";
import type { HookOptions } from "./hooks/schedule.ts";
import { type HostState, siteOf } from "./record/host-state.ts";
import { logEntryOf } from "./record/record.ts";
import { withFinished } from "./record/recover.ts";
import type { Change } from "./supply.ts";

/** The journal, the manifest and the backup. */
const STATE_UPLOADS = 3;

export interface PlanOptions {
  /** Go on past the safety checks. What is overwritten is backed up first. */
  force?: boolean;
  /** Go on past these kinds of safety check only. */
  allow?: readonly Allowable[];
  /** Refuse any plan whose `planId` is not this, or one of these. */
  expectPlan?: string | readonly string[];
  /** Add `diffs` to the plan. */
  diff?: boolean;
}

/** Makes the plan, holds it against the host, shows it, and refuses it if it must. */
export async function planAndCheck(
  session: Session,
  host: HostState,
  { tree, supply }: Change,
  options: PlanOptions & Pick<HookOptions, "onPlan">,
): Promise<{ plan: CheckedPlan; preview: Preview; due: Due; entry: LogEntry }> {
  const { target } = session;
  const owing = inBackground(readOwedHooks(session, host.manifest));
  const draft = await planFor(session, host, tree);
  await refuseHarmfulHooks(session, draft);
  return withAttempt(session, host, draft, async () => {
    session.emit({ type: "step", step: "check" });
    if (host.lock && draft.steps.length > 0) {
      session.transport.expect(draft.steps.length + STATE_UPLOADS);
      await tryNames(session, host.manifest.serial + 1, draft);
    }
    const plan = await check(session, draft, { hostTime: host.lock?.hostTime(), supply });
    const shown = withFinished(await previewOf(session, plan, !host.lock, options.diff), host);
    const changes = pathsByAction(touchesFiles(plan) ? plan.files : []);
    const verdict = judge(plan, {
      ...plan.found,
      isOnHost: (path) => plan.seen.has(path),
      settings: settingsOf(target),
      otherTargets: target.configuration?.otherTargets ?? [],
      hasOtherConfig: hasOtherConfig(target, host.manifest.release),
      refusesSecrets: target.secrets.mode === "refuse",
      otherState: await host.otherState,
      changes,
      alreadyThere: touchesFiles(plan) ? [] : plan.files.map(({ path }) => path),
      outgoing: tree.isWhole ? [] : outgoing(plan),
      planId: shown.planId,
      who: whoAmI(),
      approved: options.expectPlan === undefined ? undefined : [options.expectPlan].flat(),
      hooks: target.hooks,
      owed: await owing,
    });
    const { hooks: due, refusals } = verdict;
    const preview: Preview = {
      ...shown,
      refusals: refusals.map((refusal) => ({ ...refusal, allowed: isAllowed(refusal, options) })),
      hooks: hooksInOrder(tree.operation === "deploy" ? target.hooks.before : [], due),
      notUndone: due.notUndone,
    };
    options.onPlan?.({ from: preview.from, plan: changes });
    session.emit({ type: "plan", plan: preview });
    refuseUnlessAllowed(refusals, options);
    await sayWhatStays(session, plan);
    for (const { message, items } of verdict.warnings) session.alert(message, items);

    const entry = {
      ...logEntryOf(host.manifest, plan, plan.files),
      site: draft.before.id,
      planId: shown.planId,
      run: session.run,
      housekeeping: verdict.isHousekeeping || undefined,
      hooks: due.lasting.map(({ key, label }) => ({ key, label })),
      settled: due.settles.after.length > 0 ? due.settles.after.map(({ id }) => id) : undefined,
    };
    return { plan, preview, due, entry };
  });
}

export function refuseUnlessAllowed(refusals: readonly Refusal[], overrides: Overrides): void {
  const standing = refusals.filter((refusal) => !isAllowed(refusal, overrides));
  if (standing.length > 0) throw new Refused(standing);
}

export async function planFor(session: Session, host: HostState, tree: WantedTree): Promise<Plan> {
  const site = siteOf(session, host);
  // A run with nothing to do never reads the file list.
  const isEmpty = tree.files.size === 0 && !tree.isWhole && !tree.records?.size;
  const files = isEmpty ? new Map() : await host.manifest.files();
  const occasion = { who: whoAmI(), time: new Date().toISOString() };
  return makePlan(tree, { ...site, files }, tree.rules ?? (await rulesOf(session, site.release)), occasion);
}

/** So that the check knows of each name that the host would alter. Only odd names cost a round trip. */
async function tryNames({ transport, state, livePath }: Session, serial: number, { steps }: Plan): Promise<void> {
  const paths = steps.map(({ path }) => livePath(path));
  await transport.tryNames?.(paths, () => state.stage(serial));
}

/** The staging folder is made while the host is checked, and goes again if nothing comes of that. */
async function withAttempt<T>(session: Session, host: HostState, plan: Plan, work: () => Promise<T>): Promise<T> {
  const { state } = session;
  // It tells a later "rollback" that this run was cut short. A rollback that was cut short is simply run again.
  const serial = host.manifest.serial + (plan.tree.operation === "rollback" ? 0 : 1);
  const opening = host.lock && plan.steps.length > 0 ? inBackground(state.beginAttempt(serial)) : undefined;
  const result = await work().catch(async (error: unknown) => {
    await cleanUp(session, "remove the staging folder", error, async () => {
      if (!(await opening?.catch(() => undefined))) return;
      const isWorthKeeping = state.isStageReused || (state.ahead && session.signal?.aborted);
      if (!isWorthKeeping) await state.sweep();
    });
    throw error;
  });
  await opening;
  return result;
}
