import { needsGroup } from "../../plan/modes.ts";
import type { Plan } from "../../plan/plan.ts";
import type { KeptFile } from "../../plan/wanted-tree.ts";
import type { Session } from "../../session/session.ts";
import type { LogEntry } from "../../state/fields.ts";
import { keptFolderName, keptPath, MOST_KEPT_FILES } from "../../state/kept-folder.ts";
import { some } from "../../wording.ts";
import { type CheckedPlan, movedPaths, outgoing } from "../check/checked-plan.ts";
import type { Found } from "../host/inspect.ts";
import { recall } from "../host/recall.ts";
import { mayCallHelper } from "./duplicate.ts";

/**
 * A smaller file goes into the archive: in lockstep, where keeping it takes round trips of its own, and if history
 * lacks it, since a rollback takes a kept file out of its backup.
 */
const SMALLEST = { inLockstep: 128 * 2 ** 10, ofEdits: 16 * 2 ** 10 };
/** Making the folder and pruning it must pay too. */
const FEWEST_BYTES = 128 * 2 ** 10;
/** A larger file is kept even on a full host: it seldom compresses, and would need room twice while it travels. */
export const LARGEST_GIVING_WAY = 8 * 2 ** 20;

/**
 * Picks the outgoing files that stay on the host, and makes their folder. The switch will rename the removed ones into
 * it. Gives the others, which are to be duplicated first.
 */
export async function chooseKept(
  session: Session,
  plan: CheckedPlan,
  place: LogEntry["backup"],
  isHostFull: boolean,
): Promise<KeptFile[]> {
  const removed = deletedPaths(plan);
  const irreplaceable = outgoing(plan).filter((file) => removed.has(file.path) && mayLoseGroup(session, file));
  if (place.store === "local" && irreplaceable.length > 0) {
    const names = some(irreplaceable.map(({ path }) => path));
    session.warn(`a rollback may be unable to give ${names} the same group again, since backups are not on the host`);
  }
  if (place.store !== "host") return [];
  const { hardLinks, copy, pipelining } = session.transport.capabilities;
  const smallest = ({ path, hash }: Found & { path: string }): number =>
    !pipelining ? SMALLEST.inLockstep : plan.before.files.get(path)?.hash === hash ? 1 : SMALLEST.ofEdits;
  const large = outgoing(plan)
    .filter((file) => file.type === "file" && file.size >= (isHostFull ? LARGEST_GIVING_WAY + 1 : smallest(file)))
    .sort((a, b) => b.size - a.size);
  const staying = large.filter(({ path }) => !removed.has(path));
  const canDuplicate = hardLinks || copy || mayCallHelper(session, staying);
  const worthIt = large.filter(({ path }) => canDuplicate || removed.has(path));
  const byPath = new Map([...irreplaceable, ...(pays(worthIt) ? worthIt : [])].map((file) => [file.path, file]));
  const chosen = [...byPath.values()].slice(0, MOST_KEPT_FILES);
  if (chosen.length === 0) return [];

  const folder = keptFolderName(place.name, chosen.length);
  if (!(await session.state.makeFolder(folder)).ok) return [];
  const files = chosen.map(({ path, hash, size, time }, i) => ({ path, hash, size, time, at: keptPath(folder, i) }));
  for (const file of files) if (removed.has(file.path)) plan.keeping.set(file.path, { ...file, by: "rename" });
  return files.filter(({ path }) => !removed.has(path));
}

/** While the host is checked, reads from history what the archive is likely to need. */
export function readForBackup(session: Session, { before, steps }: Plan): void {
  const { type } = session.target.backup.store;
  const { hardLinks, copy, pipelining } = session.transport.capabilities;
  const files = steps.flatMap(({ path, expected }) => expected.map(({ hash, size }) => ({ path, hash, size })));
  const keepsAll =
    pipelining &&
    (hardLinks || copy || mayCallHelper(session, files)) &&
    files.length <= MOST_KEPT_FILES &&
    pays(files);
  if (type === "local" || (type === "host" && !keepsAll)) void recall(session, before, files);
}

function pays(files: readonly { size: number }[]): boolean {
  return files.reduce((sum, { size }) => sum + size, 0) >= FEWEST_BYTES;
}

/** Only a rename is sure to keep the group that may read a file. An FTP listing may hide which that is. */
export function mayLoseGroup(
  { target, state }: Session,
  { type, mode = 0, ownership }: Pick<Found, "type" | "mode" | "ownership">,
): boolean {
  const isOwn = target.host.protocol !== "ftp" && ownership?.group === state.sample?.ownership?.group;
  return type === "file" && needsGroup(mode) && !isOwn;
}

/** The files that leave the site, rather than move within it. */
export function deletedPaths(plan: CheckedPlan): Set<string> {
  const moved = movedPaths(plan);
  return new Set(plan.removals.map(({ path }) => path).filter((path) => !moved.has(path)));
}
