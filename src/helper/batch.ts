import { wayBetween } from "../content/paths.ts";
import type { Session } from "../session/session.ts";
import { hostBytes } from "./host-bytes.ts";
import type { Duplicate } from "./jobs.ts";
import { type OpcodeCache, opcodeCacheOf } from "./opcode-cache.ts";
import { batchCode, CACHE_SETTINGS } from "./php/batch-code.ts";
import { Script } from "./php/script.ts";

/** The list for a large site takes tens of megabytes, so it is never in memory whole. */
const LINES_AT_ONCE = 1000;

/** Paths are the host's. A look fails unless a file of that size is there. */
export type BatchItem =
  | { action: "look"; path: string; size: number }
  | { action: "rename"; from: string; to: string }
  | Duplicate
  | { action: "remove"; path: string }
  | { action: "reset" };

export interface BatchAnswer {
  cache: OpcodeCache;
  /** Whether each item was done. It ends with the first that was not, unless that is a reset. */
  done: boolean[];
}

/** Has the host's PHP work through a list in one call. Each method rejects with `Declined` where it can't. */
export class Batch {
  readonly #script: Script;
  /** A moment, by `performance.now()`, at which the host's clock had just begun a second. */
  #secondBegan = 0;

  private constructor(script: Script) {
    this.#script = script;
  }

  /** Sends nothing yet. It must be closed. */
  static async of(session: Session, items: readonly BatchItem[]): Promise<Batch> {
    const bytesOf = await hostBytes(session);
    const hex = (path: string): string => bytesOf(wayBetween(session.transport.root, path)).toString("hex");
    const lineOf = (item: BatchItem): string => {
      const paths = "from" in item ? [item.from, item.to] : "path" in item ? [item.path] : [];
      return `${[item.action, "size" in item ? item.size : "-", ...paths.map(hex)].join(" ")}\n`;
    };
    async function* list(): AsyncIterable<Buffer> {
      yield Buffer.from("hgdeploy-batch 1\n");
      for (let at = 0; at < items.length; at += LINES_AT_ONCE)
        yield Buffer.from(
          items
            .slice(at, at + LINES_AT_ONCE)
            .map(lineOf)
            .join(""),
        );
    }
    const { hash } = await session.spool.add(list());
    const files = items.length > 0 ? { batch: session.spool.get(hash) } : undefined;
    return new Batch(new Script(session, { job: batchCode(hash), files, worksAsAnyUser: true }));
  }

  /** Why PHP can only reset its caches here, if a call has shown that. */
  get handicap(): string | undefined {
    return this.#script.handicap;
  }

  /** About how long it is until the host's clock begins its next second. Known once it has answered. */
  get msToNextSecond(): number {
    return 1000 - ((performance.now() - this.#secondBegan) % 1000);
  }

  /** Puts the script on the host and tries it, so that a later call takes one round trip. It changes nothing. */
  async greet(signal: AbortSignal | undefined): Promise<OpcodeCache> {
    return (await this.#call({ step: "report" }, signal)).cache;
  }

  run(): Promise<BatchAnswer> {
    return this.#call({ step: "batch" });
  }

  /** Only resets the caches, for a list that was worked through by other means. */
  reset(): Promise<BatchAnswer> {
    return this.#call({ step: "reset", last: "1" });
  }

  /** Removes the script. A list that PHP is still working on, or has yet to start, goes no further. */
  close(): Promise<void> {
    return this.#script.remove();
  }

  async #call(form: Record<string, string>, signal?: AbortSignal): Promise<BatchAnswer> {
    const { results } = await this.#script.call(form, { signal });
    this.#secondBegan = performance.now() - Number(results.shift());
    const cache = opcodeCacheOf(results.splice(0, 1 + CACHE_SETTINGS.length));
    return { cache, done: results.map((result) => result === "y") };
  }
}
