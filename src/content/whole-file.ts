import { randomBytes } from "node:crypto";
import { mkdir, rename, rm, writeFile } from "node:fs/promises";
import { dirname } from "node:path";

/** Writes a local file that appears whole or not at all. */
export async function writeWhole(file: string, chunks: AsyncIterable<Buffer>, mode?: number): Promise<void> {
  const partial = `${file}.${randomBytes(4).toString("hex")}.partial`;
  try {
    await mkdir(dirname(file), { recursive: true });
    await writeFile(partial, chunks, { flag: "wx", mode, flush: true });
    await rename(partial, file);
  } catch (error) {
    await rm(partial, { force: true }).catch(() => {});
    throw error;
  }
}
