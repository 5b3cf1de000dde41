import { Allowance } from "../allowance.ts";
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
  const waiting: ((mayGoOn: boolean) => void)[] = [];
  let working = items.length;
  let hasFailed = false;
  // The gate opens each time that all who are still at work have arrived.
  const open = (): void => {
    if (hasFailed || waiting.length === working) for (const go of waiting.splice(0)) go(!hasFailed);
  };
  const gate = async (): Promise<void> => {
    if (!atomic) return;
    const opening = new Promise<boolean>((go) => waiting.push(go));
    open();
    // A target that waits at the gate gives up its slot, or the rest could never get there.
    slots.give(1);
    const mayGoOn = await opening;
    await slots.take(1);
    if (!mayGoOn) throw new HeldBack();
  };
  const settle = async (item: Item): Promise<Settled<T>> => {
    try {
      if (atomic && hasFailed) throw new HeldBack();
      return { ok: true, result: await work(item, gate) };
    } catch (error) {
      hasFailed = true;
      return { ok: false, error };
    } finally {
      working--;
      open();
    }
  };
  return Promise.all(items.map((item) => slots.withOne(() => settle(item))));
}

class HeldBack extends HgdeployError {
  constructor() {
    super("failed", "not made live, because another target failed");
  }
}

/** Whether a target failed only because another did. */
export function wasHeldBack(error: unknown): boolean {
  return error instanceof HeldBack || (error instanceof Error && wasHeldBack(error.cause));
}
