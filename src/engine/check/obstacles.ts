import { allFoldersOf, foldersOf } from "../../content/paths.ts";
import { withHint } from "../../errors.ts";
import { type Files, isManaged, managedPaths } from "../../plan/files.ts";
import { caseCollisions, foldCase } from "../../plan/letter-case.ts";
import type { Plan, Step } from "../../plan/plan.ts";
import type { Refusal } from "../../plan/refusal.ts";
import type { Session } from "../../session/session.ts";
import type { HostError } from "../../transport/host-error.ts";
import type { Stat } from "../../transport/stat.ts";
import { some } from "../../wording.ts";
import { ignoresCase } from "../host/inspect.ts";
import { walk } from "../host/walk.ts";
import type { CheckedPlan } from "./checked-plan.ts";

export interface Obstacles {
  /** The steps that apply to this host, with a removal added for each other file in the way. */
  steps: Step[];
  /** The removals that must come before the writes. */
  first: Set<string>;
  folders: CheckedPlan["foldersInTheWay"];
  /** What those folders hold. */
  inside: Map<string, Stat>;
  /** The host as the writes will find it: without the files and folders that go first. */
  cleared: Map<string, Stat>;
  /** What no override can get past. */
  blocked: Refusal[];
}

/** Finds what stands where a file or its folders go. */
export async function findObstacles(
  session: Session,
  plan: Plan,
  after: Files,
  seen: ReadonlyMap<string, Stat>,
): Promise<Obstacles> {
  const [inside, cleared] = [new Map<string, Stat>(), new Map(seen)];
  const obstacles: Obstacles = { steps: [], first: new Set(), folders: [], blocked: [], inside, cleared };
  const key = (await isCaseInTheWay(session, plan.steps, after, obstacles.blocked)) ? foldCase : undefined;
  const immovable = new Set<string>();
  const removals = new Map<string, Step>();
  for (const step of plan.steps) if (step.action === "remove") removals.set(key?.(step.path) ?? step.path, step);
  const removalAt = (path: string): Step | undefined => removals.get(key?.(path) ?? path);
  if (key) clearOtherSpellings(plan, after, removals, obstacles);

  const clear = (path: string): void => {
    if (!removalAt(path)) {
      const type = (seen.get(path) ?? inside.get(path))?.type;
      const canBePutBack = type === "link" ? session.transport.capabilities.links : type !== "other";
      if (!canBePutBack || plan.rules.isPreserved(path) || plan.rules.isExcluded(path)) return void immovable.add(path);
      const record = plan.before.files.get(path);
      const expected = record && isManaged(record) ? [record] : [];
      removals.set(key?.(path) ?? path, { action: "remove", path, expected });
    }
    obstacles.first.add(removalAt(path)?.path ?? path);
    cleared.delete(path);
  };

  for (const step of plan.steps) {
    if (step.action === "remove") continue;
    const blocker = foldersOf(step.path).find((folder) => (seen.get(folder)?.type ?? "folder") !== "folder");
    const type = cleared.get(step.path)?.type;
    if (step.action === "seed" && (type || (blocker !== undefined && !removalAt(blocker)))) continue;
    obstacles.steps.push(step);
    if (blocker !== undefined) clear(blocker);
    else if (type === "other") clear(step.path);
    else if (type === "folder") {
      obstacles.folders.push({ path: step.path, required: true });
      cleared.delete(step.path);
      for (const [path, stat] of await walk(session, step.path, { onGap: (gap) => refuseUnlisted(step.path, gap) })) {
        inside.set(path, stat);
        if (stat.type === "folder") obstacles.folders.push({ path, required: true });
        else clear(path);
      }
    }
  }
  obstacles.steps = [...obstacles.steps, ...removals.values()];
  if (immovable.size > 0) {
    obstacles.blocked.push({
      kind: "blocked",
      message: `${some([...immovable])} is in the way of a new file, and hgdeploy never deletes it`,
      items: [],
      hint: "It is preserved, excluded, or no ordinary file. Move it away on the host, or change the rules.",
    });
  }
  return obstacles;
}

/** What no listing shows can't be backed up, and would keep the folder from going. */
function refuseUnlisted(folder: string, gap: HostError): never {
  throw withHint(
    gap,
    `The live site is unchanged. The folder ${folder} is to become a file, and hgdeploy can't see all that it holds: move it away on the host, then run this again.`,
  );
}

/** Asks the host only if the answer matters. Refuses paths that it could not hold side by side. */
async function isCaseInTheWay(
  session: Session,
  steps: readonly Step[],
  after: Files,
  blocked: Refusal[],
): Promise<boolean> {
  if (steps.every((step) => step.action === "modify")) return false;
  const paths = managedPaths(after);
  const removed = steps.filter((step) => step.action === "remove").map((step) => step.path);
  const spellings = new Set([...paths, ...removed, ...allFoldersOf([...paths, ...removed])]);
  if (new Set([...spellings].map(foldCase)).size === spellings.size || !(await ignoresCase(session))) return false;
  const collisions = caseCollisions(paths);
  if (collisions.length > 0) {
    blocked.push({
      kind: "blocked",
      message: "the host ignores letter case, so it can't hold both paths of each pair",
      items: collisions.map((pair) => pair.join("  and  ")),
      hint: "Rename or exclude one of each.",
    });
  }
  return true;
}

/** Where "a.txt" became "A.txt", the old spelling goes first, or its removal would take the new file. */
function clearOtherSpellings(plan: Plan, after: Files, removals: Map<string, Step>, obstacles: Obstacles): void {
  const written = plan.steps.filter((step) => step.action !== "remove").map((step) => step.path);
  const spellings = new Map([...written, ...allFoldersOf(written)].map((path) => [foldCase(path), path]));
  const writes = new Map(plan.steps.flatMap((step) => (step.action === "remove" ? [] : [[foldCase(step.path), step]])));
  const kept = new Set([...after.keys()].map(foldCase));
  for (const [folded, removal] of removals) {
    const { path, expected } = removal;
    const write = writes.get(folded);
    // Both names are one file, so what is harmless under the one is under the other.
    if (write)
      removals.set(folded, { ...removal, expected: [...expected, ...write.expected, { ...write.file, time: null }] });
    if (kept.has(folded) && !spellings.has(folded)) removals.delete(folded);
    for (const part of [...foldersOf(path), path]) {
      const respelled = spellings.get(foldCase(part));
      if (respelled === undefined || respelled === part) continue;
      obstacles.first.add(path);
      if (part !== path && after.has(respelled)) continue;
      obstacles.cleared.delete(respelled);
      if (part !== path) obstacles.folders.push({ path: part, required: false });
    }
  }
}
