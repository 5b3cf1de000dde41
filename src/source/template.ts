import { getBOMEncoding } from "@exodus/bytes/encoding-lite.js";
import { Place } from "../config/file/place.ts";
import type { Target } from "../config/target.ts";
import { fill, VARIABLE } from "../config/variables.ts";
import { printable } from "../content/names.ts";
import { lineAt } from "../content/text.ts";

/** Fills in ${NAME} and changes no other byte, whatever the file's encoding. A binary file is left as it is. */
export function fillTemplate(bytes: Buffer, name: string, target: Target): Buffer {
  const encoding = getBOMEncoding(bytes);
  const wide = (encoding === "utf-16le" || encoding === "utf-16be") && bytes.length % 2 === 0;
  const swapped = (data: Buffer) => (wide && encoding === "utf-16be" ? Buffer.from(data).swap16() : data);
  // As latin1, each byte is one character, and goes back as it came.
  const units = wide ? "utf16le" : "latin1";
  const text = swapped(bytes).toString(units);
  if (text.includes("\0")) return bytes;

  const filled = text.replace(VARIABLE, (variable, _escape, _name, _fallback, offset: number) => {
    const place = new Place(() => `${printable(name)}:${lineAt(text, offset)}`);
    let fromEnvironment = false;
    const value = fill(variable, target.env, place, (secret) => {
      fromEnvironment = true;
      target.hide(secret);
    });
    return fromEnvironment && !wide ? Buffer.from(value).toString("latin1") : value;
  });
  return swapped(Buffer.from(filled, units));
}
