import { isDeepStrictEqual } from "node:util";
import { together, zip } from "../../concurrency.ts";
import { HgdeployError } from "../../errors.ts";
import { folderModeFor, rightsLost } from "../../plan/modes.ts";
import type { Session } from "../../session/session.ts";
import { unwrap } from "../../transport/host-error.ts";
import type { Adjustment, Stat } from "../../transport/transport.ts";
import { putAway, unshare } from "../backup/put-away.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import { pruneFolders } from "../host/prune-folders.ts";
import type { Prepared } from "../stage/stage-all.ts";
import { loadKept } from "../stage/revive.ts";
import { warnOfDisowned } from "../stage/rights/lock-out.ts";
import type { Staged } from "../stage/stage.ts";
import { burstOf } from "./burst.ts";
import type { HostPhp } from "./host-php.ts";
import { overwriteInPlace } from "./overwrite.ts";
import { renameIntoPlace } from "./rename.ts";

/** The only step that changes the live site: what is in the way, new folders, one burst of renames, the deletes. */
export async function switchOver(
  session: Session,
  serial: number,
  plan: CheckedPlan,
  { files, noteInPlace }: Pick<Prepared, "files" | "noteInPlace">,
  php?: HostPhp,
): Promise<void> {
  const isRenamed = ({ isOverwritten }: Staged): boolean => session.state.canRename && !isOverwritten;
  const overwritten = files.filter((file) => !isRenamed(file));
  await together([unshare(session, plan, overwritten), loadKept(session, overwritten)]);

  await putAway(
    session,
    plan,
    plan.removals.filter(({ first }) => first),
  );
  await removeFoldersInTheWay(session, serial, plan);
  await makeFolders(session, plan);
  const burst = burstOf(plan, files);
  const { renames, removals } = (await php?.switch(burst)) ?? burst;
  const pinned = await renameIntoPlace(session, serial, renames.filter(isRenamed));
  if (pinned.length > 0) await together([unshare(session, plan, pinned), noteInPlace()]);
  await overwriteInPlace(
    session,
    serial,
    renames.filter((file) => !isRenamed(file)),
  );
  await php?.resetSoon();
  await putAway(session, plan, removals);
  await php?.finishSwitch();
  await pruneFolders(session, serial, plan.emptiedFolders);
}

async function removeFoldersInTheWay(
  session: Session,
  serial: number,
  { foldersInTheWay }: CheckedPlan,
): Promise<void> {
  const remaining = await pruneFolders(session, serial, [...new Set(foldersInTheWay.map(({ path }) => path))]);
  const stuck = foldersInTheWay.find(({ path, required }) => required && remaining.includes(path));
  if (stuck)
    throw new HgdeployError("failed", `cannot remove the folder ${stuck.path}, which stands where a file goes`);
}

/** The first one shows what the host makes of a folder. The others are looked at only if any needs a change. */
async function makeFolders(session: Session, { newFolders, top }: CheckedPlan): Promise<void> {
  const { transport, livePath } = session;
  if (newFolders.length === 0) return;
  const paths = newFolders.map(({ path }) => livePath(path));
  // The look goes right behind the folders, and is repeated if it has overtaken them.
  const [outcomes, [early]] = await together([
    transport.makeFolders(paths),
    transport.capabilities.pipelining ? transport.stat(paths.slice(0, 1), { isLikely: () => true }) : [],
  ]);
  const isNew = unwrap(outcomes);
  const made = newFolders
    .filter((_, i) => isNew[i])
    .map((folder) => ({ ...folder, name: folder.path, path: livePath(folder.path) }));
  if (!made[0]) return;
  const assumed = transport.capabilities.fakeModes ? 0o755 : undefined;
  const changeOf = ({ path, mode, ownership }: Adjustment, stat: Stat | undefined): Adjustment[] => {
    // A backup may hold a mode that the host made up. One that shuts out the owner is never given.
    if (mode !== undefined && (mode & 0o500) !== 0o500) mode = undefined;
    mode ??= stat?.mode === undefined ? assumed : folderModeFor(stat.mode, top);
    if (isDeepStrictEqual(ownership, stat?.ownership)) ownership = undefined;
    return mode !== stat?.mode || ownership ? [{ path, mode: mode === stat?.mode ? undefined : mode, ownership }] : [];
  };
  const [sample] = isNew[0] && early?.ok && early.value ? [early.value] : unwrap(await transport.stat([made[0].path]));
  if (made.every((folder) => changeOf(folder, sample).length === 0)) return;
  const stats = unwrap(await transport.stat(made.map(({ path }) => path)));
  const changes = zip(made, stats).flatMap(([folder, stat]) =>
    changeOf(folder, stat).map((change) => ({ folder, change })),
  );
  const adjusted = await transport.adjust(changes.map(({ change }) => change));
  const disowned = zip(changes, adjusted).flatMap(([{ folder }, outcome]) =>
    outcome.ok && rightsLost(folder.mode ?? 0, folder.ownership, outcome.value?.ownership) !== 0 ? folder.name : [],
  );
  warnOfDisowned(session, disowned);
}
