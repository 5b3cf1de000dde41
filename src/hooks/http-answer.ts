import type { IncomingMessage } from "node:http";
import { brotliDecompressSync, unzipSync } from "node:zlib";
import { HgdeployError } from "../errors.ts";
import type { ProxySettings } from "../transport/settings.ts";
import { cacheHitOf, mayBeYoungCopy } from "./page-cache.ts";

export interface HttpAnswer {
  status: number;
  reason: string;
  type: string;
  /** The start of the body. */
  text: string;
  cacheHit: string | undefined;
  mayBeYoungCopy: boolean;
  /** The proxy that a plain request went through. */
  relay: ProxySettings | undefined;
}

const MOST_BYTES = 8 * 1024 * 1024;
const SHOWN = 300;
/** An error page may start with its styles and scripts. */
const SEARCHED = 1024 * 1024;
const tableOf = (names: string, characters: string) =>
  new Map(names.split(" ").map((name, i) => [name, characters[i]]));
const ACCENTS = tableOf(
  "grave acute circ tilde uml ring caron cedil",
  "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327",
);
const SIGNS = tableOf(
  "lt gt amp quot apos nbsp szlig aelig AElig oelig OElig oslash Oslash iexcl iquest laquo raquo lsaquo rsaquo " +
    "lsquo rsquo ldquo rdquo bdquo ndash mdash hellip middot bull larr rarr times deg sect copy reg trade euro pound",
  "<>&\"' ßæÆœŒøØ¡¿«»‹›‘’“”„–—…·•←→×°§©®™€£",
);

/** To the end, since the script behind the URL may work for as long as it writes. */
export async function readAnswer(response: IncomingMessage, relay?: ProxySettings): Promise<HttpAnswer> {
  const chunks = [];
  let size = 0;
  try {
    for await (const chunk of response as AsyncIterable<Buffer>) {
      if (size < MOST_BYTES) chunks.push(chunk);
      size += chunk.length;
    }
  } catch {
    throw new HgdeployError("failed", "the answer was cut short");
  }
  const { statusCode: status = 0, statusMessage: reason = "", headers } = response;
  const type = headers["content-type"] ?? "";
  const text = decode(unpacked(Buffer.concat(chunks), headers["content-encoding"]), type);
  return { status, reason, type, text, relay, cacheHit: cacheHitOf(headers), mayBeYoungCopy: mayBeYoungCopy(headers) };
}

/** The first words that a visitor would read, as one line. None for an image or the like. */
export function startOf({ type, text }: HttpAnswer, mask: (text: string) => string): string[] {
  if (!/^$|^text\/|json|xml/i.test(type)) return [];
  const start = mask(text.slice(0, SEARCHED));
  const words = (/^$|html/i.test(type) ? mask(withoutMarkup(start)) : start).replace(/\s+/g, " ").trim();
  return words === "" ? [] : [words.length > SHOWN ? `${words.slice(0, SHOWN)}…` : words];
}

function withoutMarkup(html: string): string {
  return html
    .replace(/<(script|style|svg)\b[^]*?(?:<\/\1>|$)|<!--[^]*?(?:-->|$)|<[a-z!/][^<>]*>/gi, " ")
    .replace(/&(?:#(\d{1,5})|#x([\da-f]{1,4})|(\w+));/gi, (entity, decimal?: string, hex?: string, name?: string) => {
      if (name !== undefined) return characterNamed(name) ?? entity;
      return String.fromCodePoint(Number(decimal ?? `0x${hex}`));
    });
}

/** "eacute" is an "e" and its accent. */
function characterNamed(name: string): string | undefined {
  const accent = ACCENTS.get(name.slice(1));
  return SIGNS.get(name) ?? (accent && `${name[0]}${accent}`.normalize());
}

/** Some servers compress an answer although the request did not offer that. */
function unpacked(body: Buffer, encoding = "identity"): Buffer {
  const unpack = encoding === "br" ? brotliDecompressSync : unzipSync;
  try {
    return encoding === "identity" ? body : unpack(body, { maxOutputLength: 8 * MOST_BYTES });
  } catch {
    return body;
  }
}

function decode(body: Buffer, type: string): string {
  try {
    return new TextDecoder(/charset="?([\w-]+)/i.exec(type)?.[1]).decode(body);
  } catch {
    return body.toString();
  }
}
