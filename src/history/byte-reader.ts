import type { FileSink } from "../content/tree.ts";
import { HgdeployError } from "../errors.ts";

/** Takes a stream apart into fields and runs of bytes. It pulls no more than it is asked for. */
export class ByteReader {
  readonly #source: AsyncIterator<Buffer>;
  readonly #onShort: () => Error | Promise<Error>;
  #pending: Buffer = Buffer.alloc(0);

  /** `onShort` gives the error for a stream that ends in mid-field. */
  constructor(source: AsyncIterable<Buffer>, onShort: () => Error | Promise<Error> = cutShort) {
    this.#source = source[Symbol.asyncIterator]();
    this.#onShort = onShort;
  }

  async atEnd(): Promise<boolean> {
    while (this.#pending.length === 0) {
      const next = await this.#source.next();
      if (next.done) return true;
      this.#pending = next.value;
    }
    return false;
  }

  /** At least one byte, and at most `limit`. */
  async some(limit: number): Promise<Buffer> {
    if (this.#pending.length === 0 && (await this.atEnd())) throw await this.#onShort();
    const chunk = this.#pending.subarray(0, limit);
    this.#pending = this.#pending.subarray(chunk.length);
    return chunk;
  }

  async exactly(size: number): Promise<Buffer> {
    const chunks = [];
    for (let left = size; left > 0;) {
      const chunk = await this.some(left);
      if (chunk.length === size) return chunk;
      chunks.push(chunk);
      left -= chunk.length;
    }
    return Buffer.concat(chunks);
  }

  /** The bytes before the next `separator`, which is dropped. */
  async until(separator: number): Promise<Buffer> {
    const chunks = [];
    for (;;) {
      if (this.#pending.length === 0 && (await this.atEnd())) throw await this.#onShort();
      const end = this.#pending.indexOf(separator);
      chunks.push(end === -1 ? this.#pending : this.#pending.subarray(0, end));
      this.#pending = this.#pending.subarray(end === -1 ? this.#pending.length : end + 1);
      if (end !== -1) return Buffer.concat(chunks);
    }
  }

  /** Drops `prefix` if it comes next, and says whether it did. */
  async skip(prefix: Buffer): Promise<boolean> {
    while (this.#pending.length < prefix.length) {
      const next = await this.#source.next();
      if (next.done) return false;
      this.#pending = Buffer.concat([this.#pending, next.value]);
    }
    if (!prefix.equals(this.#pending.subarray(0, prefix.length))) return false;
    this.#pending = this.#pending.subarray(prefix.length);
    return true;
  }

  async skipRest(): Promise<void> {
    while (!(await this.atEnd())) await this.some(Infinity);
  }

  /** Streams the next `size` bytes to a sink, and stays in step if the sink stops early. */
  async deliver(path: string, size: number, sink: FileSink): Promise<void> {
    let left = size;
    const next = async () => {
      const chunk = await this.some(left);
      left -= chunk.length;
      return chunk;
    };
    async function* chunks() {
      while (left > 0) yield await next();
    }
    await sink(path, chunks());
    while (left > 0) await next();
  }

  /** All that is left. */
  async *rest(): AsyncIterable<Buffer> {
    while (!(await this.atEnd())) yield await this.some(Infinity);
  }
}

function cutShort(): Error {
  return new HgdeployError("failed", "the repository's answer ended in the middle of a file");
}
