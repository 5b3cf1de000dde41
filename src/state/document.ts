import { gunzipSync, gzipSync } from "node:zlib";
import * as z from "zod/mini";
import { HgdeployError, messageOf, systemCode } from "../errors.ts";
import { byteSize } from "../wording.ts";

/** Limits on one stored document. They leave room for about a million files. */
export const MAX_STORED_BYTES = 100e6;
export const MAX_UNPACKED_BYTES = 256e6;

export type Json = Record<string, unknown>;

/** A kind of JSON document that hgdeploy stores. */
export interface Format<T> {
  name: string;
  version: number;
  schema: z.ZodMiniType<T>;
  /** The first turns version 1 into version 2, and so on. */
  migrations?: readonly ((old: Json) => Json)[];
}

const ITEMS_IN_PIECE = 5000;

/** The JSON text, in pieces: a large site's would take several times its size to build at once. */
export function* formatDocument<T extends object>(format: Format<T>, body: T): Iterable<Buffer> {
  let size = 0;
  for (const piece of piecesOf(format, body)) {
    if ((size += piece.length) > MAX_UNPACKED_BYTES) throw tooLarge(format, MAX_UNPACKED_BYTES);
    yield piece;
  }
}

/** What could not be read back is not written. */
function tooLarge({ name }: { name: string }, limit: number): HgdeployError {
  return new HgdeployError("failed", `the site has too many files: its ${name} would be over ${byteSize(limit)}`, {
    hint: 'Leave some folders out with "exclude", or give them a target of their own.',
  });
}

function* piecesOf<T extends object>(format: Format<T>, body: T): Iterable<Buffer> {
  let text = `{"format":"hgdeploy-${format.name}","version":${format.version}`;
  for (const [key, value] of Object.entries(body)) {
    text += `,${JSON.stringify(key)}:`;
    if (!Array.isArray(value)) {
      text += JSON.stringify(value);
      continue;
    }
    text += `[${JSON.stringify(value.slice(0, ITEMS_IN_PIECE)).slice(1, -1)}`;
    for (let at = ITEMS_IN_PIECE; at < value.length; at += ITEMS_IN_PIECE) {
      yield Buffer.from(text);
      text = `,${JSON.stringify(value.slice(at, at + ITEMS_IN_PIECE)).slice(1, -1)}`;
    }
    text += "]";
  }
  yield Buffer.from(`${text}}`);
}

/** Each piece is a gzip member. They hold mostly hashes, which a higher level can't shrink. */
export function packDocument<T extends object>(format: Format<T>, body: T): Buffer {
  const packed = Buffer.concat(Array.from(formatDocument(format, body), (piece) => gzipSync(piece, { level: 1 })));
  if (packed.length > MAX_STORED_BYTES) throw tooLarge(format, MAX_STORED_BYTES);
  return packed;
}

export function unreadable(where: string, reason: string): HgdeployError {
  return new HgdeployError("failed", `cannot read ${where}: ${reason}`, {
    hint: 'Nothing was changed. Put back a good copy of the file. Or move the state folder away, and take the site over again with "hgdeploy adopt".',
  });
}

const envelope = z.object({ format: z.string(), version: z.int().check(z.positive()) });

export function parseDocument<T>(format: Format<T>, text: Buffer, where: string, damaged = unreadable): T {
  let json: unknown;
  try {
    json = JSON.parse(text.toString());
  } catch {
    throw damaged(where, "it is not JSON");
  }
  const head = z.safeParse(envelope, json).data;
  if (head && head.version > format.version) {
    throw new HgdeployError(
      "failed",
      `${where} was written by a newer hgdeploy: it has format version ${head.version}, and this one reads up to ${format.version}`,
      { hint: "Nothing was changed. Upgrade hgdeploy." },
    );
  }
  if (head?.format !== `hgdeploy-${format.name}`) throw damaged(where, `it is no ${format.name} of hgdeploy`);
  for (const migrate of format.migrations?.slice(head.version - 1) ?? []) json = migrate(json as Json);
  const parsed = z.safeParse(format.schema, json);
  if (parsed.success) return parsed.data;
  throw damaged(where, `"${parsed.error.issues[0]?.path.join(".")}" holds a malformed value or an unsafe path`);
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
