import { together } from "../../concurrency.ts";
import { withTime } from "../../plan/files.ts";
import { cleanUp, isLinkDead } from "../../session/clean-up.ts";
import { deleteLocalBackups } from "../../state/backup-store.ts";
import type { Draft } from "../../state/folder.ts";
import { newStateName } from "../../state/names.ts";
import { checkAgain } from "../check/check-again.ts";
import type { HookSchedule } from "../hooks/schedule.ts";
import { clockOf } from "../host/clock.ts";
import { putUpMarker, takeDownMarkers } from "../host/maintenance.ts";
import { type Job, rerouted, type Task } from "../job.ts";
import { record } from "../record/record.ts";
import { neededFrom, tidy } from "../record/tidy.ts";
import type { Fact } from "../route/facts.ts";
import { HiddenEdits } from "./bundle.ts";
import { beforeTheSwitch, mayBeFull } from "./failure-hints.ts";
import { SwitchRecords } from "./journal.ts";
import { canMakeRoom, makeRoom } from "./make-room.ts";
import { judgeRoutes } from "./rights-report.ts";
import { newJob, stage } from "./stage.ts";
import { requireRemovable } from "./survey.ts";

/** What bundle mode puts on the host for the switch. */
interface ScriptAhead {
  prepare(job: Job): Promise<Fact[]>;
  prepareNotes(serial: number): Promise<Draft[]>;
  close(): Promise<void>;
}

/**
 * Everything up to the switch, which ends with the journal in force. If any of it fails, the live site is as it was,
 * and what was staged goes again.
 */
export async function stageAndBackUp(
  given: Task,
  hooks: HookSchedule,
  script: ScriptAhead,
): Promise<{ job: Job; records: SwitchRecords }> {
  const { session, lock, plan, manifest, serial } = given;
  const { state, target } = session;
  const [store, name] = [target.backup.store.type, newStateName("backup", serial)];
  const task = { ...given, entry: { ...given.entry, backup: store === "off" ? { store } : { store, name } } };
  const notes = hooks.notes(task.entry.id);
  // A first deploy may have yet to make the script's folder.
  const hasScriptFolder = manifest.serial > 0 || target.publicDir === "";
  let records = new SwitchRecords();

  /** The files, the backup, the journal and the script travel side by side. */
  const advance = async (job: Job): Promise<Job> => {
    const staged = await stage(job, async (chosen) => {
      const [, found] = await together([records.draft(chosen), hasScriptFolder ? script.prepare(chosen) : []]);
      return found;
    });
    if (!hasScriptFolder) await script.prepare(staged);
    return staged;
  };
  const stageAll = async (isFull: boolean): Promise<Job> => {
    const clock = await clockOf(session, lock, serial, plan.writes.length);
    const job = await newJob(task, clock, { isFull, backup: store === "host" ? name : undefined });
    return (await together([advance(job), requireRemovable(job), state.prepare(serial, notes), state.protect()]))[0];
  };
  /** The last check goes in one batch with the journal. If it finds a change, that is withdrawn. */
  const putInForce = async (job: Job, needed: Draft[]): Promise<Job> => {
    for (let lead = 0; isLate(job);) {
      const began = job.clock.now()!;
      job = await advance(rerouted(job, { ...job.facts, time: job.clock.timeToGive()! + lead }));
      lead = 2 * (job.clock.now()! - began);
    }
    if (!lock.isFresh) await lock.confirm();
    session.signal?.throwIfAborted();
    const [, , isInForce] = await together([lock.confirm(), checkAgain(session, plan), records.publish(job, needed)]);
    return isInForce ? job : putInForce(await advance(rerouted(job, { ...job.facts, canRename: false })), needed);
  };

  try {
    session.emit({ type: "step", step: "stage" });
    let job = await stageAll(false).catch(async (error: unknown) => {
      if (!mayBeFull(error) || !canMakeRoom(task)) throw error;
      await script.close();
      await makeRoom(task);
      records = new SwitchRecords();
      return stageAll(true);
    });
    await state.ahead?.stop();
    state.ahead = undefined;
    await judgeRoutes(job);
    const needed = [...notes, ...(await script.prepareNotes(serial))];
    await hooks.beforeSwitch();
    await putUpMarker(session, serial);
    job = await putInForce(job, needed);
    await hooks.ready();
    if (isLate(job)) job = await putInForce(job, needed);
    session.signal?.throwIfAborted();
    return { job, records };
  } catch (error) {
    await cleanUp(session, "remove the script for the switch", error, () => script.close());
    // Over a dead link there is no telling whether the journal arrived, and with it the need for its backup.
    if (isLinkDead(error)) session.signal?.throwIfAborted();
    else await abandon(task, error);
    throw beforeTheSwitch(error, plan);
  }
}

/** Whether uploads, hooks or other targets have taken so long that the files need a later time. */
function isLate({ clock, facts, routes }: Job): boolean {
  return routes.writes.some(({ time }) => time !== undefined) && clock.isTooEarly(facts.time!);
}

/** What was staged stays for the next run only if nothing was wrong with it. */
async function abandon({ session, lock, plan, manifest, serial, entry }: Task, error: unknown): Promise<void> {
  await cleanUp(session, "take down the maintenance marker", error, () => takeDownMarkers(session));
  await cleanUp(session, "remove the staged files", error, async () => {
    await deleteLocalBackups([entry], session.target.backup.store);
    // The folder may be another run's by now.
    const isOurs = await lock.confirm().then(
      () => true,
      () => false,
    );
    if (!isOurs) return session.state.withdraw(serial);
    const keeping = { keepStage: session.signal?.aborted, sparesFrom: neededFrom(plan.tree) };
    await tidy(session, manifest, keeping);
    if (!(error instanceof HiddenEdits)) return;
    // Without their times, the next check compares their content.
    const edited = [...plan.before.files].filter(([path]) => error.items.includes(path));
    const records = new Map(edited.map(([path, file]) => [path, withTime(file, null)]));
    await tidy(session, await record(session, manifest, { records }), keeping);
  });
}
