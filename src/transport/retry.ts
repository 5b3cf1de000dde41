import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { parentOf } from "../content/paths.ts";
import { HostError, isFault } from "./host-error.ts";
import type { TransportObserver } from "./settings.ts";
import type { Move, Outcome, Stat } from "./transport.ts";

/** Five retries wait 15.5 s in all for a locked file, and 3.75 s for a dropped link, the first of them at once. */
const PAUSES_MS = { busy: [500, 1000, 2000, 4000, 8000], connection: [0, 250, 500, 1000, 2000, 4000, 8000] };
/** A host that was never reached is more likely mistyped than away for a moment. */
const FIRST_CONTACT = { retries: 2, withinMs: 3000 };

export interface Batch<Item, Value> {
  /** One outcome for each item. One whose reply never came has the fault "connection". */
  send(items: readonly Item[]): Promise<Outcome<Value>[]>;
  /** For items that failed after the reply to an earlier attempt was lost: a success for each that took effect then. */
  confirm?(items: readonly Item[]): Promise<(Outcome<Value> | undefined)[]>;
  /** Whether repeating an item may do harm, so that after a lost reply `confirm` is asked first. */
  isRisky?(item: Item): boolean;
}

export function isPassing(error: unknown): error is HostError {
  return isFault(error, "connection", "busy");
}

/** Repeats work after passing faults, with growing pauses. */
export class Retry {
  readonly #retries: number;
  readonly #observer: TransportObserver;
  readonly #stopped = new AbortController();

