// Which outgoing files stay on the host for the backup, and how each gets there.
import { totalSize } from "../../content/content.ts";
import { needsGroup } from "../../plan/modes.ts";
import type { KeptFile } from "../../plan/wanted-tree.ts";
import { keptFolderName, keptPath, MOST_KEPT_FILES } from "../../state/kept-folder.ts";
import { type CheckedPlan, movedPaths, outgoing } from "../check/checked-plan.ts";
import type { Found } from "../host/inspect.ts";
import { type Facts, knows } from "./facts.ts";

/**
 * A smaller file goes into the archive: in lockstep, where keeping it takes round trips of its own, and if history
 * lacks it, since a rollback takes a kept file out of its backup.
 */
const SMALLEST = { inLockstep: 128 * 2 ** 10, ofEdits: 16 * 2 ** 10 };
/** Making the folder and pruning it must pay too. */
const FEWEST_KEPT_BYTES = 128 * 2 ** 10;
/** Less than this is uploaded sooner than a script is put on the host and called. */
const FEWEST_BYTES_FOR_HELPER = 2 ** 20;
/** A larger file is kept even on a full host: it seldom compresses, and would need room twice while it travels. */
export const LARGEST_GIVING_WAY = 8 * 2 ** 20;

export interface Keeping extends KeptFile {
  /** A rename is part of the switch, and the others come before it. A link may share its bytes with the live file. */
  by: "rename" | "link" | "copy" | "upload";
  isByHelper?: boolean;
}

type Outgoing = Found & { path: string };
type Way = Pick<Keeping, "by" | "isByHelper">;

export function chooseKeeping(
  plan: CheckedPlan,
  facts: Facts,
  overwritten: ReadonlySet<string>,
  isOnOtherMount: (path: string) => boolean,
): Keeping[] {
  const [files, deleted, moved] = [outgoing(plan), deletedPaths(plan), movedPaths(plan)];
  const { backup } = facts;
  const places = typeof backup === "string" ? placesIn(backup, plan, facts, files, deleted) : backup;
  const placed = files.filter(({ path }) => places?.has(path));
  const staying = placed.filter(({ path }) => !deleted.has(path));
  const hasHelper = isWorthHelper(facts, staying);

  const wayOf = ({ path, hash, mode = 0 }: Outgoing): Way | undefined => {
    const may = (way: "rename" | "link" | "copy" | "helper"): boolean => !knows(facts, `no kept ${way}`, path);
    if (deleted.has(path))
      return { by: facts.canRename && may("rename") && !isOnOtherMount(path) ? "rename" : "upload" };
    // A hard link shares every later edit: of a moved file, which stays live, and by a program that has the file open.
    const mayLink = !moved.has(path) && (!facts.canCopy || plan.before.files.get(path)?.hash === hash);
    // Once the journal is in force the archive is fixed, so a file that turns out to be overwritten keeps its place.
    const linked = overwritten.has(path) ? "upload" : "link";
    if (facts.canLink && mayLink && may("link")) return { by: linked };
    // A copy would come back without the ACL that such a file may need.
    if (facts.canCopy && may("copy") && !needsGroup(mode)) return { by: "copy" };
    if (hasHelper && may("helper")) return { by: moved.has(path) ? "copy" : linked, isByHelper: true };
    return typeof backup === "string" ? undefined : { by: "upload" };
  };
  return placed.flatMap((file) => {
    const [{ path, hash, size, time }, way] = [file, wayOf(file)];
    return way ? { path, hash, size, time, at: places!.get(path)!, ...way } : [];
  });
}

/** They depend on nothing that is found out per file, so that each file's place is the same in every round. */
function placesIn(backup: string, plan: CheckedPlan, facts: Facts, files: Outgoing[], deleted: ReadonlySet<string>) {
  const smallest = ({ path, hash }: Outgoing): number => {
    if (facts.isFull) return LARGEST_GIVING_WAY + 1;
    return !facts.isPipelined ? SMALLEST.inLockstep : plan.before.files.get(path)?.hash === hash ? 1 : SMALLEST.ofEdits;
  };
  const large = files
    .filter((file) => file.type === "file" && file.size >= smallest(file))
    .sort((a, b) => b.size - a.size);
  const staying = large.filter(({ path }) => !deleted.has(path));
  const canDuplicate = facts.canLink || facts.canCopy || isWorthHelper(facts, staying);
  const worthIt = large.filter(({ path }) => canDuplicate || deleted.has(path));
  const irreplaceable = files.filter((file) => deleted.has(file.path) && mayLoseGroup(facts, file));
  const wanted = new Set([...irreplaceable, ...(totalSize(worthIt) >= FEWEST_KEPT_BYTES ? worthIt : [])]);
  const chosen = [...wanted].slice(0, MOST_KEPT_FILES);
  const folder = keptFolderName(backup, chosen.length);
  return new Map(knows(facts, "not made", folder) ? [] : chosen.map(({ path }, i) => [path, keptPath(folder, i)]));
}

export function isWorthHelper({ hasHelper }: Facts, files: readonly { size: number }[]): boolean {
  return hasHelper && totalSize(files) >= FEWEST_BYTES_FOR_HELPER;
}

/** Only a rename is sure to keep the group that may read a file. */
export function mayLoseGroup(
  { mayHideGroups, sample }: Pick<Facts, "mayHideGroups" | "sample">,
  { type, mode = 0, ownership }: Pick<Found, "type" | "mode" | "ownership">,
): boolean {
  return type === "file" && needsGroup(mode) && (mayHideGroups || ownership?.group !== sample?.ownership?.group);
}

/** The files that leave the site, rather than move within it. */
export function deletedPaths(plan: CheckedPlan): Set<string> {
  const moved = movedPaths(plan);
  return new Set(plan.removals.map(({ path }) => path).filter((path) => !moved.has(path)));
}
