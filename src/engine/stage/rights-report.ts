// Refuses what would lock the web server out, and says what else the routes can't keep.
import { zip } from "../../concurrency.ts";
import { joinPath } from "../../content/paths.ts";
import { needsGroup, READ, rightsLost } from "../../plan/modes.ts";
import { type Refusal, Refused } from "../../plan/refusal.ts";
import { unwrap } from "../../transport/host-error.ts";
import type { Ownership } from "../../transport/stat.ts";
import { some } from "../../wording.ts";
import { outgoing } from "../check/checked-plan.ts";
import type { Job } from "../job.ts";
import { knows } from "../route/facts.ts";
import { deletedPaths, mayLoseGroup } from "../route/keeping.ts";
import { groupIn, homesIn } from "../route/routes.ts";
import { type Flaw, flawsOf, hasWrongMode, hidesGroups, warnOf } from "./rights.ts";

const CHECK = "check that the web server has access";
const disowned = (names: string) => `this account can't set the owner and group of ${names}: ${CHECK}`;
const hidden = (names: string) => `the host may be hiding the group that ${names} had: ${CHECK}`;
const ungrouped = (names: string) =>
  `a rollback may be unable to give ${names} the same group again, since backups are not on the host`;
const inPlace = (names: string) =>
  `the host forbids deletes around ${names}, so it is written in place: a visitor may get half a file meanwhile`;
const undated = (names: string) =>
  `the host does not let times be set, so ${names} will seem older than this switch, and a cache of templates may keep the old version. A "purge" hook can empty that`;
const unreadable = (names: string) =>
  `the host does not let modes be set, and closes new files to other accounts, so the web server may be unable to read the site: ${names}. Ask the host to allow chmod, or for a umask of 022`;

export async function judgeRoutes(job: Job): Promise<void> {
  const { session, plan, facts, routes } = job;
  const flaws = await flawsOf(job);
  const refusals = [...lockOutOf(flaws), ...(await checkFolders(job))];
  if (job.refusesLockOut && refusals.length > 0) throw new Refused(refusals);
  warnOfFlaws(job, flaws);
  if (facts.hasFakeModes && plan.writes.some(({ old }) => old)) {
    session.warn(
      'the host shows made-up modes, so a replaced file gets 644, or 755 if executable, even if it was private. A "chmod" hook can give it another',
    );
  }
  const deleted = deletedPaths(plan);
  const atRisk = outgoing(plan).filter((file) => deleted.has(file.path) && mayLoseGroup(facts, file));
  if (session.target.backup.store.type === "local") warnOf(job, atRisk, ungrouped);
  const held = routes.writes.filter(({ home }) => knows(facts, "no deletes", home.path));
  warnOf(job, held, inPlace);
  const timeless = routes.writes.filter(
    (one) => one.time === undefined && one.switch !== "write" && one.stage !== "symlink",
  );
  warnOf(job, timeless, undated);
}

function warnOfFlaws(job: Job, flaws: readonly Flaw[]): void {
  const [losing, doubtful] = [flaws.filter(({ lost }) => lost !== 0), flaws.filter(({ isInDoubt }) => isInDoubt)];
  warnOf(job, losing, disowned);
  warnOf(job, doubtful, hidden);

  const wrong = flaws.filter(({ write, stat }) => hasWrongMode(write, stat));
  const isClosed = ({ write, stat }: Flaw): number => write.mode & ~(stat.mode ?? 0) & READ;
  warnOf(job, wrong.filter(isClosed), unreadable);
  const [first, ...others] = wrong.filter((flaw) => !isClosed(flaw));
  if (!first) return;
  const more = others.length > 0 ? `; also affected: ${some(others.map(({ path }) => path))}` : "";
  const mode = first.write.mode.toString(8);
  job.session.warn(`the host does not let modes be set, so ${first.path} won't have mode ${mode}${more}`);
}

