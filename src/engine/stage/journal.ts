import { joinPath } from "../../content/paths.ts";
import { HgdeployError, withHint } from "../../errors.ts";
import { withTime } from "../../plan/files.ts";
import type { Session } from "../../session/session.ts";
import type { LogEntry } from "../../state/fields.ts";
import { type Draft, draftOf } from "../../state/folder.ts";
import { type Journal, JOURNAL_FORMAT } from "../../state/journal.ts";
import type { Manifest } from "../../state/manifest.ts";
import { toRows } from "../../state/rows.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import { draftUpdate } from "../record/record.ts";
import type { Staged } from "./modes-and-times.ts";

/** All that the journal needs to know of the staged files. */
export interface Landing {
  /** Of each file, in order. */
  times: (number | null)[];
  inPlace: boolean;
}

export function landingOf({ state }: Session, staged: readonly Staged[]): Landing {
  return {
    times: staged.map(({ time }) => time),
    inPlace: !state.canRename || staged.some(({ isOverwritten }) => isOverwritten),
  };
}

/** The journal and the next manifest, not yet in force. */
export interface DraftedJournal {
  journal: Journal;
  drafts: Draft[];
  /** Puts the journal in force, behind what it needs. Only then may the switch begin. */
  publish(this: void, needed: readonly Draft[]): Promise<void>;
  /** For a switch that finds it has to overwrite a file: the next run must know that half of one is no edit. */
  noteInPlace(this: void): Promise<void>;
  /** Puts the new manifest in force, once the switch is done. */
  record(this: void): Promise<Manifest>;
}

/** Both are drafted at once, so that one rename is all that follows the switch. */
export async function draftJournal(
  session: Session,
  manifest: Manifest,
  plan: CheckedPlan,
  entry: LogEntry,
  { times, inPlace }: Landing,
): Promise<DraftedJournal> {
  const { state } = session;
  const { release, takenBack } = plan;
  const serial = manifest.serial + 1;
  const timeOf = (write: number): number | null => times[write] ?? null;
  const records = new Map(plan.records);
  for (const [i, { path, file }] of plan.writes.entries()) {
    const written = records.get(path);
    // A rollback may put back an edit, which the record must go on not matching.
    if (written) records.set(path, withTime(written, written.hash === file.hash ? timeOf(i) : null));
  }
  const stamp = (of: { hash: string; size: number }, time: number | null) => ({ hash: of.hash, size: of.size, time });
  const journal: Journal = {
    entry,
    previous: manifest.release,
    release,
    takenBack,
    inPlace,
    steps: [
      ...plan.writes.map(({ path, old, file }, i) => ({
        path,
        before: old ? stamp(old, old.time) : null,
        after: stamp(file, timeOf(i)),
      })),
      ...plan.removals.map(({ path, old }) => ({ path, before: stamp(old, old.time), after: null })),
    ],
    folders: plan.newFolders.map(({ path }) => path),
    assumed: manifest.serial === 0 ? toRows(manifest.changes) : [],
    records: toRows(records),
  };
  const next = await draftUpdate(session, manifest, { release, records, takenBack, entry });
  const journalDraft = draftOf(JOURNAL_FORMAT, serial, journal);

  return {
    journal,
    drafts: [journalDraft, next.head, ...next.lists],
    async publish(needed) {
      const others = [...needed, ...next.lists];
      // This is also where a host shows that it can't rename.
      if (await state.publishByRename(serial, [...others, journalDraft])) return;
      if (plan.removals.length > 0)
        await requireDeletes(session, plan, joinPath(await state.stage(serial), journalDraft.name));
      journal.inPlace = true;
      await state.publish(serial, [...others, draftOf(JOURNAL_FORMAT, serial, journal)]);
    },
    async noteInPlace() {
      if (journal.inPlace) return;
      journal.inPlace = true;
      await state.write(serial, draftOf(JOURNAL_FORMAT, serial, journal));
      await state.delete([journalDraft.name]);
    },
    async record() {
      session.emit({ type: "step", step: "record" });
      await state.publish(serial, [next.head]).catch((error: unknown) => {
        throw withHint(error, "The files are live, but that is not yet recorded. Run it again to finish.");
      });
      return next.manifest;
    },
  };
}

/** A host that can't rename can't move a file away either. `spare` is a staged file that is no longer needed. */
async function requireDeletes({ transport }: Session, { removals }: CheckedPlan, spare: string): Promise<void> {
  if ((await transport.remove([spare]))[0]?.ok) return;
  throw new HgdeployError("failed", "this host allows neither deletes nor renames, so these files can't be removed", {
    items: removals.map(({ path }) => path),
    hint: 'Have the provider remove them, or add them to "preserve".',
  });
}
