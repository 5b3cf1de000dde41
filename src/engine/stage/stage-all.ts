import { together } from "../../concurrency.ts";
import type { Session } from "../../session/session.ts";
import { draftAhead } from "../../state/ahead.ts";
import type { LogEntry } from "../../state/fields.ts";
import type { Draft } from "../../state/folder.ts";
import { backUp } from "../backup/back-up.ts";
import { chooseKept } from "../backup/choose.ts";
import { findHiddenEdits } from "../backup/hidden-edits.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import type { LockedHost } from "../record/host-state.ts";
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
export interface ScriptAhead {
  prepare(plan: CheckedPlan, files: readonly Staged[], signal: AbortSignal | undefined): Promise<void>;
  prepareNotes(serial: number): Promise<Draft[]>;
  close(): Promise<void>;
}

interface Run {
  entry: LogEntry;
  /** Of the hooks that will be owed. */
  notes: Draft[];
  script: ScriptAhead;
  isHostFull?: boolean;
}

/** The files, the backup and the journal, side by side. Gives too the drafts that come into force with the journal. */
export async function stageAll(
  session: Session,
  host: LockedHost,
  plan: CheckedPlan,
  { entry, notes, script, isHostFull = false }: Run,
): Promise<{ prepared: Prepared; needed: Draft[] }> {
  const { manifest } = host;
  const serial = manifest.serial + 1;
  const choosing = chooseKept(session, plan, entry.backup, isHostFull);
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
  return { prepared, needed: [...backup, ...notes, ...(owed ?? [])] };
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
