// How two texts differ, whatever the order of their lines.
import { sha256 } from "./spool.ts";

/** A line's short hash, and how often the text had that line before the change and after it. */
export type LineChange = [hash: string, before: number, after: number];

/** Lines of nothing but spaces and brackets come and go with any change. */
const PLAIN = /^[\s{}()[\];,]*$/;

function countLines(text: string): Map<string, number> {
  const counts = new Map<string, number>();
  for (const line of text.split(/\r?\n/)) {
    if (PLAIN.test(line)) continue;
    const hash = sha256(line).slice(0, 12);
    counts.set(hash, (counts.get(hash) ?? 0) + 1);
  }
  return counts;
}

export function lineChanges(before: string, after: string): LineChange[] {
  const [old, now] = [countLines(before), countLines(after)];
  return [...new Set([...old.keys(), ...now.keys()])]
    .map((hash): LineChange => [hash, old.get(hash) ?? 0, now.get(hash) ?? 0])
    .filter(([, then, since]) => then !== since);
}
