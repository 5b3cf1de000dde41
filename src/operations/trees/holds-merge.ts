// Exact tests of whether a later text holds a merge. The note on the host has only the hashes of lines, never their text.
import { sha256 } from "../../content/spool.ts";
import type { Merge } from "../../state/notes.ts";

/** The group is the host's side. */
const CONFLICT = /^<{7} [^]*?^={7}\r?\n([^]*?)^>{7} .*\r?\n/gm;
const MAX_EDITS = 4000;

function hashedLines(text: string): string {
  const lines = text.match(/[^\n]*\n|[^\n]+/g) ?? [];
  return lines.map((line) => `${sha256(line.replace(/\r?\n$/, "")).slice(0, 12)}\n`).join("");
}

/** What the tests need of the committed text and of the merged one. */
export function traceOf(committed: string, merged: string, isClean: boolean): Pick<Merge, "before" | "parts"> {
  return { before: hashedLines(committed), parts: (isClean ? [merged] : merged.split(CONFLICT)).map(hashedLines) };
}

/** Whether a text makes each change that the merge made, the same lines at the same place, and perhaps others too. */
export async function makesSameChanges(
  { before, parts }: Pick<Merge, "before" | "parts">,
  text: string,
): Promise<boolean> {
  const { structuredPatch } = await import("diff");
  const changesTo = (after: string): string[] | undefined =>
    structuredPatch("", "", before, after, "", "", { context: 0, maxEditLength: MAX_EDITS })?.hunks.map(
      ({ oldStart, lines }) => `${oldStart} ${lines.join()}`,
    );
  const [wanted = [], made = []] = [changesTo(parts.join("")), changesTo(hashedLines(text))];
  return wanted.length > 0 && wanted.every((change) => made.includes(change));
}

/** Whether a text is what the merge wrote, with other lines in place of its conflicts. These may have to keep the host's. */
export function settles({ before, parts }: Merge, text: string, mustKeepHostLines: boolean): boolean {
  const lines = hashedLines(text);
  if (parts.length < 3 || lines === before || /^<{7} working copy/m.test(text)) return false;
  if (mustKeepHostLines && parts.some((part, i) => i % 2 === 1 && part === "")) return false;
  const [first = "", ...middle] = parts.filter((_, i) => mustKeepHostLines || i % 2 === 0);
  const last = middle.pop() ?? "";
  let end = first.length;
  for (const part of middle) {
    const at = lines.indexOf(part, end);
    if (at === -1) return false;
    end = at + part.length;
  }
  return lines.startsWith(first) && lines.slice(end).endsWith(last);
}
