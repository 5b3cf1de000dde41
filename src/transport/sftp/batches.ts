import { type Outcome, outcomeOf } from "../host-error.ts";
import { type Batch, independentRounds, isPassing } from "../retry.ts";
import type { Session, Sessions } from "./session.ts";

/** Items of a batch in flight. This bounds memory, at one more round trip for so many. */
const STEP = 4096;

export type Operation<Item, Value> = (session: Session, item: Item) => Promise<Value>;

export function batchOf<Item, Value>(
  sessions: Sessions,
  pipelining: boolean,
  operation: Operation<Item, Value>,
): Batch<Item, Value> {
  const step = pipelining ? STEP : 1;
  return {
    async send(items) {
      const session = await sessions.get();
      const outcomes: Outcome<Value>[] = [];
      for (let at = 0; at < items.length; at += step) {
        const some = items.slice(at, at + step);
        outcomes.push(...(await Promise.all(some.map((item) => outcomeOf(operation(session, item))))));
      }
      return outcomes;
    },
  };
}

/**
 * For folders that may hold each other. A server has to keep the order only among the requests for one file, so those
 * that failed get a second try, level by level.
 */
export function nested<Value>(batch: Batch<string, Value>): Batch<string, Value> {
  return {
    async send(paths) {
      const outcomes = await batch.send(paths);
      if (paths.length === 1) return outcomes;
      const failed = outcomes.flatMap((outcome, index) => (outcome.ok || isPassing(outcome.error) ? [] : index));
      for (const round of independentRounds(failed.map((index) => [paths[index]!]))) {
        const indexes = round.map((at) => failed[at]!);
        const again = await batch.send(indexes.map((index) => paths[index]!));
        indexes.forEach((index, at) => (outcomes[index] = again[at]!));
      }
      return outcomes;
    },
  };
}
