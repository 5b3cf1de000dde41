// A folder that a backup brings back is made in the switch. Whether it can get its group is found out before.
import { zip } from "../../../concurrency.ts";
import { joinPath } from "../../../content/paths.ts";
import { needsGroup, rightsLost } from "../../../plan/modes.ts";
import type { Refusal } from "../../../plan/refusal.ts";
import type { Session } from "../../../session/session.ts";
import { unwrap } from "../../../transport/host-error.ts";
import type { Ownership } from "../../../transport/stat.ts";
import { some } from "../../../wording.ts";
import type { CheckedPlan } from "../../check/checked-plan.ts";
import { groupIn, homesIn } from "../../route/routes.ts";
import { mayHideGroups } from "./hidden-groups.ts";
import { describeAccess, warnOfDisowned } from "./lock-out.ts";

/** Gives the reason to refuse, if a folder's group would lose a right. */
export async function checkFolderRights(session: Session, serial: number, plan: CheckedPlan): Promise<Refusal[]> {
  const account = session.state.sample?.ownership;
  if (!account) return [];
  const homeOf = homesIn(plan);
  const folders = plan.newFolders.flatMap(({ path, mode, ownership }) =>
    mode !== undefined && ownership ? { path, mode, ownership, inherited: groupIn(homeOf(path)) } : [],
  );
  const closed = folders.filter(({ mode, inherited }) => needsGroup(mode) && inherited === undefined);
  if (closed.length > 0 && (await mayHideGroups(session, plan))) {
    const names = some(closed.map(({ path }) => path));
    session.warn(`the host may be hiding the group that ${names} had: check that the web server has access`);
  }
  const atRisk = folders.filter(
    ({ mode, ownership, inherited = account.group }) =>
      rightsLost(mode, ownership, { ...account, group: inherited }) !== 0,
  );
  const given = await groupsToGive(session, serial, account, new Set(atRisk.map(({ ownership }) => ownership.group)));
  const ownerOf = ({ owner }: Ownership): string => (account.owner === "0" ? owner : account.owner);
  const disowned = atRisk.filter(
    ({ mode, ownership }) =>
      !given.has(ownership.group) || rightsLost(mode, ownership, { ...ownership, owner: ownerOf(ownership) }) !== 0,
  );
  // The owners in a backup that another account made may be those of another host.
  const items = disowned.filter(({ ownership }) => ownership.owner === account.owner).map(describeAccess);
  if (items.length === 0 || !plan.refusesLockOut) {
    warnOfDisowned(
      session,
      disowned.map(({ path }) => path),
    );
    return [];
  }
  return [
    {
      kind: "permissions",
      message: "this account can't give some folders their group, so the web server might not get into them",
      items,
      hint: "Make those folders on the host, with that owner, group and mode.",
    },
  ];
}

/** Tries each group on a folder in the staging folder. */
async function groupsToGive(session: Session, serial: number, { owner }: Ownership, groups: ReadonlySet<string>) {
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
