import { createHash, hash as hashAtOnce, randomBytes } from "node:crypto";
import { readSync, writevSync } from "node:fs";
import { type FileHandle, open, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { HgdeployError, messageOf } from "../errors.ts";
import { collect, type Content, contentOf, type Seekable } from "./content.ts";

export interface Digest {
  /** SHA-256 in hex. */
  hash: string;
  size: number;
}

const MEMORY_BYTES = 64 * 2 ** 20;
/** Counted for each buffer. It is more than that costs, since a site of very many files needs its memory elsewhere. */
const BUFFER_OVERHEAD = 4096;
const LARGEST_IN_MEMORY = 2 * 2 ** 20;
const READ_BYTES = 256 * 2 ** 10;
/** Up to this size, handing a read or write to another thread takes longer than doing it. */
const LARGEST_AT_ONCE = 64 * 2 ** 10;

interface Extent {
  at: number;
  length: number;
}

export function sha256(data: Buffer | string): string {
  return hashAtOnce("sha256", data);
}

export async function digestOf(chunks: AsyncIterable<Buffer>): Promise<Digest> {
  const hash = createHash("sha256");
  let size = 0;
  for await (const chunk of chunks) {
    hash.update(chunk);
    size += chunk.length;
  }
  return { hash: hash.digest("hex"), size };
}

/** Holds file contents by hash for the length of a run: in memory up to a bound, then in one temporary file. */
export class Spool {
  readonly #contents = new Map<string, Buffer | Extent[]>();
  readonly #path = join(tmpdir(), `hgdeploy-${randomBytes(12).toString("hex")}`);
  #file: Promise<FileHandle> | undefined;
  #descriptor = -1;
  #fileBytes = 0;
  #memoryBytes = 0;

  async add(chunks: AsyncIterable<Buffer>): Promise<Digest> {
    const hasher = createHash("sha256");
    const extents: Extent[] = [];
    let held: Buffer[] = [];
    let size = 0;
    for await (const chunk of chunks) {
      hasher.update(chunk);
      size += chunk.length;
      held.push(chunk);
      if (size > LARGEST_IN_MEMORY) {
        await this.#write(held, extents);
        held = [];
      }
    }
    const hash = hasher.digest("hex");
    if (this.#contents.has(hash)) return { hash, size };
    if (extents.length === 0 && this.#memoryBytes + size <= MEMORY_BYTES) {
      this.#memoryBytes += size + BUFFER_OVERHEAD;
      this.#contents.set(hash, Buffer.concat(held));
    } else {
      await this.#write(held, extents);
      this.#contents.set(hash, extents.slice());
    }
    return { hash, size };
  }

  has(hash: string): boolean {
    return this.#contents.has(hash);
  }

  get(hash: string): Content {
    const content = this.#contents.get(hash);
    if (!content) throw new Error(`content ${hash} was never read`);
    if (Buffer.isBuffer(content)) return contentOf(content);
    return { size: content.reduce((sum, { length }) => sum + length, 0), open: () => this.#read(content) };
  }

  read(hash: string): Promise<Buffer> {
    return collect(this.get(hash).open());
  }

  /** Its reads don't wait, as they are small and very many. */
  seekable(hash: string): Seekable {
    const content = this.#contents.get(hash);
    if (!content) throw new Error(`content ${hash} was never read`);
    if (Buffer.isBuffer(content)) return { size: content.length, read: (at, most) => content.subarray(at, at + most) };
    return { size: this.get(hash).size, read: (at, most) => this.#readAt(content, at, most) };
  }

  /** The first bytes of a content. */
  start(hash: string, most: number): Buffer {
    return this.seekable(hash).read(0, most);
  }

  async close(): Promise<void> {
    this.#contents.clear();
    const file = await this.#file?.catch(() => undefined);
    if (!file) return;
    await file.close();
    await rm(this.#path, { force: true });
  }

  async #open(): Promise<FileHandle> {
    const file = await open(this.#path, "wx+", 0o600);
    this.#descriptor = file.fd;
    // Unlinked while open, where the system allows it, so that even kill -9 leaves nothing behind.
    await rm(this.#path).catch(() => {});
    return file;
  }

  async #write(chunks: Buffer[], extents: Extent[]): Promise<void> {
    const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
    if (length === 0) return;
    const at = this.#fileBytes;
    this.#fileBytes += length;
    const last = extents.at(-1);
    if (last && last.at + last.length === at) last.length += length;
    else extents.push({ at, length });
    try {
      const file = await (this.#file ??= this.#open());
      const written =
        length <= LARGEST_AT_ONCE ? writevSync(file.fd, chunks, at) : (await file.writev(chunks, at)).bytesWritten;
      if (written < length) throw new Error("the disk is full");
    } catch (error) {
      throw new HgdeployError("failed", `cannot write a temporary file in ${tmpdir()}: ${messageOf(error)}`, {
        hint: "Free some space there, or name another folder in TMPDIR.",
      });
    }
  }

  #readAt(extents: Extent[], from: number, most: number): Buffer {
    const buffer = Buffer.allocUnsafe(most);
    let [skip, filled] = [from, 0];
    for (const { at, length } of extents) {
      const wanted = Math.min(length - skip, most - filled);
      if (wanted > 0) filled += readSync(this.#descriptor, buffer, filled, wanted, at + skip);
      skip = Math.max(0, skip - length);
    }
    return buffer.subarray(0, filled);
  }

  async *#read(extents: Extent[]): AsyncIterable<Buffer> {
    for (const { at, length } of extents) {
      const file = await (this.#file ??= this.#open());
      for (let done = 0; done < length;) {
        const buffer = Buffer.allocUnsafe(Math.min(READ_BYTES, length - done));
        const place = [buffer, 0, buffer.length, at + done] as const;
        const bytesRead =
          length <= LARGEST_AT_ONCE ? readSync(file.fd, ...place) : (await file.read(...place)).bytesRead;
        if (bytesRead === 0) throw new HgdeployError("failed", `a temporary file in ${tmpdir()} was cut short`);
        done += bytesRead;
        yield buffer.subarray(0, bytesRead);
      }
    }
  }
}
