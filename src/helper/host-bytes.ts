import type { Session } from "../session/session.ts";
import { loadEncoding } from "../transport/encoding.ts";

/** Gives the way from a path to the bytes that programs on the host know it by. */
export async function hostBytes({ target: { host } }: Session): Promise<(path: string) => Buffer> {
  const encoding = await loadEncoding(host.protocol === "file" ? undefined : host.encoding);
  return (path) => encoding.encode(path);
}

/** Octal escapes for all that means something to printf, in single quotes, or in PHP's double quotes. */
export function escaped(bytes: Buffer): string {
  return bytes
    .toString("latin1")
    .replace(/[^ -~]|["$%'\\{]/g, (byte) => `\\${byte.charCodeAt(0).toString(8).padStart(3, "0")}`);
}
