import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { OpcodeCache } from "../../helper/opcode-cache.ts";
import type { PhpList } from "../../helper/operations.ts";
import { orDeclined } from "../../helper/ways.ts";
import type { Session } from "../../session/session.ts";
import type { Operation } from "../../state/journal.ts";

/** An older script might have to be replaced just when the switch is due. */
const PREPARED_FOR_MS = 60_000;
/** What it usually takes, at most, from here to the reset. */
const BURST_MS = 250;

/** The script that does the burst and resets PHP's cache, and what its answers have shown of the host. */
export class SwitchScript {
  /** Known once PHP has answered. */
  cache: OpcodeCache | undefined;
  /** Why PHP did not do the whole burst, or gave no answer when asked for a reset. */
  obstacle: string | undefined;
  readonly #session: Session;
  #list: PhpList | undefined;
  #operations: Operation[] = [];
  #preparedAt = -Infinity;
  #secondBegan = 0;

  constructor(session: Session) {
    this.#session = session;
  }

  /**
   * Sends the script and its list ahead, so that the switch takes one call; a second time, only if they are outdated.
   * Gives operations that would cross from one mount to another.
   */
  async prepare(operations: Operation[], signal: AbortSignal | undefined): Promise<Operation[]> {
    // PHP is not told the stamps, so new times need no new list.
    const isSame = (one: Operation, i: number): boolean =>
      isDeepStrictEqual({ ...one, after: null }, { ...this.#operations[i], after: null });
    const isFresh = performance.now() - this.#preparedAt < PREPARED_FOR_MS;
    if (isFresh && operations.length === this.#operations.length && operations.every(isSame)) return [];
    await this.startOver(operations);
    const answer = await this.ask("report", { signal });
    this.obstacle ??= answer?.handicap;
    if (operations.some(({ action }) => action === "write")) this.obstacle ??= "a file is overwritten in place";
    return answer?.crossings.flatMap((number) => operations[number] ?? []) ?? [];
  }

  /** Has PHP do the list. Gives those that are known to be done, or nothing if it was not asked. */
  async run(): Promise<{ done: Operation[]; isReset?: boolean } | undefined> {
    await this.#avoidNewSecond();
    if (!this.#list || this.obstacle !== undefined) return undefined;
    const answer = await this.ask("batch");
    if (answer?.done === this.#operations.length)
      this.#session.emit({ type: "trace", line: "bundle: switched by php" });
    else this.obstacle ??= "PHP may not rename or delete the site's files";
    return { done: this.#operations.slice(0, answer?.done ?? 0), isReset: answer?.isReset };
  }

  /** Undefined if PHP gave no answer. The script is then removed, so that it does nothing late. */
  async ask(...call: Parameters<PhpList["call"]>) {
    this.#list ??= await (await import("../../helper/operations.ts")).listForPhp(this.#session, this.#operations);
    const answer = await orDeclined({ ...this.#session, signal: call[1]?.signal }, this.#list.call(...call));
    if ("declined" in answer) {
      this.obstacle = answer.declined;
      await this.close();
      return undefined;
    }
    this.cache = answer.cache;
    this.#secondBegan = answer.secondBegan;
    return answer;
  }

  /** Forgets the script so far, and what kept it from its work. */
  async startOver(operations: Operation[] = []): Promise<void> {
    await this.close();
    this.#operations = operations;
    this.#list = this.obstacle = undefined;
    this.#preparedAt = performance.now();
  }

  /** Removes the script. */
  async close(): Promise<void> {
    await this.#list?.close();
  }

  /** PHP looks anew at the files in use as a second begins. Between two such moments it keeps to the old release. */
  async #avoidNewSecond(): Promise<void> {
    const ms = this.#list ? 1000 - ((performance.now() - this.#secondBegan) % 1000) : Infinity;
    const seconds = this.cache?.staleSeconds ?? 0;
    if (seconds > 0 && seconds < Infinity && ms < BURST_MS) await sleep(ms);
  }
}
