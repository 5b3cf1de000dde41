// The executor that works through the transport. It decides nothing.
import { zip } from "../../concurrency.ts";
import type { Session } from "../../session/session.ts";
import { hostPathOf, type Operation } from "../../state/journal.ts";
import { HostError, type Outcome, unwrap } from "../../transport/host-error.ts";
import type { Stat } from "../../transport/stat.ts";
import { matchesStamp } from "./inspect.ts";
import { overwrite } from "./overwrite.ts";
import { pruneFolders } from "./prune-folders.ts";

export interface Execution {
  done: Operation[];
  failed: { operation: Operation; error: HostError }[];
}

interface ExecuteOptions {
  /** The number of the manifest that it is for. */
  serial: number;
  /** None of these was tried before, which spares looking whether one is done. */
  isFirstTry?: boolean;
  reset?: () => Promise<void>;
}

type Of<Action> = Operation & { action: Action };

const DONE: Outcome = { ok: true, value: undefined };

/** Neighbours of one kind go in one batch. It stops after the first batch in which any fails. */
export async function execute(
  session: Session,
  operations: readonly Operation[],
  options: ExecuteOptions,
): Promise<Execution> {
  const execution: Execution = { done: [], failed: [] };
  for (let at = 0, end = 0; at < operations.length && execution.failed.length === 0; at = end) {
    while (operations[end]?.action === operations[at]!.action) end++;
    const batch = operations.slice(at, end);
    for (const [operation, outcome] of zip(batch, await perform(session, batch, options))) {
      if (outcome.ok) execution.done.push(operation);
      else execution.failed.push({ operation, error: outcome.error });
    }
  }
  return execution;
}

async function perform(session: Session, batch: Operation[], options: ExecuteOptions): Promise<Outcome<unknown>[]> {
  const { transport, livePath } = session;
  const { action } = batch[0]!;
  const as = <Action>(kind: Action) => batch.filter((one): one is Of<Action> => one.action === kind);
  switch (action) {
    case "expect":
      return zip(as(action), await statsOf(session, as(action), "path")).map(([{ path, size }, stat]) =>
        stat?.type === "file" && stat.size === size ? DONE : failure(`${path} is not as it was`),
      );
    case "mkdir":
      return makeFolders(session, as(action));
    case "rmdir": {
      const left = await pruneFolders(session, options.serial, [...new Set(as(action).map(({ path }) => path))]);
      return as(action).map(({ path, mustGo }) =>
        mustGo && left.includes(path)
          ? failure(`cannot remove the folder ${path}, which stands where a file goes`)
          : DONE,
      );
    }
    case "rename":
      return rename(session, as(action), options);
    case "replace":
      return replace(session, as(action));
    case "write":
      await overwrite(session, options.serial, as(action));
      return batch.map(() => DONE);
    case "keep":
    case "link":
    case "copy":
      return toFreePlaces(session, as(action), options);
    case "remove":
      return transport.remove(as(action).map(({ path }) => livePath(path)));
    case "touch":
      await transport.adjust(as(action).map(({ path, time }) => ({ path: hostPathOf(session, path), time })));
      return batch.map(() => DONE);
    case "reset":
      await options.reset?.();
      return batch.map(() => DONE);
  }
}

function failure(message: string): Outcome<never> {
  return { ok: false, error: new HostError("protocol", message) };
}

/** Undefined too for what the host won't tell of. */
async function statsOf<Key extends string>(session: Session, operations: readonly Record<Key, string>[], key: Key) {
  const outcomes = await session.transport.stat(operations.map((operation) => hostPathOf(session, operation[key])));
  return outcomes.map((outcome) => (outcome.ok ? outcome.value : undefined));
}

async function makeFolders({ transport, livePath }: Session, folders: Of<"mkdir">[]): Promise<Outcome<unknown>[]> {
  const outcomes = await transport.makeFolders(folders.map(({ path }) => livePath(path)));
  const changes = zip(folders, outcomes).flatMap(([{ path, mode, ownership }, made]) =>
    made.ok && made.value && (mode ?? ownership) !== undefined ? { path: livePath(path), mode, ownership } : [],
  );
  await transport.adjust(changes);
  return outcomes;
}

