// The part of Mercurial's template language that suits a list of files. It is ours, as git has none like it.
import { posix } from "node:path";
import { nameFromBytes, nameToBytes } from "../../content/names.ts";
import { HgdeployError } from "../../errors.ts";
import { count, shellWord } from "../../wording.ts";

export type Template<Keyword extends string> = (values: Record<Keyword, string>) => string;
type Part = Template<string>;

const ESCAPES: Record<string, string> = {
  n: "\n",
  t: "\t",
  r: "\r",
  "0": "\0",
  "\\": "\\",
  "{": "{",
  "'": "'",
  '"': '"',
};
const MARKUP: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/** By name: the least and the most arguments, and the result. Those that take one also serve as filters. */
const FUNCTIONS = new Map<string, [least: number, most: number, run: (...args: string[]) => string]>([
  ["if", [2, 3, (test, then = "", other = "") => (test ? then : other)]],
  ["ifeq", [3, 4, (a, b, then = "", other = "") => (a === b ? then : other)]],
  ["pad", [2, 2, (text, width) => text.padEnd(Math.min(Number(width), 1000))]],
  ["basename", [1, 1, (path) => posix.basename(path)]],
  ["dirname", [1, 1, (path) => path.slice(0, Math.max(0, path.lastIndexOf("/")))]],
  ["lower", [1, 1, (text) => text.toLowerCase()]],
  ["upper", [1, 1, (text) => text.toUpperCase()]],
  ["json", [1, 1, (text) => JSON.stringify(text)]],
  ["escape", [1, 1, (text) => text.replace(/[&<>"]/g, (character) => MARKUP[character] ?? "")]],
  ["urlescape", [1, 1, urlEscaped]],
  ["shellquote", [1, 1, shellWord]],
]);

function urlEscaped(text: string): string {
  const escape = (byte: string): string => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
  return nameToBytes(text)
    .toString("latin1")
    .replace(/[^\w./~-]/g, escape);
}

/** Reads all of a template first, so that a mistake shows even where there is nothing to print. */
export function compileTemplate<Keyword extends string>(
  source: string,
  keywords: readonly Keyword[],
): { render: Template<Keyword>; used: Set<string> } {
  const used = new Set<string>();
  let at = 0;
  const fail = (problem: string): never => {
    throw new HgdeployError("usage", `cannot use the template: ${problem}`, {
      hint: `Write it like "{status} {path}\\n". Its keywords are ${keywords.join(", ")}; its functions ${[...FUNCTIONS.keys()].join(", ")}.`,
    });
  };
  const take = (pattern: RegExp): string | undefined => {
    const [all, token = all] = pattern.exec(source.slice(at)) ?? [];
    at += all?.length ?? 0;
    return token;
  };
  const expected = (what: string): never =>
    fail(`${what} is missing ${at < source.length ? `at character ${at + 1}` : "at its end"}`);

  function text(quote?: string): Part {
    const parts: Part[] = [];
    while (source[at] !== quote) {
      const token = take(/^\\x[\da-f]{2}|^\\?[^]/iu) ?? expected(`a closing ${quote}`);
      const literal = token.length === 4 ? nameFromBytes(Buffer.from(token.slice(2), "hex")) : token;
      if (token !== "{") parts.push(() => (/^\\.$/.test(token) && ESCAPES[token.charAt(1)]) || literal);
      else {
        parts.push(expression());
        if (!take(/^\s*\}/)) expected('a "}"');
      }
    }
    at++;
    return (values) => parts.map((part) => part(values)).join("");
  }

  function call(name: string, args: Part[]): Part {
    const [least, most, run] = FUNCTIONS.get(name) ?? fail(`there is no function or filter "${name}"`);
    if (args.length < least || args.length > most) fail(`"${name}" does not take ${count(args.length, "argument")}`);
    return (values) => run(...args.map((argument) => argument(values)));
  }

  function expression(): Part {
    let part = term();
    while (take(/^\s*\|/)) part = call(take(/^\s*(\w+)/) ?? expected("a filter"), [part]);
    return part;
  }

  function term(): Part {
    const quote = take(/^\s*(["'])/);
    if (quote) return text(quote);
    const name = take(/^\s*(\w+)/) ?? expected("a keyword");
    if (/^\d+$/.test(name)) return () => name;
    if (!take(/^\s*\(/)) {
      if (!keywords.includes(name as Keyword)) fail(`there is no keyword "${name}"`);
      used.add(name);
      return (values) => values[name] ?? "";
    }
    const args = [expression()];
    while (take(/^\s*,/)) args.push(expression());
    return take(/^\s*\)/) ? call(name, args) : expected('a ")"');
  }

  if (!source.includes("{")) fail("it names no keyword");
  return { render: text(), used };
}
