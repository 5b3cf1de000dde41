// The two executors that run on the host. Each stops at the first operation that fails.
import { chunksOf } from "../content/content.ts";
import { wayBetween } from "../content/paths.ts";
import type { Session } from "../session/session.ts";
import { hostPathOf, type Operation } from "../state/journal.ts";
import { hostBytes } from "./host-bytes.ts";
import { factsOf, opcodeCacheOf } from "./opcode-cache.ts";
import cacheCode from "./php/cache.php?raw";
import operationsCode from "./php/operations.php?raw";
import { literal, Script } from "./php/script.ts";
import shellCode from "./shell/operations.sh?raw";
import { runScript } from "./shell/script.ts";
import { tryWays } from "./ways.ts";

/** The list for a large site takes tens of megabytes, so it is never in memory whole. */
const LINES_AT_ONCE = 1000;

/** Gives the way from an operation to its words, "ACTION NUMBER", and its paths from the site's folder. */
async function spelling(session: Session): Promise<(operation: Operation) => { words: string; paths: Buffer[] }> {
  const bytesOf = await hostBytes(session);
  return (one) => {
    const places =
      "from" in one ? [one.from, one.path] : "to" in one ? [one.path, one.to] : "path" in one ? [one.path] : [];
    return {
      words: `${one.action} ${"size" in one ? one.size : "time" in one ? one.time : "-"}`,
      paths: places.map((place) => bytesOf(wayBetween(session.transport.root, hostPathOf(session, place)))),
    };
  };
}

/** Gives how many were done. Rejects with `Declined` where there is no shell. */
export async function executeInShell(session: Session, operations: readonly Operation[]): Promise<number> {
  const spell = await spelling(session);
  let input = "";
  for (const operation of operations) {
    const { words, paths } = spell(operation);
    const [path, to = ""] = paths.map((bytes) => `./${bytes.toString("latin1")}`);
    if (`${path}${to}`.includes("\n")) break;
    input += `${words}\n${path}\n${to}\n`;
  }
  const variables = { folder: session.transport.root };
  const output = await runScript(session, shellCode, variables, chunksOf(Buffer.from(input, "latin1")));
  return Number(/^done:(\d+)$/m.exec(output)?.[1] ?? 0);
}

/** By the shell, or else by PHP. Gives how many are known to be done. */
export async function executeOnHost(session: Session, operations: readonly Operation[]): Promise<number> {
  let done = 0;
  await tryWays(session, {
    async ssh() {
      done = await executeInShell(session, operations);
    },
    async php() {
      const list = await listForPhp(session, operations);
      ({ done } = await list.call("batch", { isLast: true }).finally(() => list.close()));
    },
  });
  return done;
}

export type PhpList = Awaited<ReturnType<typeof listForPhp>>;

/** A list of operations, and the PHP script that is made for it. Nothing is sent yet. It must be closed. */
export async function listForPhp(session: Session, operations: readonly Operation[]) {
  const spell = await spelling(session);
  const lineOf = ({ words, paths }: ReturnType<typeof spell>): string =>
    `${[words, ...paths.map((path) => path.toString("hex"))].join(" ")}\n`;
  async function* list(): AsyncIterable<Buffer> {
    yield Buffer.from("hgdeploy-batch 2\n");
    for (let at = 0; at < operations.length; at += LINES_AT_ONCE) {
      const some = operations.slice(at, at + LINES_AT_ONCE);
      yield Buffer.from(some.map((operation) => lineOf(spell(operation))).join(""));
    }
  }
  const { hash } = await session.spool.add(list());
  const settings = { code: [cacheCode, operationsCode], constants: { LIST_HASH: literal(hash) } };
  const batch = operations.length > 0 ? session.spool.get(hash) : undefined;
  const script = new Script(session, { ...settings, batch, worksAsAnyUser: true });

  /**
   * "report" changes nothing, "batch" does the list, "reset" is for a list that was done by other means, and "confirm"
   * follows a reset. The first call puts the script on the host. Rejects with `Declined` where PHP can't be asked.
   */
  async function call(
    step: "report" | "batch" | "reset" | "confirm",
    options: { isLast?: boolean; signal?: AbortSignal } = {},
  ) {
    const { results, handicap } = await script.call({ step, ...(options.isLast && { last: "1" }) }, options);
    const facts = factsOf(results);
    return {
      handicap,
      /** As it is after the call. */
      cache: opcodeCacheOf(facts),
      /** How many operations were done. */
      done: Number(facts.done ?? 0),
      /** For a report: by their numbers, some of the operations that would cross from one mount to another. */
      crossings: facts.crossings ? facts.crossings.split("-").map(Number) : [],
      /** Whether the old code was taken out of the cache, if the call got that far. */
      isReset: facts.reset === undefined ? undefined : facts.reset === "1",
      /** A moment, by `performance.now()`, at which the host's clock had just begun a second. */
      secondBegan: performance.now() - Number(facts.ms),
    };
  }
  // Once it is closed, a list that PHP is still working on, or has yet to start, goes no further.
  return { call, close: () => script.remove() };
}
