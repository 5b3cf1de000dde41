import { promisify } from "node:util";
import { deflateRawSync, gzip } from "node:zlib";
import { inBackground } from "../concurrency.ts";
import type { Content } from "./content.ts";

const BLOCK_BYTES = 2 ** 20;
/** Leaves one of Node's four worker threads for files. */
const BLOCKS_AT_ONCE = 3;
/** Beyond this level, the time spent outweighs the bytes saved on all but slow links. */
const LEVEL = 5;

const gzipBlock = promisify(gzip);

export type Pieces = Iterable<Buffer | Content | AsyncIterable<Buffer>>;

/** Compresses on several cores. Each block is a gzip member of its own, and readers take them for one stream. */
export async function* compressed(pieces: Pieces): AsyncIterable<Buffer> {
  const running: Promise<Buffer>[] = [];
  const spare: Buffer[] = [];
  for await (const block of inBlocks(pieces, () => spare.pop() ?? Buffer.allocUnsafeSlow(BLOCK_BYTES))) {
    const packing = gzipBlock(block, { level: LEVEL, chunkSize: Math.max(1024, block.length >> 1) });
    running.push(inBackground(packing.finally(() => spare.push(Buffer.from(block.buffer)))));
    if (running.length >= BLOCKS_AT_ONCE) yield await running.shift()!;
  }
  for (const packed of running) yield await packed;
}

/**
 * Fills one buffer after another with the pieces. Contents in memory are taken without a wait, which tells on
 * thousands of small ones.
 */
export async function* inBlocks(pieces: Pieces, nextBuffer: () => Buffer): AsyncIterable<Buffer> {
  let block: Buffer | undefined;
  let size = 0;
  function* filledBy(bytes: Buffer): Iterable<Buffer> {
    for (let at = 0; at < bytes.length;) {
      const copied = bytes.copy((block ??= nextBuffer()), size, at);
      at += copied;
      if ((size += copied) < block.length) return;
      yield block;
      [block, size] = [undefined, 0];
    }
  }
  for (const piece of pieces) {
    const source = Buffer.isBuffer(piece) || !("open" in piece) ? piece : (piece.bytes ?? piece.open());
    if (Buffer.isBuffer(source)) for (const full of filledBy(source)) yield full;
    else for await (const chunk of source) yield* filledBy(chunk);
  }
  if (block) yield block.subarray(0, size);
}

/** Judged by its first megabyte. */
export async function compresses(content: Content): Promise<boolean> {
  let [size, packed] = [0, 0];
  for await (const chunk of content.open()) {
    const sample = chunk.subarray(0, 1024 * 1024);
    packed += deflateRawSync(sample, { level: 1 }).length;
    if ((size += sample.length) >= 1024 * 1024) break;
  }
  return packed < 0.9 * size;
}
