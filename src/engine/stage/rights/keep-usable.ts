// A file that is renamed into place is a new one. Where it could not be made like the old, the old is written into.
import { mayWrite, needsGroup, rightsLost } from "../../../plan/modes.ts";
import { Refused } from "../../../plan/refusal.ts";
import type { Session } from "../../../session/session.ts";
import { tryOverwriting } from "../../../transport/overwriting.ts";
import type { Stat } from "../../../transport/stat.ts";
import { some } from "../../../wording.ts";
import { type CheckedPlan, outgoing } from "../../check/checked-plan.ts";
import { type Fact, type Facts, factsAbout, knows } from "../../route/facts.ts";
import { deletedPaths, mayLoseGroup } from "../../route/keeping.ts";
import { groupIn, type Routes } from "../../route/routes.ts";
import { checkFolderRights } from "./folder-rights.ts";
import { inheritsGroup, mayHideGroups } from "./hidden-groups.ts";
import { type Flaw, hasWrongMode, lockOutOf, namesOf, warnOfFlaws } from "./lock-out.ts";

/** `files` show the staged files as they would go live. */
type Staged = { facts: Facts; routes: Routes; files: ReadonlyMap<string, Stat> };

/** Finds the files that need another route to stay usable. */
export async function findRightsFacts(
  session: Session,
  serial: number,
  plan: CheckedPlan,
  staged: Staged,
): Promise<Fact[]> {
  const inheriting = staged.routes.writes.filter(({ from, home, write, isInFolder, switch: how }) => {
    const [group, inherited] = [staged.files.get(from)?.ownership?.group, groupIn(home)];
    const wanted = write.ownership?.group ?? inherited;
    return (
      !isInFolder &&
      how !== "write" &&
      group !== undefined &&
      wanted !== undefined &&
      group !== wanted &&
      inherited === wanted
    );
  });
  if (inheriting.length > 0) return factsAbout("inherits group", inheriting);
  const curable = (await flawsOf(session, plan, staged)).filter(({ route, file, stat, lost, isInDoubt }) => {
    const old = route.switch !== "write" && file.old?.type === "file" ? plan.seen.get(file.path) : undefined;
    if (!old || (lost === 0 && !isInDoubt && hasWrongMode(file, old))) return false;
    const mayOpenUp = old.ownership?.owner === stat.ownership?.owner && !hasWrongMode(file, stat);
    return mayOpenUp || mayWrite(old, stat.ownership) === true;
  });
  if (
    curable.length === 0 ||
    (await tryOverwriting(session.transport, await session.state.stage(serial))) !== "writes into"
  )
    return [];
  warnOfOverwriting(session, curable);
  return factsAbout(
    "irreplaceable",
    curable.map(({ file }) => file),
  );
}

/** Refuses what would lock the web server out, and says what else the routes can't keep. */
export async function judgeRoutes(session: Session, serial: number, plan: CheckedPlan, staged: Staged): Promise<void> {
  const { facts, routes } = staged;
  const { warn, target } = session;
  const left = (await flawsOf(session, plan, staged)).filter(({ route }) => route.switch !== "write");
  const refusals = [...lockOutOf(left), ...(await checkFolderRights(session, serial, plan))];
  if (plan.refusesLockOut && refusals.length > 0) throw new Refused(refusals);
  warnOfFlaws(session, left);
  if (facts.hasFakeModes && plan.writes.some(({ old }) => old)) {
    warn(
      'the host shows made-up modes, so a replaced file gets 644, or 755 if executable, even if it was private. A "chmod" hook can give it another',
    );
  }
  const warnOf = (files: readonly { path: string }[], words: (names: string) => string): void => {
    if (files.length > 0) warn(words(some(files.map(({ path }) => path))));
  };
  const deleted = deletedPaths(plan);
  warnOf(
    target.backup.store.type === "local"
      ? outgoing(plan).filter((file) => deleted.has(file.path) && mayLoseGroup(facts, file))
      : [],
    (names) => `a rollback may be unable to give ${names} the same group again, since backups are not on the host`,
  );
  warnOf(
    routes.writes.filter(({ home }) => knows(facts, "no deletes", home.path)),
    (names) =>
      `the host forbids deletes around ${names}, so it is written in place: a visitor may get half a file meanwhile`,
  );
  warnOf(
    routes.writes.filter(
      ({ time, write, switch: how }) => time === undefined && how !== "write" && write.file.kind !== "link",
    ),
    (names) =>
      `the host does not let times be set, so ${names} will seem older than this switch, and a cache of templates may keep the old version. A "purge" hook can empty that`,
  );
}

async function flawsOf(session: Session, plan: CheckedPlan, { routes, files }: Staged): Promise<Flaw[]> {
  const all = routes.writes.flatMap((route): Flaw[] => {
    const [file, stat] = [route.write, files.get(route.from)];
    if (stat?.type !== "file") return [];
    const lost = rightsLost(file.mode, file.ownership, stat.ownership);
    const isRemade = (file.old ?? file.ownership) !== undefined && route.stage !== "backup";
    const isInDoubt = lost === 0 && isRemade && needsGroup(file.mode) && !inheritsGroup(session, route.home);
    return lost !== 0 || isInDoubt || hasWrongMode(file, stat) ? [{ route, file, stat, lost, isInDoubt }] : [];
  });
  if (!all.some(({ isInDoubt }) => isInDoubt) || (await mayHideGroups(session, plan))) return all;
  return all.flatMap((flaw) =>
    flaw.lost !== 0 || hasWrongMode(flaw.file, flaw.stat) ? { ...flaw, isInDoubt: false } : [],
  );
}

function warnOfOverwriting({ warn }: Session, flaws: readonly Flaw[]): void {
  const effect = "so the old one is overwritten in place: a visitor may get half a file meanwhile";
  const doubtful = flaws.filter(({ isInDoubt }) => isInDoubt);
  if (doubtful.length > 0) warn(`the host may be hiding the group that may read ${namesOf(doubtful)}, ${effect}`);
  const sure = flaws.filter(({ isInDoubt }) => !isInDoubt);
  if (sure.length === 0) return;
  const [what, cure] = sure.some(({ lost }) => lost !== 0)
    ? ["owner and group", "Giving the folder that group and the setgid bit avoids this"]
    : ["mode", "A host that allows chmod avoids this"];
  warn(`this account can't give a new file the ${what} of ${namesOf(sure)}, ${effect}. ${cure}`);
}
