// One build's result in one file: the contents one after another, the index as JSON, and a trailer.
import { readSync, writeFileSync } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { crc32 } from "node:zlib";
import type { Content } from "../../content/content.ts";
import type { FileKind } from "../../content/tree.ts";

export interface BuildIndex {
  /** Files with the bytes of one of the revision's. */
  tracked: [path: string, kind: FileKind, origin: string][];
  made: [path: string, kind: FileKind, hash: string, size: number, at: number][];
  emptyFolders: string[];
  /** Folders that were not read. */
  skipped: string[];
}

/** Where the index starts, and the CRC-32 of all before the trailer. */
const TRAILER_BYTES = 6 + 4;
const READ_BYTES = 2 ** 20;

export class StoredBuild {
  readonly #file: FileHandle;
  readonly #places = new Map<string, number>();
  #size = 0;
  #checksum = 0;

  constructor(file: FileHandle) {
    this.#file = file;
  }

  /** Gives the content's place. */
  async add(hash: string, content: Content): Promise<number> {
    const known = this.#places.get(hash);
    if (known !== undefined) return known;
    const at = this.#size;
    for await (const chunk of content.open()) this.#append(chunk);
    this.#places.set(hash, at);
    return at;
  }

  finish(index: BuildIndex): void {
    const trailer = Buffer.alloc(TRAILER_BYTES);
    trailer.writeUIntBE(this.#size, 0, 6);
    this.#append(Buffer.from(JSON.stringify(index)));
    trailer.writeUInt32BE(this.#checksum, 6);
    this.#append(trailer);
    this.#places.clear();
  }

  /** Rejects if any byte of the file is damaged. */
  async readIndex(): Promise<BuildIndex> {
    const end = (await this.#file.stat()).size - TRAILER_BYTES;
    const buffer = Buffer.allocUnsafe(READ_BYTES);
    let checksum = 0;
    for (let at = 0; at < end; at += READ_BYTES) {
      const { bytesRead } = await this.#file.read(buffer, 0, Math.min(READ_BYTES, end - at), at);
      checksum = crc32(buffer.subarray(0, bytesRead), checksum);
    }
    const trailer = this.#read(Math.max(0, end), TRAILER_BYTES);
    if (trailer.readUInt32BE(6) !== checksum) throw new Error("the stored build is damaged");
    const start = trailer.readUIntBE(0, 6);
    return JSON.parse(this.#read(start, end - start).toString()) as BuildIndex;
  }

  async *content(at: number, size: number): AsyncIterable<Buffer> {
    for (let done = 0; done < size; done += READ_BYTES) yield this.#read(at + done, Math.min(READ_BYTES, size - done));
  }

  close(): Promise<void> {
    return this.#file.close();
  }

  #append(chunk: Buffer): void {
    writeFileSync(this.#file.fd, chunk);
    this.#size += chunk.length;
    this.#checksum = crc32(chunk, this.#checksum);
  }

  #read(at: number, length: number): Buffer {
    const buffer = Buffer.allocUnsafe(length);
    if (readSync(this.#file.fd, buffer, 0, length, at) < length) throw new Error("the stored build was cut short");
    return buffer;
  }
}
