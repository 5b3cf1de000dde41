import { together } from "../../concurrency.ts";
import { withTime } from "../../plan/files.ts";
import { cleanUp, isLinkDead } from "../../session/clean-up.ts";
import type { Session } from "../../session/session.ts";
import { deleteLocalBackups } from "../../state/backup-store.ts";
import type { LogEntry } from "../../state/fields.ts";
import type { Draft } from "../../state/folder.ts";
import { newBackup } from "../backup/back-up.ts";
import { checkAgain } from "../check/check-again.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import type { HookSchedule } from "../hooks/schedule.ts";
import { clockOf } from "../host/clock.ts";
import { putUpMarker, takeDownMarkers } from "../host/maintenance.ts";
import type { LockedHost } from "../record/host-state.ts";
import { logEntryOf, record } from "../record/record.ts";
import { neededFrom, tidy } from "../record/tidy.ts";
import type { Fact } from "../route/facts.ts";
import { sizeOf } from "../route/keeping.ts";
import { HiddenEdits } from "./bundle.ts";
import { beforeTheSwitch, mayBeFull } from "./failure-hints.ts";
import { SwitchRecords } from "./journal.ts";
import { makeRoom, mayMakeRoom } from "./make-room.ts";
import { requireRemovable } from "./removable.ts";
import { judgeRoutes } from "./rights/keep-usable.ts";
import { type Job, rerouted, stage, type Staged, unstaged } from "./stage.ts";

/** All that the switch needs, on the host and with the journal in force. */
export interface Prepared {
  job: Job;
  staged: Staged;
  records: SwitchRecords;
  entry: LogEntry;
  uploaded: { files: number; bytes: number };
}

/** What bundle mode puts on the host for the switch. */
export interface ScriptAhead {
  prepare(job: Job, staged: Staged): Promise<Fact[]>;
  prepareNotes(serial: number): Promise<Draft[]>;
  close(): Promise<void>;
}

type Progress = Pick<Prepared, "job" | "staged" | "records">;

/** Everything up to the switch. If any of it fails, the live site is as it was, and what was staged goes again. */
export async function stageAndBackUp(
  session: Session,
  host: LockedHost,
  plan: CheckedPlan,
  hooks: HookSchedule,
  script: ScriptAhead,
): Promise<Prepared> {
  const { manifest, lock } = host;
  const serial = manifest.serial + 1;
  const entry = logEntryOf(manifest, plan, plan.files, newBackup(session, manifest));
  const notes = hooks.notes(entry.id);
  // A first deploy may have yet to make the script's folder.
  const hasScriptFolder = manifest.serial > 0 || session.target.publicDir === "";

  /** The files, the backup, the journal and the script travel side by side. */
  const advance = async ({ job, staged, records }: Progress): Promise<Progress> => {
    const next = await stage(job, staged, async (chosen) => {
      const [, found] = await together([records.draft(chosen), hasScriptFolder ? script.prepare(job, chosen) : []]);
      return found;
    });
    if (!hasScriptFolder) await script.prepare(job, next);
    return { job, staged: next, records };
  };
  const stageAll = async (isFull: boolean): Promise<Progress> => {
    const job = { session, plan, serial, clock: await clockOf(session, lock, serial, plan.writes.length) };
    const staged = await unstaged(job, {
      isFull,
      backup: entry.backup.store === "host" ? entry.backup.name : undefined,
    });
    const [progress] = await together([
      advance({ job, staged, records: new SwitchRecords(job, manifest, entry) }),
      requireRemovable(session, serial, plan),
      session.state.prepare(serial, notes),
      session.state.protect(),
    ]);
    return progress;
  };
  /** The last check goes in one flight with the journal. If it finds a change, that is withdrawn. */
  const putInForce = async (start: Progress, needed: Draft[]): Promise<Progress> => {
    let progress = start;
    for (let lead = 0; isLate(progress);) {
      const { job, staged } = progress;
      const began = job.clock.now()!;
      progress = await advance({
        ...progress,
        staged: rerouted(job, staged, { ...staged.facts, time: job.clock.timeToGive()! + lead }),
      });
      lead = 2 * (job.clock.now()! - began);
    }
    if (!lock.isFresh) await lock.confirm();
    session.signal?.throwIfAborted();
    const [, , isInForce] = await together([
      lock.confirm(),
      checkAgain(session, plan),
      progress.records.publish(needed),
    ]);
    if (isInForce) return progress;
    const staged = rerouted(progress.job, progress.staged, { ...progress.staged.facts, canRename: false });
    return putInForce(await advance({ ...progress, staged }), needed);
  };

  try {
    session.emit({ type: "step", step: "stage" });
    let progress = await stageAll(false).catch(async (error: unknown) => {
      if (!mayBeFull(error) || !mayMakeRoom(session)) throw error;
      await script.close();
      await makeRoom(session, host, plan);
      return stageAll(true);
    });
    await session.state.ahead?.stop();
    session.state.ahead = undefined;
    await judgeRoutes(session, serial, plan, progress.staged);
    const needed = [...notes, ...(await script.prepareNotes(serial))];
    await hooks.beforeSwitch();
    await putUpMarker(session, serial);
    progress = await putInForce(progress, needed);
    await hooks.ready();
    if (isLate(progress)) progress = await putInForce(progress, needed);
    session.signal?.throwIfAborted();
    const sent = progress.staged.routes.writes.flatMap(({ stage: way, isInFolder, write }) =>
      ["ahead", "bundle", "upload"].includes(way) || (way === "copy" && isInFolder) ? write.file : [],
    );
    return { ...progress, entry, uploaded: { files: sent.length, bytes: sizeOf(sent) } };
  } catch (error) {
    await cleanUp(session, "remove the script for the switch", error, () => script.close());
    // Over a dead link there is no telling whether the journal arrived, and with it the need for its backup.
    if (isLinkDead(error)) session.signal?.throwIfAborted();
    else await abandon(session, host, plan, entry, error);
    throw beforeTheSwitch(error, plan);
  }
}

/** Whether uploads, hooks or other targets have taken so long that the files need a later time. */
function isLate({ job, staged: { facts, routes } }: Progress): boolean {
  return routes.writes.some(({ time }) => time !== undefined) && job.clock.isTooEarly(facts.time!);
}

/** What was staged stays for the next run only if nothing was wrong with it. */
async function abandon(
  session: Session,
  { manifest, lock }: LockedHost,
  { tree, before }: CheckedPlan,
  entry: LogEntry,
  error: unknown,
): Promise<void> {
  await cleanUp(session, "take down the maintenance marker", error, () => takeDownMarkers(session));
  await cleanUp(session, "remove the staged files", error, async () => {
    await deleteLocalBackups([entry], session.target.backup.store);
    // The folder may be another run's by now.
    const isOurs = await lock.confirm().then(
      () => true,
      () => false,
    );
    if (!isOurs) return session.state.withdraw(manifest.serial + 1);
    const keeping = { keepStage: session.signal?.aborted, sparesFrom: neededFrom(tree) };
    await tidy(session, manifest, keeping);
    if (!(error instanceof HiddenEdits)) return;
    // Without their times, the next check compares their content.
    const records = new Map(
      [...before.files].flatMap(([path, file]) => (error.items.includes(path) ? [[path, withTime(file, null)]] : [])),
    );
    const { release, takenBack } = manifest;
    await tidy(session, await record(session, manifest, { release, takenBack, records, entry: undefined }), keeping);
  });
}
