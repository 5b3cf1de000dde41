import type { IncomingMessage } from "node:http";
import { HgdeployError } from "../errors.ts";
import { cacheHitOf } from "./page-cache.ts";

export interface HttpAnswer {
  status: number;
  reason: string;
  type: string;
  /** The start of the body. */
  text: string;
  cacheHit: string | undefined;
}

const MOST_BYTES = 8 * 1024 * 1024;
const SHOWN = 300;
/** An error page may start with its styles and scripts. */
const SEARCHED = 1024 * 1024;
const ENTITIES: Readonly<Record<string, string>> = { lt: "<", gt: ">", amp: "&", quot: '"', apos: "'", nbsp: " " };

/** To the end, since the script behind the URL may work for as long as it writes. */
export async function readAnswer(response: IncomingMessage): Promise<HttpAnswer> {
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
  return { status, reason, type, text: decode(Buffer.concat(chunks), type), cacheHit: cacheHitOf(headers) };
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
      if (name !== undefined) return Object.hasOwn(ENTITIES, name) ? ENTITIES[name]! : entity;
      return String.fromCodePoint(Number(decimal ?? `0x${hex}`));
    });
}

function decode(body: Buffer, type: string): string {
  try {
    return new TextDecoder(/charset="?([\w-]+)/i.exec(type)?.[1]).decode(body);
  } catch {
    return body.toString();
  }
}
