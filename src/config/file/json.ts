import {
  createScanner,
  findNodeAtLocation,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from "jsonc-parser";
import { printable } from "../../content/names.ts";
import { decodeText, lineFinder, MAX_ENTRIES, MAX_NESTING, pastLimit, requireUnicode } from "../../content/text.ts";
import { HgdeployError } from "../../errors.ts";
import { count } from "../../wording.ts";
import type { KeyPath } from "./place.ts";

export interface JsonDocument {
  value: unknown;
  /** The line of a key or, if it is absent, of the nearest thing that holds it. */
  lineOf: (path: KeyPath) => number;
}

const BACKSLASH = ["a backslash starts no valid escape", 'Write each backslash twice. In a path, "/" works too.'];
const LEADING_ZERO = ["a number starts with a zero", 'A number with a leading zero needs quotes: "0755".'];
const SYNTAX_ERRORS: Record<string, string[]> = {
  InvalidSymbol: ["unexpected text", 'Keys and text need straight double quotes; comments start with "//".'],
  InvalidEscapeCharacter: BACKSLASH,
  InvalidUnicode: BACKSLASH,
  InvalidCharacter: ["a string holds a tab or another control character", "Write a tab as \\t."],
  InvalidNumberFormat: ["a number is malformed"],
  UnexpectedEndOfNumber: ["a number is malformed"],
  UnexpectedEndOfString: ["a string is never closed", 'In a string, write a quote as \\" and a backslash as \\\\.'],
  UnexpectedEndOfComment: ["a comment is never closed"],
  PropertyNameExpected: ["a key in double quotes is missing"],
  ValueExpected: ["a value is missing"],
  ColonExpected: ["a colon is missing"],
  CommaExpected: ["a comma is missing before this"],
  CloseBraceExpected: ['a "}" is missing'],
  CloseBracketExpected: ['a "]" is missing'],
  EndOfFileExpected: ['there is text after the last "}"'],
};

/** Reads JSON with comments and trailing commas. No error quotes a value, since any may be a secret. */
export function parseJson(bytes: Buffer, name: string): JsonDocument {
  const text = withPlainSpaces(decodeText(bytes, name));
  const lineAt = lineFinder(text);
  const where = (offset: number) => `${name}:${lineAt(offset)}`;
  checkLimits(text, where);
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  if (errors[0]) {
    const { error, offset } = errors[0];
    const words = /^0\d/.test(text.slice(offset - 1)) ? LEADING_ZERO : SYNTAX_ERRORS[printParseErrorCode(error)];
    const [reason = "this is not JSON", hint] = words ?? [];
    throw new HgdeployError("usage", `${where(offset)}: ${reason}`, { hint });
  }
  if (!root) throw new HgdeployError("usage", `${name} is empty`, { hint: 'Run "hgdeploy init" to write one.' });

  const valueOf = (node: Node): unknown => {
    if (node.type === "array") return node.children?.map(valueOf);
    if (typeof node.value === "string") requireUnicode(node.value, where(node.offset));
    if (node.type !== "object") return node.value;
    const entries = new Map<string, unknown>();
    for (const [keyNode, valueNode] of (node.children ?? []).map((property) => property.children ?? [])) {
      if (!keyNode || !valueNode) continue;
      const key = String(valueOf(keyNode));
      if (entries.has(key)) {
        const first = lineAt(findNodeAtLocation(node, [key])?.offset ?? 0);
        const message = `${where(keyNode.offset)}: "${printable(key)}" is already set on line ${first}`;
        throw new HgdeployError("usage", message, { hint: "Keep one of the two." });
      }
      entries.set(key, valueOf(valueNode));
    }
    return Object.fromEntries(entries);
  };

  const lineOf = (path: KeyPath): number => {
    const node = findNodeAtLocation(root, [...path]);
    if (!node) return lineOf(path.slice(0, -1));
    return lineAt((node.parent?.type === "property" ? node.parent : node).offset);
  };
  return { value: valueOf(root), lineOf };
}

/** Text copied from a web page is indented with no-break spaces. */
function withPlainSpaces(text: string): string {
  let isQuoted = false;
  return text.replace(/\\.|"|[^\S ]/g, (token) => {
    if (token === '"' || token === "\n") isQuoted = token === '"' && !isQuoted;
    else if (!isQuoted && token.length === 1) return " ";
    return token;
  });
}

/** Ahead of the parser, which calls itself for each level. Like that, it skips a bracket that closes nothing. */
function checkLimits(text: string, where: (offset: number) => string): void {
  const scanner = createScanner(text, true);
  const awaited: string[] = [];
  let entries = 0;
  for (scanner.scan(); scanner.getTokenOffset() < text.length; scanner.scan()) {
    const at = scanner.getTokenOffset();
    if (text[at] === "{" || text[at] === "[") awaited.push(text[at] === "{" ? "}" : "]");
    else if (text[at] === awaited.at(-1)) awaited.pop();
    else if (text[at] === ",") entries++;
    if (awaited.length > MAX_NESTING) {
      throw pastLimit(`${where(at)}: brackets are nested deeper than the limit of ${MAX_NESTING}`);
    }
    if (entries > MAX_ENTRIES)
      throw pastLimit(`${where(at)}: this is past the limit of ${count(MAX_ENTRIES, "value")}`);
  }
}
