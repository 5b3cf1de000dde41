import type { Content } from "../../content/content.ts";

const BLOCK = 512;
const ZEROS = Buffer.alloc(2 * BLOCK);

export interface TarEntry {
  /** Short, and ASCII. */
  name: string;
  mode: number;
  time?: number;
  content: Content;
}

/** A ustar archive of plain files. With names like these that takes no library, and no stream for each file. */
export function* tarOf(entries: Iterable<TarEntry>): Iterable<Buffer | Content> {
  for (const entry of entries) {
    yield headerOf(entry);
    yield entry.content;
    yield ZEROS.subarray(0, (BLOCK - (entry.content.size % BLOCK)) % BLOCK);
  }
  yield ZEROS;
}

function headerOf({ name, mode, time = 0, content }: TarEntry): Buffer {
  const octal = (value: number, digits: number): string => `${value.toString(8).padStart(digits, "0")}\0`;
  const [owner, blankChecksum, magic] = [octal(0, 7), " ".repeat(8), "ustar\x0000"];
  const fields = `${octal(mode, 7)}${owner}${owner}${octal(content.size, 11)}${octal(time, 11)}${blankChecksum}0`;
  const header = Buffer.allocUnsafe(BLOCK).fill(0);
  header.write(name);
  header.write(fields, 100);
  header.write(magic, 257);
  let checksum = 0;
  for (let at = 0; at < 257 + magic.length; at++) checksum += header[at]!;
  header.write(octal(checksum, 6), 148);
  return header;
}
