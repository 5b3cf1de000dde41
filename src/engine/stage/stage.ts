import { setTimeout as sleep } from "node:timers/promises";
import { together, zip } from "../../concurrency.ts";
import { joinPath } from "../../content/paths.ts";
import { mayBundle } from "../../helper/gate.ts";
import { isResumable } from "../../session/resuming.ts";
import type { Session } from "../../session/session.ts";
import type { Lock } from "../../state/lock.ts";
import { unwrap } from "../../transport/host-error.ts";
import type { Stat } from "../../transport/stat.ts";
import { mayCallHelper } from "../backup/duplicate.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import { areLeftIntact } from "../host/intact.ts";
import { stageBeside } from "./beside.ts";
import { stageInBundle } from "./bundle.ts";
import { stagedName } from "./ahead.ts";
import { groupIn, homesIn, surveyFolders } from "./live-folders.ts";
import { dueTimeOf, setModesAndTimes, type Staged } from "./modes-and-times.ts";
import { overwriteWhereHeld } from "./removable.ts";
import { loadKept, revive } from "./revive.ts";
import { keepUsable } from "./rights/keep-usable.ts";
import { makeLinks, upload } from "./send.ts";

export type { Staged };

export interface Uploaded {
  files: number;
  bytes: number;
}

interface Filled {
  /** What the host shows of the files. */
  stats: Map<Staged, Stat>;
  sent: Staged[];
}

/** Says where each new file is to be staged, and with which time. It makes the staging folder, and nothing else. */
export async function toStage(session: Session, serial: number, plan: CheckedPlan, lock?: Lock): Promise<Staged[]> {
  const folder = await session.state.stage(serial);
  const homeOf = homesIn(plan);
  const began = session.state.ahead?.began ?? lock?.hostTime();
  return plan.writes.map(({ path, file, mode, ownership, old, copyOf, moveOf, kept }): Staged => {
    const timeBefore = old?.type === "file" ? plan.seen.get(path)?.time : undefined;
    const dueTime = dueTimeOf(lock, began, timeBefore);
    const isPast = dueTime !== undefined && began !== undefined && dueTime < began && file.kind !== "link";
    return {
      path,
      file,
      mode,
      ownership,
      old,
      copyOf,
      moveOf,
      kept,
      from: moveOf ? session.livePath(moveOf.path) : joinPath(folder, stagedName(path, file)),
      home: homeOf(path),
      time: moveOf ? moveOf.old.time : isPast ? dueTime : null,
      timeBefore,
      began,
      dueTime,
      isOverwritten: false,
    };
  });
}

/** Puts the new files on the host, whole and with their final mode and group, and picks their way in. Nothing live changes. */
export async function stage(
  session: Session,
  serial: number,
  plan: CheckedPlan,
  files: readonly Staged[],
): Promise<Uploaded> {
  const homeOf = homesIn(plan);
  const [{ stats, sent }, apart] = await together([
    reviveOrFill(session, serial, plan, files),
    surveyFolders(session, serial, plan, homeOf),
  ]);

  const beside = files.filter((file) => {
    if (apart.has(file.home.path) || (file.moveOf && apart.has(homeOf(file.moveOf.path).path))) return true;
    const [group, inherited] = [stats.get(file)?.ownership?.group, groupIn(file.home)];
    const wanted = file.ownership?.group ?? inherited;
    return group !== undefined && wanted !== undefined && group !== wanted && inherited === wanted;
  });
  if (beside.length > 0) for (const [file, stat] of await stageBeside(session, serial, beside)) stats.set(file, stat);
  await keepUsable(session, serial, plan, stats);
  overwriteWhereHeld(session, files);
  const moved = [...new Set([...sent, ...beside])].filter(({ file }) => file.kind !== "link");
  return { files: moved.length, bytes: moved.reduce((sum, { file }) => sum + file.size, 0) };
}

async function reviveOrFill(
  session: Session,
  serial: number,
  plan: CheckedPlan,
  files: readonly Staged[],
): Promise<Filled> {
  const kept = files.filter((file) => file.kept);
  if (kept.length === 0) return fill(session, serial, plan, files);
  const others = files.filter((file) => !file.kept);
  const [revived, first] = await together([revive(session, plan, kept), fill(session, serial, plan, others)]);
  const unfit = kept.filter((file) => !revived.has(file));
  const rest = await fill(session, serial, plan, unfit);
  return { stats: new Map([...revived, ...first.stats, ...rest.stats]), sent: [...first.sent, ...rest.sent] };
}

