/** Bytes of a known size that can be read again, so that a failed transfer can start over. */
export interface Content {
  readonly size: number;
  /** All of it, where that is in memory. */
  readonly bytes?: Buffer;
  open(): AsyncIterable<Buffer>;
}

/** Bytes that can be read at any place. A read is short only at their end. */
export interface Seekable {
  readonly size: number;
  read(at: number, length: number): Buffer;
}

export function contentOf(data: Buffer | string): Content {
  const bytes = typeof data === "string" ? Buffer.from(data) : data;
  return { size: bytes.length, bytes, open: () => chunksOf(bytes) };
}

export async function* chunksOf(...chunks: Buffer[]): AsyncIterable<Buffer> {
  yield* chunks.filter((chunk) => chunk.length > 0);
}

/** The content from an offset on. */
export function restOf(content: Content, from: number): Content {
  if (from === 0) return content;
  async function* open(): AsyncIterable<Buffer> {
    let skip = from;
    for await (const chunk of content.open()) {
      if (skip < chunk.length) yield chunk.subarray(skip);
      skip = Math.max(0, skip - chunk.length);
    }
  }
  return { size: content.size - from, open };
}

export async function* startOf(chunks: AsyncIterable<Buffer>, length: number): AsyncIterable<Buffer> {
  let left = length;
  for await (const chunk of chunks) {
    yield chunk.subarray(0, left);
    if ((left -= chunk.length) <= 0) return;
  }
}

export async function collect(chunks: AsyncIterable<Buffer>): Promise<Buffer> {
  const all = [];
  for await (const chunk of chunks) all.push(chunk);
  return Buffer.concat(all);
}

export function totalSize(files: readonly { size: number }[]): number {
  return files.reduce((sum, { size }) => sum + size, 0);
}
