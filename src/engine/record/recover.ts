import { zip } from "../../concurrency.ts";
import { joinPath } from "../../content/paths.ts";
import { byPath, withChanges } from "../../plan/files.ts";
import { descendsFrom } from "../../plan/release.ts";
import { isLinkDead } from "../../session/clean-up.ts";
import type { PlannedFile, Preview } from "../../session/events.ts";
import type { Session } from "../../session/session.ts";
import { deleteLocalBackups } from "../../state/backup-store.ts";
import type { LogEntry } from "../../state/fields.ts";
import { changesIn, hostPathOf, type Journal, JOURNAL_FORMAT, type Operation } from "../../state/journal.ts";
import type { Lock } from "../../state/lock.ts";
import { assumedManifest, type Manifest, readManifest, type Wanted } from "../../state/manifest.ts";
import { fromRows } from "../../state/rows.ts";
import { ifKnown } from "../../transport/host-error.ts";
import { pathsByAction } from "../check/preview.ts";
import { clockOf } from "../host/clock.ts";
import { bringBackStranded, execute } from "../host/execute.ts";
import { matchesStamp } from "../host/inspect.ts";
import { takeDownMarkers } from "../host/maintenance.ts";
import { pruneFolders } from "../host/prune-folders.ts";
import { removeTempFiles } from "../host/temp-files.ts";
import { findProgress } from "./progress.ts";
import { record } from "./record.ts";
import { tidy } from "./tidy.ts";

/** What that run wants is not known yet, so no backup is pruned. */
const FOR_THE_NEXT_RUN = { keepStage: true, sparesFrom: 0 };

export interface Settled {
  manifest: Manifest;
  /** The operation whose journal was found, if its switch had begun. */
  recovered: LogEntry | undefined;
  /** What this run has changed in finishing that, as it wants the same release. */
  finished?: PlannedFile[];
}

/**
 * Where a switch was cut short, the live files tell how far it got. Under the lock that is recorded, so that no run
 * ever has two journals to untangle. A run that wants the same release finishes it, as does one that can't record it.
 */
export async function recover(session: Session, manifest: Manifest, lock?: Lock, wanted?: Wanted): Promise<Settled> {
  const { state } = session;
  const found = state.all("journal").findLast(({ serial }) => serial > manifest.serial);
  const journal = found && (await state.read(found.name, JOURNAL_FORMAT));
  const isWanted =
    journal?.entry.operation === "deploy" &&
    wanted?.revision === journal.release.revision &&
    wanted.rules === journal.release.rules;
  if (lock && journal) await bringBackStranded(session, journal.operations);
  const finished = lock && isWanted ? await finishSwitch(session, manifest, journal, lock) : undefined;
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
  try {
    const settled = await settle(session, manifest, journal, lock !== undefined);
    if (settled.recovered) session.notice(interruptionOf(settled.recovered, settled.recovered.interrupted));
    return settled;
  } catch (error) {
    const isStuck = lock && !isLinkDead(error) && state.has(found.name);
    const forced = isStuck && (await finishSwitch(session, manifest, journal, lock));
    return forced ? { ...forced, finished: undefined } : Promise.reject(error);
  }
}

/** A run that has finished an interrupted switch tells of those files as its own. */
export function withFinished(preview: Preview, { manifest, recovered, finished = [] }: Settled): Preview {
  if (!recovered || finished.length === 0) return preview;
  const { from } = recovered;
  const files = [...finished, ...preview.files].sort(byPath);
  const direction = from === null || descendsFrom(manifest.release, from) ? "forward" : "unknown";
  return { ...preview, from, ...(from !== preview.to && { direction }), ...pathsByAction(files), files };
}

function interruptionOf({ operation, id }: LogEntry, isHalfWay: boolean): string {
  return `${operation} ${id} was interrupted ${isHalfWay ? "half-way through" : "just after"} replacing the live files`;
}

