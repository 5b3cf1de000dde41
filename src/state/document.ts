import { gunzipSync, gzipSync } from "node:zlib";
import * as z from "zod/mini";
import { HgdeployError, messageOf, systemCode } from "../errors.ts";
import { byteSize } from "../wording.ts";

/** Limits on one stored document. They leave room for about a million files. */
export const MAX_STORED_BYTES = 100e6;
export const MAX_UNPACKED_BYTES = 256e6;

/** A kind of JSON document that hgdeploy stores. */
export interface Format<T> {
  name: string;
  version: number;
  schema: z.ZodMiniType<T>;
}

export function formatDocument<T>(format: Format<T>, body: T): string {
  return JSON.stringify({ format: `hgdeploy-${format.name}`, version: format.version, ...body });
}

export function packDocument<T>(format: Format<T>, body: T): Buffer {
  // Mostly hashes, which a higher level can't shrink.
  return gzipSync(formatDocument(format, body), { level: 1 });
}

export function unreadable(where: string, reason: string): HgdeployError {
  return new HgdeployError("failed", `cannot read ${where}: ${reason}`, {
    hint: 'Nothing was changed. Put back a good copy of the file. Or move the state folder away, and take the site over again with "hgdeploy adopt".',
  });
}

const envelope = z.object({ format: z.string(), version: z.int().check(z.positive()) });

export function parseDocument<T>(format: Format<T>, text: Buffer, where: string): T {
  let json: unknown;
  try {
    json = JSON.parse(text.toString());
  } catch {
    throw unreadable(where, "it is not JSON");
  }
  const head = z.safeParse(envelope, json).data;
  if (head && head.version > format.version) {
    throw new HgdeployError(
      "failed",
      `${where} was written by a newer hgdeploy: it has format version ${head.version}, and this one reads up to ${format.version}`,
      { hint: "Nothing was changed. Upgrade hgdeploy." },
    );
  }
  if (head?.format !== `hgdeploy-${format.name}`) throw unreadable(where, `it is no ${format.name} of hgdeploy`);
  const parsed = z.safeParse(format.schema, json);
  if (parsed.success) return parsed.data;
  throw unreadable(where, `"${parsed.error.issues[0]?.path.join(".")}" holds a malformed value or an unsafe path`);
}

export function unpackDocument<T>(format: Format<T>, stored: Buffer, where: string): T {
  let text;
  try {
    text = gunzipSync(stored, { maxOutputLength: MAX_UNPACKED_BYTES, chunkSize: 2 ** 18 });
  } catch (error) {
    const isTooLarge = systemCode(error) === "ERR_BUFFER_TOO_LARGE";
    throw unreadable(
      where,
      isTooLarge ? `it unpacks to more than ${byteSize(MAX_UNPACKED_BYTES)}` : `it is damaged (${messageOf(error)})`,
    );
  }
  return parseDocument(format, text, where);
}