function lockOutOf(flaws: readonly Flaw[]): Refusal[] {
  // The owners in a backup that another account made may be those of another host.
  const lockedOut = flaws.filter((flaw) => flaw.lost & READ && (flaw.write.old ?? keepsOwner(flaw)));
  const message = "this account can't give some files their owner and group, so the web server might not read them";
  const items = lockedOut.map(({ write }) => describeAccess(write));
  const hint = [...new Set(lockedOut.map(cureFor)), "Or exclude them."].join(" ");
  return items.length > 0 ? [{ kind: "permissions", message, items, hint }] : [];
}

function keepsOwner({ write, stat }: Flaw): boolean {
  return write.ownership?.owner === stat.ownership?.owner;
}

function cureFor(flaw: Flaw): string {
  const { write, stat } = flaw;
  if (!keepsOwner(flaw)) {
    return write.ownership?.group === stat.ownership?.group && !(write.mode & 0o020)
      ? "Let their group write (chmod g+w), so that this account can overwrite them in place."
      : "Give them this account as their owner and the web server's group, which must be able to read them.";
  }
  return write.old && !(write.mode & 0o200) && hasWrongMode(write, stat)
    ? "The host forbids chmod, so make them writable for their owner (chmod u+w) by other means, such as its control panel."
    : "Give their folder that group and the setgid bit.";
}

function describeAccess({ path, mode, ownership }: { path: string; mode: number; ownership?: Ownership }) {
  return `${path} (${ownership?.owner}:${ownership?.group}, mode ${mode.toString(8)})`;
}

/** A folder that a backup brings back is made in the switch. Whether it can get its group is found out before. */
async function checkFolders(job: Job): Promise<Refusal[]> {
  const { plan } = job;
  const account = job.facts.sample?.ownership;
  if (!account) return [];
  const homeOf = homesIn(plan);
  const folders = plan.newFolders.flatMap(({ path, mode, ownership }) =>
    mode !== undefined && ownership ? { path, mode, ownership, inherited: groupIn(homeOf(path)) } : [],
  );
  const closed = folders.filter(({ mode, inherited }) => needsGroup(mode) && inherited === undefined);
  if (closed.length > 0 && (await hidesGroups(job))) warnOf(job, closed, hidden);
  const atRisk = folders.filter(
    ({ mode, ownership, inherited = account.group }) =>
      rightsLost(mode, ownership, { ...account, group: inherited }) !== 0,
  );
  const given = await groupsToGive(job, account, new Set(atRisk.map(({ ownership }) => ownership.group)));
  const ownerOf = ({ owner }: Ownership): string => (account.owner === "0" ? owner : account.owner);
  const losing = atRisk.filter(
    ({ mode, ownership }) =>
      !given.has(ownership.group) || rightsLost(mode, ownership, { ...ownership, owner: ownerOf(ownership) }) !== 0,
  );
  // The owners in a backup that another account made may be those of another host.
  const items = losing.filter(({ ownership }) => ownership.owner === account.owner).map(describeAccess);
  if (items.length === 0 || !job.refusesLockOut) {
    warnOf(job, losing, disowned);
    return [];
  }
  const message = "this account can't give some folders their group, so the web server might not get into them";
  const hint = "Make those folders on the host, with that owner, group and mode.";
  return [{ kind: "permissions", message, items, hint }];
}

/** Tries each group on a folder in the staging folder. */
async function groupsToGive({ session, serial }: Job, { owner }: Ownership, groups: ReadonlySet<string>) {
  if (groups.size === 0) return groups;
  const { transport, state } = session;
  const stage = await state.stage(serial);
  const trials = [...groups].map((group, i) => ({ path: joinPath(stage, `group-${i}`), ownership: { owner, group } }));
  const paths = trials.map(({ path }) => path);
  unwrap(await transport.makeFolders(paths));
  const stats = unwrap(await transport.adjust(trials));
  await transport.removeFolders(paths);
  return new Set(zip([...groups], stats).flatMap(([group, stat]) => (stat?.ownership?.group === group ? group : [])));
}
