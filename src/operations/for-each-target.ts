import { Allowance } from "../allowance.ts";
import { inBackground } from "../concurrency.ts";
import { HgdeployError } from "../errors.ts";

export type Settled<T> = { ok: true; result: T } | { ok: false; error: unknown };

export interface FleetOptions {
  /** How many targets work at a time. Default: 4. */
  parallel?: number;
  /** Make `gate` wait until every target has reached it, and reject if one has failed. */
  atomic?: boolean;
}

/**
 * Runs work for several targets and gives an outcome for each, in order. One's failure doesn't stop the others.
 * Pass `gate` on to `deploy`, and one Source to all, so that history is read once.
 */
export async function forEachTarget<Item, T>(
  items: readonly Item[],
  { parallel = 4, atomic = false }: FleetOptions,
  work: (item: Item, gate: () => Promise<void>) => Promise<T>,
): Promise<Settled<T>[]> {
  const slots = new Allowance(parallel);
  const barrier = new Barrier(items.length);
  // A target that waits at the gate gives up its slot, or the rest could never get there.
  const gate = async (): Promise<void> => {
    if (!atomic) return;
    const passed = inBackground(barrier.arrive());
    slots.give(1);
    try {
      await passed;
    } finally {
      await slots.take(1);
    }
  };
  return Promise.all(
    items.map(async (item): Promise<Settled<T>> => {
      await slots.take(1);
      try {
        if (atomic) barrier.throwIfBroken();
        const result = await work(item, gate);
        barrier.leave();
        return { ok: true, result };
      } catch (error) {
        barrier.break();
        return { ok: false, error };
      } finally {
        slots.give(1);
      }
    }),
  );
}

class HeldBack extends HgdeployError {}

/** Whether a target failed only because another did. */
export function wasHeldBack(error: unknown): boolean {
  return error instanceof HeldBack || (error instanceof Error && wasHeldBack(error.cause));
}

/** Opens each time that all who are still at work have arrived. */
class Barrier {
  #working: number;
  #isBroken = false;
  readonly #waiting: (() => void)[] = [];

  constructor(count: number) {
    this.#working = count;
  }

  async arrive(): Promise<void> {
    const isOpen = await new Promise<boolean>((resolve) => {
      this.#waiting.push(() => resolve(!this.#isBroken));
      this.#open();
    });
    if (!isOpen) this.throwIfBroken();
  }

  leave(): void {
    this.#working--;
    this.#open();
  }

  break(): void {
    this.#isBroken = true;
    this.#open();
  }

  throwIfBroken(): void {
    if (this.#isBroken) throw new HeldBack("failed", "not made live, because another target failed");
  }

  #open(): void {
    if (this.#isBroken || this.#waiting.length === this.#working) for (const go of this.#waiting.splice(0)) go();
  }
}