async function rename(
  session: Session,
  all: Of<"rename" | "replace">[],
  { isFirstTry }: ExecuteOptions,
): Promise<Outcome[]> {
  const moves = all.map(({ from, path }) => ({ from: hostPathOf(session, from), to: session.livePath(path) }));
  const outcomes = await session.transport.rename(moves);
  const failed = isFirstTry ? [] : all.filter((_, i) => !outcomes[i]?.ok);
  const done = new Set(await arrived(session, failed));
  return zip(all, outcomes).map(([one, outcome]) => (done.has(one) ? DONE : outcome));
}

/** One was done before if its file has left the one place, and the other holds it. */
async function arrived<One extends Of<"rename" | "replace">>(session: Session, all: One[]): Promise<One[]> {
  const [sources, live] = await Promise.all([statsOf(session, all, "from"), statsOf(session, all, "path")]);
  const isNew = ({ before, after }: One, stat: Stat | undefined): boolean =>
    stat?.type === "link" || (stat?.size === after.size && !(before && matchesStamp(stat, before)));
  return all.filter((one, i) => !sources[i] && isNew(one, live[i]));
}

/** The old file steps aside, and comes back if the new one can't take its place. Few at a time, as each is absent meanwhile. */
async function replace(session: Session, all: Of<"replace">[]): Promise<Outcome[]> {
  const { transport, livePath } = session;
  const outcomes = new Map((await arrived(session, all)).map((one): [Operation, Outcome] => [one, DONE]));
  const due = all.flatMap((one) =>
    outcomes.has(one) ? [] : { one, live: livePath(one.path), from: hostPathOf(session, one.from) },
  );
  unwrap(await transport.remove(due.map(({ from }) => `${from}.old`)));
  const size = transport.capabilities.pipelining ? 32 : 1;
  for (let at = 0; at < due.length; at += size) {
    const group = due.slice(at, at + size);
    const pairs = await transport.rename(
      group.flatMap(({ live, from }) => [
        { from: live, to: `${from}.old`, isToFreeName: true },
        { from, to: live },
      ]),
    );
    for (const [i, { one }] of group.entries()) outcomes.set(one, pairs[2 * i + 1]!);
    const stranded = group.filter(({ one }, i) => pairs[2 * i]?.ok && !outcomes.get(one)?.ok);
    await transport.rename(stranded.map(({ live, from }) => ({ from: `${from}.old`, to: live })));
    // Such a host would take every further file away for nothing.
    unwrap(stranded.map(({ one }) => outcomes.get(one)!));
  }
  return all.map((one) => outcomes.get(one)!);
}

/** A rename onto a kept file would lose it, and a copy onto a hard link would empty the live one. */
async function toFreePlaces(
  session: Session,
  all: Of<"keep" | "link" | "copy">[],
  options: ExecuteOptions,
): Promise<Outcome[]> {
  const { transport } = session;
  const { action } = all[0]!;
  const places = all.map(({ to }) => hostPathOf(session, to));
  const taken = options.isFirstTry ? [] : unwrap(await transport.stat(places));
  const due = all.filter((_, i) => !taken[i]);
  const moves = due.map(({ path, to }) => ({
    from: hostPathOf(session, path),
    to: hostPathOf(session, to),
    isToFreeName: true,
  }));
  let outcomes;
  if (action === "keep") outcomes = await transport.rename(moves);
  else if (action === "link") outcomes = await transport.hardLink(moves);
  else {
    const [sources, copied] = await Promise.all([statsOf(session, due, "path"), transport.copy(moves)]);
    const copies = await transport.adjust(
      moves.map(({ to }, i) => ({ path: to, mode: sources[i]?.mode, time: sources[i]?.time })),
    );
    outcomes = zip(copied, copies).map(([outcome, copy], i) =>
      !outcome.ok || (copy.ok && copy.value && copy.value.size === sources[i]?.size)
        ? outcome
        : failure("the host copied a file in part"),
    );
    // A part of a file only takes room, which may be what the host lacks.
    await transport.remove(zip(moves, outcomes).flatMap(([{ to }, { ok }]) => (ok ? [] : to)));
  }
  const byOperation = new Map(zip(due, outcomes));
  return all.map((one) => byOperation.get(one) ?? DONE);
}
