import { allFoldersOf } from "../../content/paths.ts";
import { type RecordChanges, type Stamp, withChanges } from "../../plan/files.ts";
import { foldCase } from "../../plan/letter-case.ts";
import { isLinkDead } from "../../session/clean-up.ts";
import type { Session } from "../../session/session.ts";
import { deleteLocalBackups } from "../../state/backup-store.ts";
import type { LogEntry } from "../../state/fields.ts";
import { changesIn, type Journal, JOURNAL_FORMAT, type Operation } from "../../state/journal.ts";
import type { Lock } from "../../state/lock.ts";
import {
  assumedManifest,
  type Manifest,
  type ManifestUpdate,
  nextManifest,
  readManifest,
  type Wanted,
} from "../../state/manifest.ts";
import { fromRows } from "../../state/rows.ts";
import { takenBackIn } from "../../state/version-1.ts";
import { removeTempFiles } from "../host/temp-files.ts";
import { clockOf } from "../host/clock.ts";
import { type Found, ignoresCase } from "../host/inspect.ts";
import { linkAbove } from "../host/links.ts";
import { takeDownMarkers } from "../host/maintenance.ts";
import { pruneFolders } from "../host/prune-folders.ts";
import { finishSwitch } from "./finish.ts";
import { record } from "./record.ts";
import { lookAtSwitched } from "./switched-files.ts";
import { tidy } from "./tidy.ts";

/** What that run wants is not known yet, so no backup is pruned. */
const FOR_THE_NEXT_RUN = { keepStage: true, sparesFrom: 0 };

type Settled = { manifest: Manifest; recovered: LogEntry | undefined; isFinished?: boolean };

/**
 * Where a switch was cut short, the live files tell how far it got. Under the lock that is recorded, so that no run
 * ever has two journals to untangle. A run that wants the same release finishes it, as does one that can't record it.
 */
export async function recover(
  session: Session,
  manifest: Manifest,
  lock: Lock | undefined,
  wanted?: Wanted,
): Promise<Settled> {
  const { state } = session;
  const found = state.all("journal").findLast(({ serial }) => serial > manifest.serial);
  const journal = found && (await state.read(found.name, JOURNAL_FORMAT));
  const isWanted =
    journal?.entry.operation === "deploy" &&
    wanted?.revision === journal.release.revision &&
    wanted.rules === journal.release.rules;
  const finished = lock && isWanted ? await finish(session, manifest, journal, lock) : undefined;
  if (lock) {
    await takeDownMarkers(session);
    await removeTempFiles(session);
  }
  if (!journal) {
    if (lock && state.all("hooks").some(({ serial }) => serial > manifest.serial))
      await tidy(session, manifest, FOR_THE_NEXT_RUN);
    return { manifest, recovered: undefined };
  }
  if (finished) return finished;
  const settled = await settle(session, manifest, journal, lock !== undefined).catch(async (error: unknown) => {
    const isStuck = lock && !isLinkDead(error) && state.has(found.name);
    return (isStuck && (await finish(session, manifest, journal, lock))) || Promise.reject(error);
  });
  if (settled.isFinished) return settled;
  if (settled.recovered) {
    const { operation, id, interrupted } = settled.recovered;
    session.notice(
      `${operation} ${id} was interrupted ${interrupted ? "half-way through" : "just after"} replacing the live files`,
    );
  }
  return settled;
}

/** Undefined if the switch had not begun, if any of its paths was changed since, or if it can't be finished. */
async function finish(session: Session, stored: Manifest, journal: Journal, lock: Lock): Promise<Settled | undefined> {
  const { update, undone } = await findProgress(session, stored, journal);
  if (!update || !undone) return undefined;
  const serial = stored.serial + 1;
  // On a full host there may be no way to learn its time.
  const clock = await clockOf(session, lock, serial, undone.size).catch(() => undefined);
  if (!(await finishSwitch(session, serial, journal, undone, clock?.timeToGive()))) return undefined;
  const { operation, id } = journal.entry;
  session.notice(
    `${operation} ${id} was interrupted ${undone.size > 0 ? "half-way through" : "just after"} replacing the live files, and is now finished`,
  );
  const manifest = await readManifest(session.state);
  await tidy(session, manifest, FOR_THE_NEXT_RUN);
  return { manifest, recovered: journal.entry, isFinished: true };
}

