import { type Digest, sha256, type Spool } from "../../content/spool.ts";

const LARGEST_TEXT = 32 * 2 ** 20;

/** Whether a file in the spool differs from another only as an upload in ASCII mode would make it. */
export async function differsOnlyInLineEndings(spool: Spool, file: Digest, other: Digest): Promise<boolean> {
  if (!spool.has(file.hash) || Math.max(file.size, other.size) > LARGEST_TEXT) return false;
  const withLf = async ({ hash }: Digest): Promise<string> =>
    (await spool.read(hash)).toString("latin1").replace(/(?<!\r)\r+\n/g, "\n");
  const text = await withLf(file);
  if (text.includes("\0")) return false;
  if (spool.has(other.hash)) return text === (await withLf(other));
  return [text, text.replaceAll("\n", "\r\n")].some((form) => sha256(Buffer.from(form, "latin1")) === other.hash);
}
