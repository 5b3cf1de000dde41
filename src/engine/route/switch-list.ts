// The switch, as one list of operations. The journal holds it, and the transport, PHP or the shell executes it.
import type { Stamp } from "../../plan/files.ts";
import { folderModeFor, SETGID } from "../../plan/modes.ts";
import type { Operation } from "../../state/journal.ts";
import type { CheckedPlan, Removal } from "../check/checked-plan.ts";
import type { Facts } from "./facts.ts";
import { type Home, homesIn, type Route, type Routes } from "./routes.ts";

export interface SwitchList {
  /** What is in the way goes, and folders are made. */
  first: Operation[];
  /** The part during which old and new files live together. */
  burst: Operation[];
  last: Operation[];
}

/** `timeOf` gives the time to record for a new file. */
export function switchListOf(
  plan: CheckedPlan,
  routes: Routes,
  facts: Facts,
  timeOf: (route: Route) => number | null,
): SwitchList {
  const renamed = new Map(routes.keeping.flatMap(({ path, at, by }) => (by === "rename" ? [[path, `/${at}`]] : [])));
  const removing = (removals: readonly Removal[]): Operation[] =>
    removals
      .toSorted((a, b) => Number(renamed.has(b.path)) - Number(renamed.has(a.path)))
      .map(({ path, old }) => {
        const [to, before] = [renamed.get(path), stampOf(old, old.time)];
        return to === undefined ? { action: "remove", path, before } : { action: "keep", path, to, before };
      });
  const writing = (route: Route): Operation => {
    const { path, from, write } = route;
    const { old, file, mode, ownership } = write;
    const [before, after] = [old ? stampOf(old, old.time) : null, stampOf(file, timeOf(route))];
    if (route.switch !== "write") return { action: route.switch, path, from, before, after };
    return { action: "write", path, from, before, after, mode, ownership, isLink: file.kind === "link" };
  };
  // New files go first, since changed ones may refer to them. Old names go last, and a move takes one away.
  const turn = ({ switch: how, stage, write }: Route): number => {
    if (how !== "rename") return how === "replace" ? 3 : 4;
    return stage === "move" ? 2 : write.old ? 1 : 0;
  };
  const homeOf = homesIn(plan);
  return {
    first: [
      ...removing(plan.removals.filter(({ first }) => first)),
      ...plan.foldersInTheWay.map(({ path, required }): Operation => ({ action: "rmdir", path, mustGo: required })),
      ...plan.newFolders.map(({ path, mode, ownership }): Operation => {
        return { action: "mkdir", path, mode: modeToGive(mode, homeOf(path), plan, facts), ownership };
      }),
    ],
    burst: [
      ...routes.writes.toSorted((a, b) => turn(a) - turn(b)).map(writing),
      // Old code is dropped before what it needs is removed.
      ...(facts.resetsCache ? [{ action: "reset" } as const] : []),
      ...removing(plan.removals.filter(({ first }) => !first)),
      ...routes.writes.flatMap(({ stage, path, time }): Operation[] =>
        stage === "move" && time !== undefined ? [{ action: "touch", path, time }] : [],
      ),
    ],
    last: plan.emptiedFolders.map((path) => ({ action: "rmdir", path, mustGo: false })),
  };
}

/** For an executor on the host: they make sure that it sees the files that the check saw, and their successors. */
export function expectationsOf({ writes, removals }: CheckedPlan, routes: Routes): Operation[] {
  const expect = (path: string, { size }: { size: number }): Operation => ({ action: "expect", path, size });
  return [
    ...[...writes, ...removals].flatMap(({ path, old, ...one }) =>
      old?.type === "file" && !("first" in one && one.first) ? expect(path, old) : [],
    ),
    ...routes.writes.flatMap(({ from, stage, write }) =>
      write.old && stage !== "symlink" ? expect(from, write.file) : [],
    ),
  ];
}

function stampOf({ hash, size }: Pick<Stamp, "hash" | "size">, time: number | null): Stamp {
  return { hash, size, time };
}

/** Undefined where the host gives a new folder the right mode by itself. `wanted` is a backup's. */
function modeToGive(wanted: number | undefined, home: Home, { top }: CheckedPlan, facts: Facts): number | undefined {
  // A backup may hold a mode that the host made up. One that shuts out the owner is never given.
  if (wanted !== undefined && (wanted & 0o500) !== 0o500) wanted = undefined;
  if (facts.sample?.mode === undefined) return wanted ?? (facts.hasFakeModes ? 0o755 : undefined);
  const given = (facts.sample.mode & 0o777) | ((home.stat?.mode ?? 0) & SETGID);
  return wanted ?? (folderModeFor(given, top) === given ? undefined : folderModeFor(given, top));
}
