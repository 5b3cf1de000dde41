// What the steps come to, for files and for folders, given what the host holds. No I/O.
import { allFoldersOf, foldersOf } from "../../content/paths.ts";
import { byPath, type Files, managedPaths, withTime } from "../../plan/files.ts";
import { modeFor } from "../../plan/modes.ts";
import type { Plan } from "../../plan/plan.ts";
import type { Stat } from "../../transport/stat.ts";
import { type Found, holds } from "../host/inspect.ts";
import type { CheckedPlan, Compared } from "./checked-plan.ts";

type Changes = Pick<CheckedPlan, "writes" | "removals" | "files" | "records">;

/** Makes a write or a removal of each step, unless the host is as it should be already. `first` are in the way. */
export function compare(
  { tree, steps, records: planned }: Pick<Plan, "tree" | "steps" | "records">,
  found: ReadonlyMap<string, Found>,
  first: ReadonlySet<string>,
  usualMode: number,
): Changes {
  const { writes, removals, files, records }: Changes = {
    writes: [],
    removals: [],
    files: [],
    records: new Map(planned),
  };
  // A deploy lists what changed in history, even where the host has it already.
  const listsAll = tree.isWhole === true;
  for (const step of steps.toSorted(byPath)) {
    const { path } = step;
    const [old, expected] = [found.get(path), step.expected[0]];
    if (step.action === "remove") {
      if (old) removals.push({ path, old, first: first.has(path) });
      if (old || listsAll) files.push({ path, action: "removed", size: old?.size ?? expected?.size ?? 0 });
      if (!records.has(path)) records.set(path, null);
      continue;
    }
    const { file } = step;
    if (step.action === "seed" && step.record) records.set(path, step.record);
    const mode = modeFor(file, old?.mode ?? usualMode, expected?.kind);
    const record = records.get(path);
    // Where the host reports no modes, a change of the executable bit can only be made blind.
    const needsMode =
      old?.mode === undefined
        ? old?.type === "file" && (expected?.kind ?? "file") !== file.kind
        : (old.mode & 0o777) !== mode;
    const isDue = !old || needsMode || !holds(old, file);
    if (isDue) writes.push({ path, file, mode, ownership: old?.ownership ?? file.ownership, old });
    else if (record?.hash === file.hash) records.set(path, withTime(record, old.time));
    if (isDue || (listsAll && expected?.hash !== file.hash)) {
      const isNew = listsAll ? step.action !== "modify" : !old;
      files.push({ path, action: isNew ? "added" : "modified", size: file.size });
    }
  }
  return { writes, removals, files, records };
}

/** The folders that the site had for their own sake, and no longer has. */
export function formerFolders({ before, release }: Plan): string[] {
  return before.release.folders.filter((path) => !release.folders.includes(path));
}

/** The folders to make, the files that give way to them, and those that may end up empty. `cleared` is the host as the writes will find it. */
export function planFolders(plan: Compared, after: Files, cleared: ReadonlyMap<string, Stat>) {
  const given = plan.tree.folders ?? new Map<string, undefined>();
  const written = allFoldersOf(plan.writes.map(({ path }) => path));
  const removed = new Set(plan.removals.map(({ path }) => path));
  const isOccupied = (folder: string): boolean => cleared.has(folder) && !removed.has(folder);
  const isFree = (folder: string): boolean => !isOccupied(folder) || cleared.get(folder)?.type === "folder";
  const wanted = withFoldersAbove([...given.keys()].filter((folder) => [...foldersOf(folder), folder].every(isFree)));
  const made = new Set([...written, ...wanted].filter((path) => !isOccupied(path)).sort());
  const newFolders = [...made].map((path) => ({ ...given.get(path), path }));
  const removals = plan.removals.map((removal) => (made.has(removal.path) ? { ...removal, first: true } : removal));

  const former = formerFolders(plan).filter((path) => cleared.get(path)?.type === "folder");
  if (removed.size + former.length === 0) return { newFolders, removals, emptiedFolders: [] };
  const needed = new Set([...allFoldersOf(managedPaths(after)), ...withFoldersAbove(plan.release.folders)]);
  const gone = new Set(plan.foldersInTheWay.filter(({ required }) => required).map(({ path }) => path));
  const stays = (folder: string): boolean => needed.has(folder) || written.has(folder) || wanted.has(folder);
  const emptiedFolders = [...new Set([...allFoldersOf(removed), ...withFoldersAbove(former)])].filter(
    (folder) => !stays(folder) && !gone.has(folder),
  );
  return { newFolders, removals, emptiedFolders };
}

function withFoldersAbove(folders: readonly string[]): Set<string> {
  return new Set([...allFoldersOf(folders), ...folders]);
}
