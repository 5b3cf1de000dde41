import { together } from "../../concurrency.ts";
import { cleanUp, isLinkDead } from "../../session/clean-up.ts";
import type { Session } from "../../session/session.ts";
import { draftAhead } from "../../state/ahead.ts";
import { deleteLocalBackups } from "../../state/backup-store.ts";
import type { LogEntry } from "../../state/fields.ts";
import type { Draft } from "../../state/folder.ts";
import { backUp, newBackup } from "../backup/back-up.ts";
import { chooseKept } from "../backup/choose.ts";
import { findHiddenEdits } from "../backup/hidden-edits.ts";
import { checkAgain } from "../check/check-again.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import type { HookSchedule } from "../hooks/schedule.ts";
import { putUpMarker, takeDownMarkers } from "../host/maintenance.ts";
import type { LockedHost } from "../record/host-state.ts";
import { logEntryOf } from "../record/record.ts";
import { tidy } from "../record/tidy.ts";
import { beforeTheSwitch } from "./failure-hints.ts";
import { type DraftedJournal, draftJournal, landingOf } from "./journal.ts";
import { areTimesForeseen, type Staged } from "./modes-and-times.ts";
import { requireRemovable } from "./removable.ts";
import { stage, toStage, type Uploaded } from "./stage.ts";

/** All that the switch needs, on the host and with the journal in force. */
export interface Prepared extends DraftedJournal {
  files: Staged[];
  uploaded: Uploaded;
  entry: LogEntry;
}

/** What bundle mode puts on the host for the switch. */
interface ScriptAhead {
  prepare(plan: CheckedPlan, files: readonly Staged[], signal: AbortSignal | undefined): Promise<void>;
  prepareNotes(serial: number): Promise<Draft[]>;
  close(): Promise<void>;
}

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
    const choosing = chooseKept(session, plan, entry.backup);
    const notes = hooks.notes(entry.id);
    let owed: Draft[] | undefined;
    const [prepared, firstBackup] = await together([
      stageWithJournal(session, host, plan, entry, async (files) => {
        await choosing;
        await script.prepare(plan, files, session.signal);
        owed ??= await script.prepareNotes(serial);
      }),
      choosing.then((files) => backUp(session, manifest, plan, entry.backup, files)),
      session.state.prepare(serial, notes),
      session.state.protect(),
    ]);
    let backup = firstBackup;
    const doubted = prepared.files.flatMap(({ path, isOldInDoubt }) => (isOldInDoubt ? path : []));
    if (await findHiddenEdits(session, plan, doubted)) {
      await session.state.discard(serial, backup);
      backup = await backUp(session, manifest, plan, entry.backup, []);
    }
    await hooks.beforeSwitch();
    await putUpMarker(session, serial);
    if (!lock.isFresh) await lock.confirm();
    session.signal?.throwIfAborted();
    // One flight. If it finds a change, the journal is withdrawn.
    await together([
      lock.confirm(),
      checkAgain(session, plan),
      prepared.publish([...backup, ...notes, ...(owed ?? [])]),
    ]);
    await hooks.ready();
    session.signal?.throwIfAborted();
    return prepared;
  } catch (error) {
    await cleanUp(session, "remove the script for the switch", error, () => script.close());
    // Over a dead link there is no telling whether the journal arrived, and with it the need for its backup.
    if (isLinkDead(error)) session.signal?.throwIfAborted();
    else await abandon(session, host, entry, error);
    throw beforeTheSwitch(error, plan);
  }
}

/** The journal and the script for the switch are uploaded while the files travel, and again only if they must be. */
async function stageWithJournal(
  session: Session,
  { manifest, lock }: LockedHost,
  plan: CheckedPlan,
  entry: LogEntry,
  prepareScript: (files: readonly Staged[]) => Promise<void>,
): Promise<Prepared> {
  const serial = manifest.serial + 1;
  const files = await toStage(session, serial, plan, lock);
  const expected = areTimesForeseen(session, files) ? landingOf(session, files) : undefined;
  const staging = together([stage(session, serial, plan, files), requireRemovable(session, serial, plan)]);
  const finding = staging.then(() => landingOf(session, files));
  // A first deploy may have yet to make the script's folder.
  const mayGoAhead = manifest.serial > 0 || session.target.publicDir === "";
  const [[uploaded], journal] = await together([
    staging,
    draftAhead(session.state, serial, { expected, finding }, (landing) =>
      draftJournal(session, manifest, plan, entry, landing),
    ),
    together([staging, mayGoAhead && prepareScript(files)]).then(() => prepareScript(files)),
  ]);
  return { ...journal, files, uploaded, entry };
}

/** What was staged stays for the next run only if nothing was wrong with it. */
async function abandon(
  session: Session,
  { manifest, lock }: LockedHost,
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
    if (isOurs) await tidy(session, manifest, session.signal?.aborted);
    else await session.state.withdraw(manifest.serial + 1);
  });
}
