// A file that is renamed into place is a new one. Where it could not be made like the old, the old is written into.
import { mayWrite, needsGroup, rightsLost, SETGID } from "../../plan/modes.ts";
import { tryOverwriting } from "../../transport/overwriting.ts";
import { showsGroups } from "../../transport/shown-groups.ts";
import type { Stat } from "../../transport/stat.ts";
import { some } from "../../wording.ts";
import type { Write } from "../check/checked-plan.ts";
import type { Job } from "../job.ts";
import { type Fact, factsAbout } from "../route/facts.ts";
import { groupIn, type Route } from "../route/routes.ts";

/** A staged file that would not go live as it should. */
export interface Flaw extends Route {
  stat: Stat;
  /** The rights that the old owner or group would lose. */
  lost: number;
  /** Only its group may read it, and the host may be hiding which that is. */
  isInDoubt: boolean;
}

/** Finds the files that need another route to stay usable. */
export async function findRightsFacts(job: Job): Promise<Fact[]> {
  const { session, serial, plan, routes, files } = job;
  const inheriting = routes.writes.filter(({ from, home, write, isInFolder, switch: how }) => {
    const [group, inherited] = [files.get(from)?.ownership?.group, groupIn(home)];
    if (isInFolder || how === "write" || group === undefined || inherited === undefined) return false;
    return group !== inherited && (write.ownership?.group ?? inherited) === inherited;
  });
  if (inheriting.length > 0) return factsAbout("inherits group", inheriting);

  const curable = (await flawsOf(job)).filter(({ path, write, stat, lost, isInDoubt }) => {
    const old = write.old?.type === "file" ? plan.seen.get(path) : undefined;
    if (!old || (lost === 0 && !isInDoubt && hasWrongMode(write, old))) return false;
    const mayOpenUp = old.ownership?.owner === stat.ownership?.owner && !hasWrongMode(write, stat);
    return mayOpenUp || mayWrite(old, stat.ownership) === true;
  });
  if (curable.length === 0) return [];
  if ((await tryOverwriting(session.transport, await session.state.stage(serial))) !== "writes into") return [];

  const effect = "so the old one is overwritten in place: a visitor may get half a file meanwhile";
  const doubtful = curable.filter(({ isInDoubt }) => isInDoubt);
  const sure = curable.filter(({ isInDoubt }) => !isInDoubt);
  const [what, cure] = sure.some(({ lost }) => lost !== 0)
    ? ["owner and group", "Giving the folder that group and the setgid bit avoids this"]
    : ["mode", "A host that allows chmod avoids this"];
  warnOf(job, doubtful, (names) => `the host may be hiding the group that may read ${names}, ${effect}`);
  warnOf(job, sure, (names) => `this account can't give a new file the ${what} of ${names}, ${effect}. ${cure}`);
  return factsAbout("irreplaceable", curable);
}

/** Of the files that are to be renamed into place. */
export async function flawsOf(job: Job): Promise<Flaw[]> {
  const all = job.routes.writes.flatMap((route): Flaw[] => {
    const [{ write, home }, stat] = [route, job.files.get(route.from)];
    if (stat?.type !== "file" || route.switch === "write") return [];
    const lost = rightsLost(write.mode, write.ownership, stat.ownership);
    const isRemade = (write.old ?? write.ownership) !== undefined && route.stage !== "backup";
    // Setgid folders hand down the site's group, whatever it is called.
    const inherits = [job.facts.sample, home.stat].every((folder) => (folder?.mode ?? 0) & SETGID);
    const isInDoubt = lost === 0 && isRemade && needsGroup(write.mode) && !inherits;
    return lost !== 0 || isInDoubt || hasWrongMode(write, stat) ? [{ ...route, stat, lost, isInDoubt }] : [];
  });
  if (!all.some(({ isInDoubt }) => isInDoubt) || (await hidesGroups(job))) return all;
  const sure = all.filter(({ lost, write, stat }) => lost !== 0 || hasWrongMode(write, stat));
  return sure.map((flaw) => ({ ...flaw, isInDoubt: false }));
}

export function hasWrongMode(write: Write, { mode = write.mode }: Stat): boolean {
  return (mode & 0o777) !== write.mode;
}

/** Whether the groups that its listings show prove nothing. */
export async function hidesGroups({ session: { transport }, plan, facts }: Job): Promise<boolean> {
  return facts.mayHideGroups && !(await showsGroups(transport, [facts.sample, plan.top, ...plan.seen.values()]));
}

/** One warning for all these paths, if there are any. */
export function warnOf({ session }: Job, files: readonly { path: string }[], words: (names: string) => string): void {
  if (files.length > 0) session.warn(words(some(files.map(({ path }) => path))));
}
