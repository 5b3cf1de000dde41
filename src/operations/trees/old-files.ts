// What each path held before a row of the log's entries.
import { once } from "../../concurrency.ts";
import { allFoldersOf, foldersOf } from "../../content/paths.ts";
import type { Session } from "../../session/session.ts";
import type { Backup, BackupFile } from "../../state/archive.ts";
import type { LogEntry } from "../../state/fields.ts";
import { fromRows } from "../../state/rows.ts";
import { some } from "../../wording.ts";

/** Null where there was no file. */
type OldFiles = Map<string, BackupFile | null>;

/** A file that an entry replaced, and that hgdeploy had not put there. */
interface Edit extends Pick<BackupFile, "path" | "hash"> {
  /** It took the place of what an older backup has. */
  isPreferred: boolean;
}

/**
 * The oldest backup that has a path tells what was there. But an interrupted run and the one that finishes its job
 * count as one, so an edit that was made between them is what they replaced. `sparesFrom` is the first entry whose
 * backup has an edit that stays in it.
 */
export function oldFilesIn(session: Session, saved: readonly [LogEntry, Backup][]) {
  const olds: OldFiles = new Map();
  const edits = new Map<LogEntry, Edit[]>();
  const written = new Set<string>();
  /** The paths that only the latest interrupted runs have. */
  const unsettled = new Set<string>();
  const take = (path: string, old: BackupFile | null): void => {
    olds.set(path, old);
    unsettled.add(path);
  };
  for (const [entry, backup] of saved) {
    const records = fromRows(backup.records);
    const hasRoom = roomAmong(olds, saved[0]?.[1].folders ?? []);
    const own: Edit[] = [];
    for (const file of backup.files) {
      const { path, hash } = file;
      const isEdit = hash !== records.get(path)?.hash && !written.has(`${hash} ${path}`);
      const isPreferred = isEdit && unsettled.has(path) && hash !== olds.get(path)?.hash && hasRoom(path);
      if (isPreferred || !olds.has(path)) take(path, file);
      if (isEdit) own.push({ path, hash, isPreferred });
    }
    edits.set(entry, own);
    for (const path of backup.absent) if (!olds.has(path)) take(path, null);
    for (const { path, hash } of backup.written) written.add(`${hash} ${path}`);
    if (!entry.interrupted) unsettled.clear();
  }
  let sparesFrom: number | undefined;
  const isBack = ({ path, hash }: Edit): boolean => olds.get(path)?.hash === hash;
  for (const [entry, own] of edits) {
    const left = own.filter((edit) => !isBack(edit));
    sayWhatBecomesOf(session, entry, own.filter((edit) => edit.isPreferred).filter(isBack), left);
    if (left.length > 0) sparesFrom ??= entry.id;
  }
  return { olds, sparesFrom };
}

function sayWhatBecomesOf({ notice, warn }: Session, { operation, id }: LogEntry, back: Edit[], left: Edit[]): void {
  const named = (these: Edit[]): string =>
    `the host's own version of ${some(these.map(({ path }) => path))}, which ${operation} ${id} replaced,`;
  if (back.length > 0) notice(`${named(back)} comes back`);
  if (left.length > 0)
    warn(`${named(left)} does not come back; "hgdeploy backup --id ${id}" fetches it until that backup is pruned`);
}

/** A file can't come back where a folder does, or below another file. */
function roomAmong(olds: OldFiles, given: Backup["folders"]): (path: string) => boolean {
  const folders = once(() => {
    const files = [...olds].flatMap(([path, old]) => (old ? path : []));
    return new Set([...allFoldersOf(files), ...given.map(({ path }) => path)]);
  });
  return (path) => !folders().has(path) && !foldersOf(path).some((folder) => olds.get(folder));
}
