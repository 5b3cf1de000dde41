import { together } from "../../concurrency.ts";
import { cleanUp, isLinkDead } from "../../session/clean-up.ts";
import type { Session } from "../../session/session.ts";
import { deleteLocalBackups } from "../../state/backup-store.ts";
import type { LogEntry } from "../../state/fields.ts";
import { newBackup } from "../backup/back-up.ts";
import { checkAgain } from "../check/check-again.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import type { HookSchedule } from "../hooks/schedule.ts";
import { putUpMarker, takeDownMarkers } from "../host/maintenance.ts";
import type { LockedHost } from "../record/host-state.ts";
import { logEntryOf } from "../record/record.ts";
import { neededFrom, tidy } from "../record/tidy.ts";
import { beforeTheSwitch, mayBeFull } from "./failure-hints.ts";
import { makeRoom, mayMakeRoom } from "./make-room.ts";
import { type Prepared, type ScriptAhead, stageAll } from "./stage-all.ts";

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
  try {
    session.emit({ type: "step", step: "stage" });
    const run = { entry, notes: hooks.notes(entry.id), script };
    const { prepared, needed } = await stageAll(session, host, plan, run).catch(async (error: unknown) => {
      if (!mayBeFull(error) || !mayMakeRoom(session)) throw error;
      await script.close();
      await makeRoom(session, host, plan);
      return stageAll(session, host, plan, { ...run, isHostFull: true });
    });
    await hooks.beforeSwitch();
    await putUpMarker(session, serial);
    if (!lock.isFresh) await lock.confirm();
    session.signal?.throwIfAborted();
    // One flight. If it finds a change, the journal is withdrawn.
    await together([lock.confirm(), checkAgain(session, plan), prepared.publish(needed)]);
    await hooks.ready();
    session.signal?.throwIfAborted();
    return prepared;
  } catch (error) {
    await cleanUp(session, "remove the script for the switch", error, () => script.close());
    // Over a dead link there is no telling whether the journal arrived, and with it the need for its backup.
    if (isLinkDead(error)) session.signal?.throwIfAborted();
    else await abandon(session, host, plan, entry, error);
    throw beforeTheSwitch(error, plan);
  }
}

/** What was staged stays for the next run only if nothing was wrong with it. */
async function abandon(
  session: Session,
  { manifest, lock }: LockedHost,
  { tree }: CheckedPlan,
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
    if (isOurs) await tidy(session, manifest, { keepStage: session.signal?.aborted, sparesFrom: neededFrom(tree) });
    else await session.state.withdraw(manifest.serial + 1);
  });
}
