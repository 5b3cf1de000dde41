import { createReadStream } from "node:fs";
import { legacyHookDecode } from "@exodus/bytes/encoding-lite.js";
import { HgdeployError } from "../errors.ts";
import { count } from "../wording.ts";
import { collect } from "./content.ts";
import { hasRawBytes } from "./names.ts";

/** The limits of every file that users write. Far beyond any real one, and within what the parsers can take. */
const MAX_MEGABYTES = 4;
const MAX_BYTES = MAX_MEGABYTES * 1_000_000;
/** Lines, or the items of all lists and objects in JSON. */
export const MAX_ENTRIES = 50_000;
export const MAX_NESTING = 64;

/** For `decodeText`. It stops just past the limit, since the path may name a dump or an endless device. */
export function readUserFile(file: string): Promise<Buffer> {
  return collect(createReadStream(file, { end: MAX_BYTES }));
}

/**
 * The text of a file that a person saved, with "\n" line ends: UTF-16 if it has that byte-order mark, else UTF-8.
 *
 * A legacy code page does no harm in a comment, so the reader passes only what it uses through `requireUnicode`.
 */
export function decodeText(bytes: Buffer, name: string): string {
  if (bytes.length > MAX_BYTES) throw pastLimit(`${name} is larger than the limit of ${MAX_MEGABYTES} MB`);
  // Files that were joined have a mark at the start of each part. DOS editors end a file with Ctrl-Z.
  const text = legacyHookDecode(bytes)
    .replace(/\r+\n?/g, (ends) => (ends.endsWith("\n") ? "\n" : "\n".repeat(ends.length)))
    .replace(/^\ufeff+/gm, "")
    .replace(/\x1a\n?$/, "");
  if (text.split("\n", MAX_ENTRIES + 2).length > MAX_ENTRIES + 1) {
    throw pastLimit(`${name} is longer than the limit of ${count(MAX_ENTRIES, "line")}`);
  }
  if (text.includes("\0")) {
    const message = `${name}:${lineAt(text, text.indexOf("\0"))}: the file is in an unusual encoding, mixes two, or is not text`;
    throw new HgdeployError("usage", message, { hint: `Save it as UTF-8. PowerShell's ">>" appends UTF-16.` });
  }
  return text;
}

/** Refuses a piece of decoded text that is in a legacy code page. It is not quoted, since it may be a secret. */
export function requireUnicode(piece: string, where: string): void {
  if (!piece.includes("\ufffd") && !hasRawBytes(piece)) return;
  throw new HgdeployError("usage", `${where}: the text is not UTF-8, and its code page can't be told`, {
    hint: "Save the file as UTF-8.",
  });
}

/** The number of the line that holds an offset, from 1. */
export function lineAt(text: string, offset: number): number {
  return lineFinder(text)(offset);
}

/** `lineAt` for a reader that asks many times. */
export function lineFinder(text: string): (offset: number) => number {
  const ends = Array.from(text.matchAll(/\n/g), ({ index }) => index);
  return (offset) => {
    let [low, high] = [0, ends.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((ends[middle] ?? offset) < offset) low = middle + 1;
      else high = middle;
    }
    return low + 1;
  };
}

export function pastLimit(problem: string): HgdeployError {
  return new HgdeployError("usage", problem, {
    hint: "Check that it is the right file, and remove what doesn't belong in it.",
  });
}
