// The executor that works through the transport. It decides nothing.
import { zip } from "../../concurrency.ts";
import type { Session } from "../../session/session.ts";
import { hostPathOf, type Operation } from "../../state/journal.ts";
import { HostError, ifKnown, type Outcome, unwrap } from "../../transport/host-error.ts";
import type { Stat } from "../../transport/stat.ts";
import { matchesStamp } from "./inspect.ts";
import { overwrite } from "./overwrite.ts";
import { pruneFolders } from "./prune-folders.ts";
import { asideOf } from "./temp-files.ts";

export interface Failure {
  operation: Operation;
  error: HostError;
}

interface ExecuteOptions {
  /** The number of the manifest that it is for. */
  serial: number;
  /** None of these was tried before, which spares looking whether one is done. */
  isFirstTry?: boolean;
  reset?: () => Promise<void>;
}

/** A batch takes memory for each of its files, and a further one only a round trip. */
const MOST_RENAMES = 10_000;

type Of<Action> = Operation & { action: Action };

/** Neighbours of one kind go in one batch. It stops after the first batch in which any fails. */
export async function execute(session: Session, operations: readonly Operation[], options: ExecuteOptions) {
  let [end, failed] = [0, [] as Failure[]];
  for (let at = 0; at < operations.length && failed.length === 0; at = end) {
    const { action } = operations[at]!;
    const most = action === "rename" ? MOST_RENAMES : Infinity;
    while (operations[end]?.action === action && end - at < most) end++;
    failed = await perform(session, operations.slice(at, end), options);
  }
  const undone = new Set(failed.map(({ operation }) => operation));
  return { done: operations.slice(0, end).filter((one) => !undone.has(one)), failed };
}

async function perform(session: Session, batch: Operation[], options: ExecuteOptions): Promise<Failure[]> {
  const { transport, livePath } = session;
  const { action } = batch[0]!;
  const as = <Action>(kind: Action) => batch.filter((one): one is Of<Action> => one.action === kind);
  switch (action) {
    case "expect":
      return zip(as(action), await statsOf(session, as(action), "path")).flatMap(([one, stat]) =>
        stat?.type === "file" && stat.size === one.size ? [] : failure(one, `${one.path} is not as it was`),
      );
    case "mkdir":
      return makeFolders(session, as(action));
    case "rmdir": {
      const left = await pruneFolders(session, options.serial, [...new Set(as(action).map(({ path }) => path))]);
      const stuck = as(action).filter(({ path, mustGo }) => mustGo && left.includes(path));
      return stuck.map((one) => failure(one, `cannot remove the folder ${one.path}, which stands where a file goes`));
    }
    case "rename": {
      const moves = as(action).map(({ from, path }) => ({ from: hostPathOf(session, from), to: livePath(path) }));
      const failed = failuresOf(as(action), await transport.rename(moves));
      const done = await arrived(session, options.isFirstTry ? [] : failed.map(({ operation }) => operation));
      return failed.filter(({ operation }) => !done.has(operation));
    }
    case "replace":
      return replace(session, as(action));
    case "keep":
    case "link":
    case "copy":
      return toFreePlaces(session, as(action), options);
    case "remove":
      return failuresOf(batch, await transport.remove(as(action).map(({ path }) => livePath(path))));
    case "write":
      await overwrite(session, options.serial, as(action));
      return [];
    case "touch":
      await transport.adjust(as(action).map(({ path, time }) => ({ path: hostPathOf(session, path), time })));
      return [];
    case "reset":
      await options.reset?.();
      return [];
  }
}

function failure(operation: Operation, message: string): Failure {
  return { operation, error: new HostError("protocol", message) };
}

function failuresOf<One extends Operation>(operations: One[], outcomes: Outcome<unknown>[]) {
  return zip(operations, outcomes).flatMap(([operation, one]) => (one.ok ? [] : { operation, error: one.error }));
}

/** Undefined too for what the host won't tell of. */
function statsOf<Key extends string>(session: Session, operations: readonly Record<Key, string>[], key: Key) {
  return ifKnown(session.transport.stat(operations.map((operation) => hostPathOf(session, operation[key]))));
}

async function makeFolders({ transport, livePath }: Session, folders: Of<"mkdir">[]): Promise<Failure[]> {
  const outcomes = await transport.makeFolders(folders.map(({ path }) => livePath(path)));
  const changes = zip(folders, outcomes).flatMap(([{ path, mode, ownership }, made]) =>
    made.ok && made.value && (mode ?? ownership) !== undefined ? { path: livePath(path), mode, ownership } : [],
  );
  await transport.adjust(changes);
  return failuresOf(folders, outcomes);
}