export async function settle(session: Session, stored: Manifest, journal: Journal, write: boolean): Promise<Settled> {
  const manifest =
    stored.serial > 0 ? stored : assumedManifest(journal.previous, withChanges(new Map(), fromRows(journal.assumed)));
  const { update, emptied } = await findProgress(session, manifest, journal);
  if (!write) return { manifest: update ? await nextManifest(manifest, update) : stored, recovered: update?.entry };

  await pruneFolders(session, stored.serial + 1, emptied);
  const next = update ? await record(session, manifest, update) : stored;
  await tidy(session, next, FOR_THE_NEXT_RUN);
  if (!update) await deleteLocalBackups([journal.entry], session.target.backup.store);
  return { manifest: next, recovered: update?.entry };
}

/** No update means that no live file was changed. `undone` is given if every other change is done. */
async function findProgress(
  session: Session,
  manifest: Manifest,
  journal: Journal,
): Promise<{ update?: ManifestUpdate; emptied: string[]; undone?: Set<Operation> }> {
  const steps = changesIn(journal.operations);
  const { stats, found, unknown } = await lookAtSwitched(session, journal);

  // On a host that ignores letter case, a file that was removed seems to live on in its new spelling.
  const arrived = steps.filter(({ path, after }) => after && found.get(path)?.hash === after.hash);
  const spellings = new Set(arrived.map(({ path }) => foldCase(path)));
  const respelled = steps.filter(({ path, after }) => !after && spellings.has(foldCase(path)));
  if (respelled.length > 0 && (await ignoresCase(session))) for (const { path } of respelled) found.delete(path);

  const records: RecordChanges = fromRows(journal.records);
  const emptied = new Set(journal.operations.flatMap((one) => (one.action === "mkdir" ? one.path : [])));
  const stepPaths = new Set(steps.map(({ path }) => path));
  const undone = new Set<Operation>();
  let done = 0;
  for (const { operation, path, before, after } of steps) {
    const now = found.get(path);
    // A link that was made since hides what became of the paths behind it.
    const link = linkAbove(stats, path);
    const isSeen = !unknown.has(path) && (link === undefined || stepPaths.has(link));
    const verdict = isSeen ? verdictOf(before, after, now, operation.action === "write") : "unclear";
    if (verdict === "untouched") undone.add(operation);
    if (verdict === "done") {
      done++;
      if (!after) for (const folder of allFoldersOf([path])) emptied.add(folder);
    } else if (verdict === "half done") {
      // Under an id that no tree has. A file that the manifest was not to know stays unknown.
      const planned = records.get(path);
      records.set(path, now && planned ? { ...planned, id: "", hash: now.hash, size: now.size, time: null } : null);
    } else {
      // The old record stands, and a later check finds any edit.
      records.delete(path);
    }
  }

  const folders = [...emptied].filter((folder) => stats.get(folder)?.type === "folder");
  if (undone.size === steps.length) return { emptied: folders };
  const interrupted = done < steps.length;
  const { previous, release } = journal;
  const repository = previous.repository ?? release.repository;
  const { operation, id } = journal.entry;
  const unfinished = previous.revision === release.revision ? previous.unfinished : { operation, id };
  const halfWay = { ...previous, repository, settings: previous.settings ?? release.settings, rules: null, unfinished };
  const entry = { ...journal.entry, interrupted };
  const takenBack = journal.takenBack ?? takenBackIn([...manifest.log, entry]);
  const update = { release: interrupted ? halfWay : release, records, takenBack, entry };
  return { update, emptied: folders, undone: done + undone.size === steps.length ? undone : undefined };
}

/** "unclear" steps may have been done, so their backup must stay. */
function verdictOf(
  before: Stamp | null,
  after: Stamp | null,
  now: Found | undefined,
  inPlace: boolean,
): "untouched" | "done" | "half done" | "unclear" {
  if (now && now.hash === before?.hash && now.hash === after?.hash) {
    // Only the mode was to change.
    if (now.time === null || before.time === after.time) return "unclear";
    return now.time === after.time ? "done" : "untouched";
  }
  if (now?.hash === before?.hash) return "untouched";
  if (now?.hash === after?.hash) return "done";
  // Caught between two renames, or half overwritten. Anything else is an edit made since.
  return !now || (inPlace && after !== null && now.size < after.size) ? "half done" : "unclear";
}