/** Brings the files into the staging folder, each in the cheapest way. */
async function fill(
  session: Session,
  serial: number,
  { before }: CheckedPlan,
  files: readonly Staged[],
): Promise<Filled> {
  const { state, transport } = session;
  const stats = new Map<Staged, Stat>();
  const unstaged = (): Staged[] =>
    files.filter((file) => !file.moveOf && file.file.kind !== "link" && !stats.has(file));
  const begun = new Set<Staged>();
  const takeWhole = async (candidates: Staged[], areLeftOver = false): Promise<void> => {
    if (candidates.length === 0) return;
    const [parts, whole]: [string[], [Staged, Stat][]] = [[], []];
    for (const [file, stat] of zip(candidates, unwrap(await transport.stat(candidates.map(({ from }) => from))))) {
      if (!stat) continue;
      const size = stat.type === "file" ? stat.size : Infinity;
      if (size === file.file.size) whole.push([file, stat]);
      else if (areLeftOver && isResumable(file.file) && size < file.file.size) begun.add(file);
      else parts.push(file.from);
    }
    const areRight = areLeftOver
      ? await areLeftIntact(
          session,
          whole.map(([file]) => file),
        )
      : undefined;
    for (const [i, [file, stat]] of whole.entries()) {
      if (areRight?.[i] === false) parts.push(file.from);
      else stats.set(file, stat);
    }
    // Not every host lets a file be overwritten, least of all by another account.
    if (parts.length > 0) await transport.remove(parts);
  };
  if (state.isStageReused) await takeWhole(unstaged(), true);
  // The run that left them may have sent them whole because their deltas did not fit.
  for (const file of mayBundle(session) ? [...stats.keys(), ...begun] : [])
    file.isOldInDoubt = file.old?.type === "file";
  const unbegun = (): Staged[] => unstaged().filter((file) => !begun.has(file));
  await takeWhole(await copyOnHost(session, unbegun()));

  const sending = unstaged();
  await loadKept(session, sending);
  const wasBundled = await stageInBundle(session, before, await state.stage(serial), unbegun(), stats);
  // A bundle that failed half-way may have left more files, each of them confirmed.
  if (wasBundled) await takeWhole(unbegun());
  for (const [file, stat] of await upload(session, unstaged(), { begun })) stats.set(file, stat);
  await makeLinks(session, files);
  await setModesAndTimes(session, stats);
  await outwaitOldTimes(session, stats);
  return { stats, sent: sending };
}

/** Where the host sets no times, a file that replaces one of this very second gets a later time by being sent again. */
async function outwaitOldTimes(session: Session, stats: Map<Staged, Stat>): Promise<void> {
  const files = [...stats].flatMap(([file, { time }]) => (time !== undefined && time === file.timeBefore ? file : []));
  if (files.length === 0) return;
  await together([sleep(1000), loadKept(session, files), session.transport.remove(files.map(({ from }) => from))]);
  const later = await upload(session, files);
  await setModesAndTimes(session, later);
  for (const [file, stat] of later) stats.set(file, stat);
}

/** Gives the files that were copied. The others are uploaded after all. */
async function copyOnHost(session: Session, files: Staged[]): Promise<Staged[]> {
  const copies = files.flatMap((file) => {
    const source = file.kept ? session.state.pathOf(file.kept.at) : file.copyOf && session.livePath(file.copyOf);
    return source ? ({ action: "copy", from: source, to: file.from, file } as const) : [];
  });
  if (copies.length === 0) return [];
  const sizes = copies.map(({ file }) => file.file);
  if (!session.transport.capabilities.copy && mayCallHelper(session, sizes)) {
    const { duplicateOnHost } = await import("../../helper/duplicate.ts");
    return (await duplicateOnHost(session, copies)).map(({ file }) => file);
  }
  const outcomes = await session.transport.copy(copies);
  return copies.filter((_, i) => outcomes[i]?.ok).map(({ file }) => file);
}
