import { printable } from "../content/names.ts";
import { HgdeployError } from "../errors.ts";

export interface Spec {
  base: string | undefined;
  rev: string;
}

const CURE = "Write REV or BASE:REV, such as stable or v1.0:v1.1. Put a revset that holds a range in parentheses.";

/** Splits REV or BASE:REV. "::" and ".." mean the same as ":". */
export function parseSpec(text: string): Spec {
  const sides = splitSides(text).map((side) => side.trim());
  const [first = "", second] = sides;
  const refuse = (problem: string, hint = CURE) =>
    new HgdeployError("usage", `"${printable(text)}" ${problem}`, { hint });

  if (sides.length > 2) throw refuse("has more than one separator");
  if (second === undefined) {
    if (first === "") throw refuse("names no revision");
    return { base: undefined, rev: first };
  }
  if (second === "") throw refuse("names no revision to deploy");
  if (first === "") {
    const rev = printable(second);
    throw refuse("names no base", `Write ${rev} to start from what the host has, or null:${rev} for every file.`);
  }
  return { base: first, rev: second };
}

function splitSides(text: string): string[] {
  const sides = [];
  let start = 0;
  let depth = 0;
  // A quoted string is one token, so that what it holds is passed over.
  for (const { 0: token, index } of text.matchAll(/"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[(){}]|::?|\.{2,}/gs)) {
    if (token === "(" || token === "{") depth++;
    else if (token === ")" || token === "}") depth = Math.max(0, depth - 1);
    else if (depth === 0 && /^[:.]/.test(token)) {
      if (token.startsWith("...")) {
        throw new HgdeployError("usage", `"${printable(text)}" has "...", which is no separator`, {
          hint: 'Write BASE:REV; with the checked-out revision as a side, that is ".:REV" or "BASE:.".',
        });
      }
      sides.push(text.slice(start, index));
      start = index + token.length;
    }
  }
  return [...sides, text.slice(start)];
}