/** One was done before if its file has left the one place, and the other holds it. */
async function arrived<One extends Of<"rename" | "replace">>(session: Session, all: One[]): Promise<Set<One>> {
  const [sources, live] = await Promise.all([statsOf(session, all, "from"), statsOf(session, all, "path")]);
  const isNew = ({ before, after }: One, stat: Stat | undefined): boolean =>
    stat?.type === "link" || (stat?.size === after.size && !(before && matchesStamp(stat, before)));
  return new Set(all.filter((one, i) => !sources[i] && isNew(one, live[i])));
}

/** The old file steps aside, and comes back if the new one can't take its place. Few at a time, as each is absent meanwhile. */
async function replace(session: Session, all: Of<"replace">[]): Promise<Failure[]> {
  const { transport, livePath } = session;
  const done = await arrived(session, all);
  const due = all.flatMap((one) =>
    done.has(one) ? [] : { one, live: livePath(one.path), from: hostPathOf(session, one.from) },
  );
  unwrap(await transport.remove(due.map(({ from }) => asideOf(from))));
  const failed: Failure[] = [];
  const size = transport.capabilities.pipelining ? 32 : 1;
  for (let at = 0; at < due.length; at += size) {
    const group = due.slice(at, at + size);
    const pairs = await transport.rename(
      group.flatMap(({ live, from }) => [
        { from: live, to: asideOf(from), isToFreeName: true },
        { from, to: live },
      ]),
    );
    const stranded = [];
    for (const [i, { one, live, from }] of group.entries()) {
      const [aside, moved] = [pairs[2 * i]!, pairs[2 * i + 1]!];
      if (moved.ok) continue;
      failed.push({ operation: one, error: moved.error });
      if (aside.ok) stranded.push({ from: asideOf(from), to: live, error: moved.error });
    }
    await transport.rename(stranded);
    // Such a host would take every further file away for nothing.
    if (stranded[0]) throw stranded[0].error;
  }
  return failed;
}

/** Puts back each old file that had stepped aside when a run died. Its successor would else lose its mode and group. */
export async function bringBackStranded(session: Session, operations: readonly Operation[]): Promise<void> {
  // A journal says "rename" also where only the switch found out that the host needs "replace".
  const all = operations.filter((one) => "after" in one).filter(({ before }) => before);
  const absent = zip(all, await statsOf(session, all, "path")).flatMap(([one, live]) => (live ? [] : one));
  const stranded = zip(absent, await statsOf(session, absent, "from")).flatMap(([{ from, path }, waiting]) =>
    waiting ? { from: asideOf(hostPathOf(session, from)), to: session.livePath(path), isToFreeName: true } : [],
  );
  await session.transport.rename(stranded);
}

/** A rename onto a kept file would lose it, and a copy onto a hard link would empty the live one. */
async function toFreePlaces(session: Session, all: Of<"keep" | "link" | "copy">[], { isFirstTry }: ExecuteOptions) {
  const { transport } = session;
  const { action } = all[0]!;
  const at = (place: string): string => hostPathOf(session, place);
  const taken = isFirstTry ? [] : unwrap(await transport.stat(all.map(({ to }) => at(to))));
  const due = all.filter((_, i) => !taken[i]);
  const moves = due.map(({ path, to }) => ({ from: at(path), to: at(to), isToFreeName: true }));
  if (action === "keep") return failuresOf(due, await transport.rename(moves));
  if (action === "link") return failuresOf(due, await transport.hardLink(moves));

  const [sources, copied] = await Promise.all([statsOf(session, due, "path"), transport.copy(moves)]);
  const likeSources = moves.map(({ to }, i) => ({ path: to, mode: sources[i]?.mode, time: sources[i]?.time }));
  const sizes = (await ifKnown(transport.adjust(likeSources))).map((copy) => copy?.size ?? NaN);
  const failed = due.filter((_, i) => !copied[i]?.ok || sizes[i] !== sources[i]?.size);
  // A part of a file only takes room, which may be what the host lacks.
  await transport.remove(failed.map(({ to }) => at(to)));
  return failed.map((one) => failure(one, `the host did not copy ${one.path} whole`));
}