/** Records how far the switch got. */
export async function settle(session: Session, stored: Manifest, journal: Journal, write: boolean): Promise<Settled> {
  const manifest =
    stored.serial > 0 ? stored : assumedManifest(journal.previous, withChanges(new Map(), fromRows(journal.assumed)));
  const { update, emptied } = await findProgress(session, manifest, journal);
  if (write) await pruneFolders(session, stored.serial + 1, emptied);
  const next = update ? await record(session, manifest, update, write) : stored;
  if (write) await tidy(session, next, FOR_THE_NEXT_RUN);
  if (write && !update) await deleteLocalBackups([journal.entry], session.target.backup.store);
  return { manifest: next, recovered: update?.entry };
}

/**
 * Executes the rest of the journal's list, and puts its manifest in force. All that this needs is on the host, so it
 * takes no room. Undefined if the switch had not begun, if any of its paths was changed since, or if it can't be done.
 */
async function finishSwitch(
  session: Session,
  stored: Manifest,
  journal: Journal,
  lock: Lock,
): Promise<Settled | undefined> {
  const { state, transport } = session;
  const { operations, manifest: name, entry } = journal;
  const serial = stored.serial + 1;
  if (name === null || !state.canRename) return undefined;
  const { undone } = await findProgress(session, stored, journal);
  if (!undone || !(await isStaged(session, joinPath(await state.stage(serial), name), [...undone]))) return undefined;

  // On a full host there may be no way to learn its time.
  const time = (await clockOf(session, lock, serial, undone.size).catch(() => undefined))?.timeToGive() ?? -Infinity;
  const touches = [...undone].flatMap((one): Operation[] =>
    "after" in one && (one.after.time ?? Infinity) < time ? [{ action: "touch", path: one.from, time }] : [],
  );
  // Once a file has gone live, all that was in the way has gone, and the folders are there.
  const isUnderWay = operations.some((one) => "after" in one && !undone.has(one));
  const rest = operations.slice(isUnderWay ? operations.findIndex((one) => "after" in one) : 0);
  const due = rest.filter((one) => ("before" in one ? undone.has(one) : one.action !== "touch"));
  const { failed } = await execute(session, [...touches, ...due], { serial });
  // A place in the backup that was taken counts as done, although the live file may still be there.
  const kept = [...undone].filter((one) => one.action === "keep");
  const left = await transport.stat(kept.map(({ path }) => session.livePath(path)));
  const isLeft = zip(kept, left).some(
    ([{ before }, stat]) => !stat.ok || (stat.value && matchesStamp(stat.value, before)),
  );
  if (failed.length > 0 || isLeft || !(await state.publishByRename(serial, [{ name }]))) return undefined;

  session.notice(`${interruptionOf(entry, undone.size > 0)}, and is now finished`);
  const manifest = await readManifest(state);
  await tidy(session, manifest, FOR_THE_NEXT_RUN);
  const finished = changesIn([...undone]).map(({ path, before, after }): PlannedFile => {
    return { path, action: !after ? "removed" : before ? "modified" : "added", size: (after ?? before)?.size ?? 0 };
  });
  return { manifest, recovered: entry, finished };
}

/** Whether the next manifest and the new files still wait, each for one rename. */
async function isStaged(session: Session, draft: string, undone: Operation[]): Promise<boolean> {
  const writes = undone.filter((one) => "after" in one);
  if (writes.some(({ action }) => action !== "rename")) return false;
  const paths = [draft, ...writes.map(({ from }) => hostPathOf(session, from))];
  const [drafted, ...sources] = await ifKnown(session.transport.stat(paths));
  const leaving = new Set(undone.flatMap((one) => ("before" in one ? one.path : [])));
  const areThere = zip(writes, sources).every(([{ from, after }, stat]) => {
    if (stat?.type === "link" || leaving.has(from)) return stat;
    return stat && matchesStamp(stat, { ...after, time: after.time ?? stat.time ?? null });
  });
  return drafted !== undefined && areThere;
}
