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

/**
 * Compresses on several cores. Each block is a gzip member of its own, and readers take them for one stream. Contents
 * in memory are taken without a wait, which tells on thousands of small ones.
 */
export async function* compressed(pieces: Iterable<Buffer | Content | AsyncIterable<Buffer>>): AsyncIterable<Buffer> {
  const running: Promise<Buffer>[] = [];
  const spare: Buffer[] = [];
  let block: Buffer | undefined;
  let size = 0;
  const start = (full: Buffer): void => {
    const packing = gzipBlock(full.subarray(0, size), { level: LEVEL, chunkSize: Math.max(1024, size >> 1) });
    running.push(inBackground(packing.finally(() => spare.push(full))));
    [block, size] = [undefined, 0];
  };
  const take = (bytes: Buffer): void => {
    for (let at = 0; at < bytes.length;) {
      const copied = bytes.copy((block ??= spare.pop() ?? Buffer.allocUnsafe(BLOCK_BYTES)), size, at);
      at += copied;
      if ((size += copied) === BLOCK_BYTES) start(block);
    }
  };
  for (const piece of pieces) {
    const source = Buffer.isBuffer(piece) || !("open" in piece) ? piece : (piece.bytes ?? piece.open());
    if (Buffer.isBuffer(source)) take(source);
    else {
      for await (const chunk of source) {
        take(chunk);
        while (running.length >= BLOCKS_AT_ONCE) yield await running.shift()!;
      }
    }
    while (running.length >= BLOCKS_AT_ONCE) yield await running.shift()!;
  }
  if (block) start(block);
  for (const packed of running) yield await packed;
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
