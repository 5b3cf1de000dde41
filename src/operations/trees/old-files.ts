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

/**
 * The oldest backup that has a path tells what was there. But an interrupted run and the one that finishes its job
 * count as one, so an edit that was made between them is what they replaced. Says what becomes of each edit.
 */
export function oldFilesIn({ notice, warn }: Session, saved: readonly [LogEntry, Backup][]): OldFiles {
  const olds: OldFiles = new Map();
  const written = new Set<string>();
  /** The paths that only the latest interrupted runs have. */
  const unsettled = new Set<string>();
  for (const [{ operation, id, interrupted }, backup] of saved) {
    const records = fromRows(backup.records);
    const hasRoom = roomAmong(olds, saved[0]?.[1].folders ?? []);
    const [back, left]: [string[], string[]] = [[], []];
    const add = (path: string, old: BackupFile | null): void => {
      olds.set(path, old);
      unsettled.add(path);
    };
    for (const file of backup.files) {
      const { path, hash } = file;
      if (!olds.has(path)) add(path, file);
      if (hash === olds.get(path)?.hash || hash === records.get(path)?.hash || written.has(`${hash} ${path}`)) continue;
      const isBack = unsettled.has(path) && hasRoom(path);
      if (isBack) add(path, file);
      (isBack ? back : left).push(path);
    }
    for (const path of backup.absent) if (!olds.has(path)) add(path, null);
    for (const { path, hash } of backup.written) written.add(`${hash} ${path}`);
    if (!interrupted) unsettled.clear();

    const edit = (paths: string[]): string =>
      `the host's own version of ${some(paths)}, which ${operation} ${id} replaced,`;
    if (back.length > 0) notice(`${edit(back)} comes back`);
    if (left.length > 0)
      warn(`${edit(left)} does not come back; "hgdeploy backup --id ${id}" fetches it until that backup is pruned`);
  }
  return olds;
}

/** A file can't come back where a folder does, or below another file. */
function roomAmong(olds: OldFiles, given: Backup["folders"]): (path: string) => boolean {
  const folders = once(() => {
    const files = [...olds].flatMap(([path, old]) => (old ? path : []));
    return new Set([...allFoldersOf(files), ...given.map(({ path }) => path)]);
  });
  return (path) => !folders().has(path) && !foldersOf(path).some((folder) => olds.get(folder));
}
