import { changesManagedFiles, type NewFile } from "../../plan/files.ts";
import type { Findings } from "../../plan/guards.ts";
import type { Plan } from "../../plan/plan.ts";
import type { PlannedFile } from "../../session/events.ts";
import type { Access, Ownership, Stat } from "../../transport/stat.ts";
import type { Found } from "../host/inspect.ts";
import type { SeenKept } from "../host/kept.ts";

export interface Write {
  path: string;
  file: NewFile;
  mode: number;
  /** What it is to have, if that is not left to the host. */
  ownership: Ownership | undefined;
  /** What it replaces. */
  old: Found | undefined;
  /** A live file with the same content, for the host to copy. */
  copyOf?: string;
  /** A live file with the same content that is on its way out, and is renamed in place of an upload. */
  moveOf?: Removal;
  /** A backup has its content on the host, intact. The spool may then lack it. */
  kept?: SeenKept;
}

export interface Removal {
  path: string;
  old: Found;
  /** It is in the way of a write. */
  first: boolean;
}

/** A plan as it meets the host: what really has to be done. */
export interface CheckedPlan extends Plan {
  writes: Write[];
  removals: Removal[];
  /** Folders to remove ahead of the writes. A required one stands where a file goes. */
  foldersInTheWay: { path: string; required: boolean }[];
  /** Parents first. */
  newFolders: ({ path: string } & Access)[];
  /** Folders that the removals may leave empty. */
  emptiedFolders: string[];
  /** The changes as the user is shown them. */
  files: PlannedFile[];
  /** What the guards are to judge. */
  found: Pick<Findings, "conflicts" | "links" | "secrets" | "blocked" | "nested" | "intruding">;
  /** What the check saw, to be looked at once more just before the switch. */
  seen: ReadonlyMap<string, Stat>;
  /** The site's own folder, if the plan has steps and the host shows it. */
  top: Stat | undefined;
}

/** As far as it is known once the files are compared. */
export type Compared = Omit<CheckedPlan, "newFolders" | "emptiedFolders" | "found">;

export function touchesFiles({ writes, removals, newFolders, emptiedFolders }: CheckedPlan): boolean {
  return writes.length + removals.length + newFolders.length + emptiedFolders.length > 0;
}

/** Where files start to linger, or a rollback finds them as it wants them, taking that back needs a backup of their records. */
export function needsSwitch(plan: CheckedPlan): boolean {
  const { tree, before, records, lingering } = plan;
  const isRecordedBack = tree.undid !== undefined && changesManagedFiles(before.files, records);
  return touchesFiles(plan) || lingering.length > 0 || isRecordedBack;
}

/** The removals that a write renames to its own path. */
export function movedPaths({ writes }: CheckedPlan): Set<string> {
  return new Set(writes.flatMap(({ moveOf }) => moveOf?.path ?? []));
}

/** What the plan replaces or deletes. */
export function outgoing({ writes, removals }: Pick<CheckedPlan, "writes" | "removals">): (Found & { path: string })[] {
  return [...writes, ...removals].flatMap(({ path, old }) => (old ? [{ ...old, path }] : []));
}
