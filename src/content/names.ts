import { isUtf8 } from "node:buffer";

// A file name is bytes, and need not be UTF-8. In a string, each byte that is no part of valid UTF-8
// stands as the lone surrogate U+DC00 + byte, so any name survives maps, JSON and the way back.
const RAW_BYTE = /([\udc80-\udcff])/u;

export function nameFromBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let name = "";
  for (let at = 0; at < bytes.length;) {
    const length = [1, 2, 3, 4].find((n) => isUtf8(bytes.subarray(at, at + n)));
    name += length ? bytes.toString("utf8", at, at + length) : String.fromCharCode(0xdc00 + bytes.readUInt8(at));
    at += length ?? 1;
  }
  return name;
}

export function nameToBytes(name: string): Buffer {
  if (!hasRawBytes(name)) return Buffer.from(name);
  const parts = name.split(RAW_BYTE);
  return Buffer.concat(parts.map((part, i) => (i % 2 ? Buffer.of(part.charCodeAt(0) - 0xdc00) : Buffer.from(part))));
}

export function hasRawBytes(name: string): boolean {
  return RAW_BYTE.test(name);
}

/** Shows control characters, direction overrides and raw bytes as escapes, so that text can't drive a terminal. */
export function printable(text: string): string {
  return text.replace(/[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\udc80-\udcff]/gu, (character) => {
    const code = character.charCodeAt(0);
    if (code >= 0xdc80) return `\\x${(code - 0xdc00).toString(16)}`;
    return code < 0x80 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u${code.toString(16).padStart(4, "0")}`;
  });
}
