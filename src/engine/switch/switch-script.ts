import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { Batch } from "../../helper/batch.ts";
import type { OpcodeCache } from "../../helper/opcode-cache.ts";
import { orDeclined } from "../../helper/ways.ts";
import type { Session } from "../../session/session.ts";
import { type Burst, type BurstItem, leftAfter, leftByLooking } from "./burst.ts";

/** An older script might have to be replaced just when the switch is due. */
const PREPARED_FOR_MS = 60_000;
/** What it usually takes, at most, from here to the reset. */
const BURST_MS = 250;

/** `isReset` is undefined where PHP did not get as far as a reset. */
type Outcome = { isReset?: boolean };

/** The script that does a burst of renames and resets PHP's cache, and what its answers have shown of the host. */
export class SwitchScript {
  /** Known once PHP has answered. */
  cache: OpcodeCache | undefined;
  /** Why PHP did not do the whole burst, or gave no answer when asked for a reset. */
  obstacle: string | undefined;
  readonly #session: Session;
  #batch: Batch | undefined;
  #items: BurstItem[] = [];
  #preparedAt = -Infinity;

  constructor(session: Session) {
    this.#session = session;
  }

  /** Sends the script and its list ahead, so that the switch takes one call. A second time, only if they are outdated. */
  async prepare(list: Iterable<BurstItem>, signal: AbortSignal | undefined): Promise<void> {
    // An item that is as before is not held twice, since a large site's take tens of megabytes.
    const items = Array.from(list, (item, i) => (isDeepStrictEqual(item, this.#items[i]) ? this.#items[i]! : item));
    if (performance.now() - this.#preparedAt < PREPARED_FOR_MS && isDeepStrictEqual(items, this.#items)) return;
    await this.startOver(items);
    this.cache = await this.#ask((batch) => batch.greet(signal), signal);
    this.obstacle ??= this.#batch?.handicap;
  }

  /** Has PHP do the burst that it was prepared for. */
  async run(burst: Burst): Promise<Outcome & { left: Burst }> {
    if (burst.renames.some(({ isOverwritten }) => isOverwritten)) this.obstacle ??= "a file is overwritten in place";
    await this.#avoidNewSecond();
    if (!this.#batch || this.obstacle !== undefined) return { left: burst };
    const answer = await this.#ask((batch) => batch.run());
    if (!answer) return { left: await leftByLooking(this.#session, burst) };
    const done = this.#items.filter((_, i) => answer.done[i]);
    const left = leftAfter(burst, done);
    if (left.renames.length + left.removals.length > 0) this.obstacle = "PHP may not rename or delete the site's files";
    else this.#session.emit({ type: "trace", line: "bundle: switched by php" });
    return { left, isReset: answer.done[this.#items.findIndex(({ action }) => action === "reset")] };
  }

  async reset(): Promise<Outcome> {
    const answer = await this.#ask((batch) => batch.reset());
    this.cache = answer?.cache ?? this.cache;
    return { isReset: answer && answer.done[0] === true };
  }

  /** Forgets the script so far, and what kept it from its work. */
  async startOver(items: BurstItem[] = []): Promise<void> {
    await this.close();
    [this.#items, this.#batch, this.obstacle, this.#preparedAt] = [items, undefined, undefined, performance.now()];
  }

  /** Removes the script. */
  async close(): Promise<void> {
    await this.#batch?.close();
  }

  /** PHP looks anew at the files in use as a second begins. Between two such moments it keeps to the old release. */
  async #avoidNewSecond(): Promise<void> {
    const ms = this.#batch?.msToNextSecond ?? Infinity;
    const seconds = this.cache?.staleSeconds ?? 0;
    if (seconds > 0 && seconds < Infinity && ms < BURST_MS) await sleep(ms);
  }

  /** Undefined if PHP gave no answer. The script is then removed, so that it does nothing late. */
  async #ask<T extends object>(call: (batch: Batch) => Promise<T>, signal?: AbortSignal): Promise<T | undefined> {
    this.#batch ??= await (await import("../../helper/batch.ts")).Batch.of(this.#session, this.#items);
    const answer = await orDeclined({ ...this.#session, signal }, call(this.#batch));
    if (!("declined" in answer)) return answer;
    this.obstacle = answer.declined;
    await this.close();
    return undefined;
  }
}
