import { inBackground } from "../concurrency.ts";
import { refusalsOf, unexpectedPlan } from "../plan/guards.ts";
import { makePlan, type Plan } from "../plan/plan.ts";
import { type Allowable, isAllowed, Refused } from "../plan/refusal.ts";
import type { WantedTree } from "../plan/wanted-tree.ts";
import { cleanUp } from "../session/clean-up.ts";
import type { Preview } from "../session/events.ts";
import { rulesOf, settingsOf } from "../session/rules.ts";
import type { Session } from "../session/session.ts";
import type { Manifest } from "../state/manifest.ts";
import { whoAmI } from "../state/ticket.ts";
import { readForBackup } from "./backup/choose.ts";
import { check } from "./check/check.ts";
import { type CheckedPlan, touchesFiles } from "./check/checked-plan.ts";
import { pathsByAction, previewOf } from "./check/preview.ts";
import { sayWhatStays } from "./check/remarks.ts";
import { type HookSchedule, refuseHarmfulHooks } from "./hooks/schedule.ts";
import type { HostState } from "./record/host-state.ts";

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
  tree: WantedTree,
  hooks: HookSchedule,
  options: PlanOptions,
): Promise<{ plan: CheckedPlan; preview: Preview }> {
  const draft = await planFor(session, host.manifest, tree);
  await refuseHarmfulHooks(session, draft);
  return withAttempt(session, host, draft, async () => {
    session.emit({ type: "step", step: "check" });
    if (host.lock && draft.steps.length > 0) {
      session.transport.expect(draft.steps.length + STATE_UPLOADS);
      readForBackup(session, draft);
      await tryNames(session, host.manifest.serial + 1, draft);
    }
    const plan = await check(session, draft, host.lock?.hostTime());
    plan.refusesLockOut = !isAllowed({ kind: "permissions" }, options);
    const preview = await previewOf(session, plan, !host.lock, options.diff);
    const refusals = [
      ...unexpectedPlan(preview.planId, options.expectPlan),
      ...refusalsOf(plan, {
        ...plan.found,
        isOnHost: (path) => plan.seen.has(path),
        settings: settingsOf(session.target),
        refusesSecrets: session.target.secrets.mode === "refuse",
        otherState: await host.otherState,
      }),
    ];
    preview.refusals = refusals.map((refusal) => ({ ...refusal, allowed: isAllowed(refusal, options) }));
    preview.hooks = await hooks.plan({ ...preview, ...(!touchesFiles(plan) && pathsByAction([])) });
    session.emit({ type: "plan", plan: preview });

    const standing = refusals.filter((refusal) => !isAllowed(refusal, options));
    if (standing.length > 0) throw new Refused(standing);
    sayWhatStays(session, plan);
    return { plan, preview };
  });
}

export async function planFor(session: Session, manifest: Manifest, tree: WantedTree): Promise<Plan> {
  const { release, takenBack } = manifest;
  // A run with nothing to do never reads the file list.
  const isEmpty = tree.files.size === 0 && !tree.isWhole && !tree.records?.size;
  const files = isEmpty ? new Map() : await manifest.files();
  const occasion = { who: whoAmI(), time: new Date().toISOString() };
  return makePlan(tree, { release, takenBack, files }, tree.rules ?? rulesOf(session, release), occasion);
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
