import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { printable } from "../content/names.ts";
import { HgdeployError, messageOf } from "../errors.ts";

/** Streams a large file from a store that names it by its hash. A damaged one throws instead of ending. */
export async function* readStoredFile(
  path: string,
  stored: string,
  algorithm: "sha1" | "sha256",
  expected: string,
): AsyncIterable<Buffer> {
  const hash = createHash(algorithm);
  const chunks: AsyncIterable<Buffer> = createReadStream(stored);
  try {
    for await (const chunk of chunks) {
      hash.update(chunk);
      yield chunk;
    }
  } catch (error) {
    throw new HgdeployError("failed", `cannot read the large file ${printable(path)}: ${messageOf(error)}`);
  }
  if (hash.digest("hex") !== expected) {
    throw new HgdeployError("failed", `the stored content of the large file ${printable(path)} is damaged`, {
      hint: `Delete ${stored} and any cached copy of it, so that it is fetched again.`,
    });
  }
}