  constructor(retries: number, observer: TransportObserver) {
    this.#retries = retries;
    this.#observer = observer;
    setMaxListeners(0, this.#stopped.signal);
  }

  /** Ends every pause, and allows no further retry. */
  stop(): void {
    this.#stopped.abort();
  }

  async run<T>(attempt: () => Promise<T>, worthRetrying: (error: HostError) => boolean = () => true): Promise<T> {
    for (let failures = 0; ; failures++) {
      try {
        return await attempt();
      } catch (error) {
        if (!isPassing(error) || !worthRetrying(error) || !(await this.#pause(error, failures))) throw error;
      }
    }
  }

  /** Like `run`, but soon gives up on a host that does not answer. A busy one gets every retry. */
  firstContact<T>(attempt: () => Promise<T>): Promise<T> {
    const deadline = Date.now() + FIRST_CONTACT.withinMs;
    let left = FIRST_CONTACT.retries;
    return this.run(attempt, (error) => error.fault === "busy" || (left-- > 0 && Date.now() < deadline));
  }

  /**
   * Sends again the items that met a passing fault, and the failed ones after them, which may have needed them (a
   * folder needs its parent). Items that succeeded are never repeated. Rejects when the host stays out of reach.
   */
  async batch<Item, Value>(items: readonly Item[], batch: Batch<Item, Value>): Promise<Outcome<Value>[]> {
    const slots = items.map((item): Slot<Item, Value> => ({ item, replyLost: false }));
    let failures = 0;
    for (let open = slots; open.length > 0;) {
      await attemptOnce(open, batch);
      const first = open.findIndex((slot) => isPassing(errorOf(slot)));
      if (first === -1) break;
      const again = open.slice(first).filter(errorOf);
      const errors = again.map(errorOf).filter(isPassing);
      const lost = errors.find((error) => error.fault === "connection");
      // A host that drops every connection after so many commands still gets through a long batch.
      if (lost && again.length < open.length) failures = 0;
      if (!(await this.#pause(lost ?? errors[0]!, failures++))) {
        if (lost) throw lost;
        break;
      }
      open = again;
    }
    return slots.map((slot) => slot.outcome!);
  }

  /**
   * A batch of renames or copies. A move that shares a path with an earlier one waits until that one is settled:
   * repeating `a → b` after `c → a` went through would move the wrong file.
   */
  async moves(moves: readonly Move[], batch: Batch<Move, void>): Promise<Outcome[]> {
    const outcomes = Array.from<Outcome>({ length: moves.length });
    for (const round of independentRounds(moves.map(({ from, to }) => [from, to]))) {
      const settled = await this.batch(
        round.map((index) => moves[index]!),
        { ...batch, isRisky: ({ isToFreeName }) => isToFreeName === true },
      );
      round.forEach((index, at) => (outcomes[index] = settled[at]!));
    }
    return outcomes;
  }

  async #pause(error: HostError, failures: number): Promise<boolean> {
    const { signal } = this.#stopped;
    if (failures >= this.#retries || signal.aborted) return false;
    const pauses = error.fault === "busy" ? PAUSES_MS.busy : PAUSES_MS.connection;
    this.#observer.notice?.(`${error.message}; trying again (${failures + 1} of ${this.#retries})`);
    return sleep(pauses[Math.min(failures, pauses.length - 1)], true, { signal }).catch(() => false);
  }
}

/** The `confirm` of renames: one took effect if its destination exists, and was free or else its source is gone. */
export async function confirmRenames(
  moves: readonly Move[],
  stat: (paths: string[]) => Promise<Outcome<Stat | undefined>[]>,
): Promise<(Outcome | undefined)[]> {
  const stats = await stat(moves.flatMap(({ from, to }) => [from, to]));
  return moves.map(({ isToFreeName }, i) => {
    const [from, to] = [stats[2 * i]!, stats[2 * i + 1]!];
    if (!from.ok) return isPassing(from.error) ? from : undefined;
    if (!to.ok) return isPassing(to.error) ? to : undefined;
    return (isToFreeName || !from.value) && to.value ? { ok: true, value: undefined } : undefined;
  });
}

/**
 * Groups the indexes of items, each given by its paths, so that no two in a round touch the same path or one inside
 * the other, and those that do keep their order. Letter case is ignored, as some hosts ignore it.
 */
export function independentRounds(items: readonly (readonly string[])[]): number[][] {
  const rounds: number[][] = [];
  const places = new Map([["", newPlace(undefined)]]);
  const placeOf = (path: string): Place => {
    let place = places.get(path);
    if (!place) places.set(path, (place = newPlace(placeOf(parentOf(path)))));
    return place;
  };
  items.forEach((item, index) => {
    const touched = item.map((path) => placeOf(path.toLowerCase()));
    let round = 0;
    for (const place of touched) {
      round = Math.max(round, place.freeBelow);
      for (let at: Place | undefined = place; at; at = at.above) round = Math.max(round, at.free);
    }
    (rounds[round] ??= []).push(index);
    for (const place of touched) {
      place.free = round + 1;
      for (let at = place.above; at; at = at.above) at.freeBelow = Math.max(round + 1, at.freeBelow);
    }
  });
  return rounds;
}

/** A path, with the first round that may touch it, and the first after all that touch something inside it. */
interface Place {
  above: Place | undefined;
  free: number;
  freeBelow: number;
}

function newPlace(above: Place | undefined): Place {
  return { above, free: 0, freeBelow: 0 };
}

interface Slot<Item, Value> {
  item: Item;
  replyLost: boolean;
  outcome?: Outcome<Value>;
}

function errorOf({ outcome }: Slot<unknown, unknown>): HostError | undefined {
  return outcome?.ok === false ? outcome.error : undefined;
}

async function attemptOnce<Item, Value>(open: Slot<Item, Value>[], batch: Batch<Item, Value>): Promise<void> {
  const forAll = (some: typeof open) => (error: unknown) => {
    if (!isPassing(error)) throw error;
    // No item got a reply, whatever kept the connection from being made.
    const lost = new HostError("connection", error.message, { hint: error.hint, cause: error });
    return some.map((): Outcome<Value> => ({ ok: false, error: lost }));
  };
  const risky = open.filter((slot) => slot.replyLost && batch.isRisky?.(slot.item));
  const answered = new Set<(typeof open)[number]>();
  if (risky.length > 0 && batch.confirm) {
    const found = await batch.confirm(risky.map((slot) => slot.item)).catch(forAll(risky));
    for (const [i, slot] of risky.entries()) if (found[i]) answered.add(Object.assign(slot, { outcome: found[i] }));
  }
  const slots = open.filter((slot) => !answered.has(slot));
  const outcomes = await batch.send(slots.map((slot) => slot.item)).catch(forAll(slots));
  slots.forEach((slot, i) => {
    slot.outcome = outcomes[i];
    slot.replyLost ||= errorOf(slot)?.fault === "connection";
  });

  const doubtful = slots.filter((slot) => slot.replyLost && errorOf(slot) && !isPassing(errorOf(slot)));
  if (doubtful.length === 0 || !batch.confirm) return;
  const confirmed = await batch.confirm(doubtful.map((slot) => slot.item)).catch(forAll(doubtful));
  doubtful.forEach((slot, i) => (slot.outcome = confirmed[i] ?? slot.outcome));
}
