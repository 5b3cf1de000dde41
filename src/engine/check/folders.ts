import { allFoldersOf, foldersOf } from "../../content/paths.ts";
import { type Files, managedPaths } from "../../plan/files.ts";
import type { Plan } from "../../plan/plan.ts";
import type { Stat } from "../../transport/stat.ts";
import type { Compared } from "./checked-plan.ts";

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
