import { totalSize } from "../content/content.ts";
import { isAllowed } from "../plan/refusal.ts";
import type { Preview, Result } from "../session/events.ts";
import type { RunOptions, Session } from "../session/session.ts";
import type { LogEntry } from "../state/fields.ts";
import type { Manifest } from "../state/manifest.ts";
import { needsSwitch } from "./check/checked-plan.ts";
import { type HookOptions, HookSchedule } from "./hooks/schedule.ts";
import { withLock } from "./lock.ts";
import { planAndCheck, type PlanOptions } from "./plan-and-check.ts";
import type { HostState } from "./record/host-state.ts";
import { recordOnly } from "./record/record.ts";
import { thenTidy } from "./record/tidy.ts";
import type { Route } from "./route/routes.ts";
import { stageAndBackUp } from "./stage/prepare.ts";
import type { Change } from "./supply.ts";
import { HostPhp } from "./switch/host-php.ts";
import { switchOrRevert } from "./switch/revert.ts";

export interface ChangeOptions extends RunOptions, PlanOptions {
  /** Plan and check, but write nothing and run no hook. */
  dryRun?: boolean;
  /** How long to wait for another deploy's lock. Default: not at all. */
  waitSeconds?: number;
}

/** The whole life of an operation that changes a host: it takes the lock, and `want` says which tree it wants. */
export function changeHost(
  session: Session,
  options: ChangeOptions,
  want: (host: HostState) => Promise<Change>,
): Promise<Result> {
  return withLock(session, options, async (host) => carryOut(session, host, await want(host), options));
}

/** Under the lock: plan and check, stage and back up, switch, record, hooks. */
export async function carryOut(
  session: Session,
  host: HostState,
  change: Change,
  options: PlanOptions & HookOptions,
): Promise<Result> {
  const { plan, preview, due, entry } = await planAndCheck(session, host, change, options);
  const { lock, manifest: before } = host;
  if (!lock) return resultOf(session, preview);
  const [{ supply = {} }, refusesLockOut] = [change, !isAllowed({ kind: "permissions" }, options)];
  const task = { session, lock, plan, supply, refusesLockOut, manifest: before, serial: before.serial + 1, entry };
  const hooks = new HookSchedule(task, due, options);
  const php = await HostPhp.of(session, plan, host);
  const runHooks = (manifest: Manifest) =>
    thenTidy(session, manifest, () => php.thenServe(() => hooks.after(manifest, php)), plan.tree.sparesFrom);

  if (!needsSwitch(plan)) {
    const recorded = await recordOnly(task);
    await runHooks(recorded.manifest);
    return resultOf(session, preview, recorded.entry ?? (host.finished?.length ? host.recovered : undefined));
  }

  const { job, records } = await stageAndBackUp(task, hooks, php);
  await runHooks(await session.uninterrupted(() => switchOrRevert(job, records, php)));
  return resultOf(session, preview, job.entry, job.routes.writes);
}

function resultOf({ startedAt }: Session, preview: Preview, entry?: LogEntry, routes: Route[] = []): Result {
  const sent = routes.flatMap(({ stage, isInFolder, write }) =>
    ["ahead", "bundle", "upload"].includes(stage) || (stage === "copy" && isInFolder) ? write.file : [],
  );
  const uploaded = { files: sent.length, bytes: totalSize(sent) };
  const backup = entry !== undefined && "name" in entry.backup;
  const seconds = Math.round(performance.now() - startedAt) / 1000;
  return { ...preview, id: entry?.id ?? null, uploaded, backup, seconds };
}
