import { type Outcome, outcomesOf } from "../../host-error.ts";
import { independentRounds } from "../../retry.ts";
import type { Pool } from "../login/pool.ts";
import type { Connection } from "../wire/connection.ts";
import type { Host } from "../wire/host.ts";

/** One batch; or, in lockstep, over all connections as far as the items don't depend on each other. */
export async function sendInOrder<Item, Value>(
  host: Host,
  pool: Pool,
  items: readonly Item[],
  pathsOf: (item: Item) => string[],
  work: (connection: Connection, item: Item) => Promise<Value>,
): Promise<Outcome<Value>[]> {
  const send = (item: Item) => pool.commands((connection) => work(connection, item));
  if (host.pipelining) return outcomesOf(items.map(send));
  const outcomes = Array.from<Outcome<Value>>({ length: items.length });
  for (const round of independentRounds(items.map(pathsOf))) {
    const settled = await outcomesOf(round.map((index) => send(items[index]!)));
    round.forEach((index, at) => (outcomes[index] = settled[at]!));
  }
  return outcomes;
}
