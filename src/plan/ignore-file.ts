import { printable } from "../content/names.ts";
import { decodeText, requireUnicode } from "../content/text.ts";
import { HgdeployError } from "../errors.ts";
import { checkPattern } from "./patterns.ts";

const SYNTAXES = new Map([
  ["re", "re"],
  ["regexp", "re"],
  ["glob", "glob"],
  ["rootglob", "rootglob"],
]);
const PREFIXED = /^(?:re|regexp|relre|glob|relglob|rootglob|path|rootfilesin|include|subinclude):/;

/** The patterns of a file in .hgignore's syntax, each with its prefix, for `compilePatterns`. */
export function parseIgnoreFile(bytes: Buffer, name: string): string[] {
  const patterns = [];
  let syntax = "re";
  for (const [index, written] of decodeText(bytes, name).split("\n").entries()) {
    const where = `${name}:${index + 1}`;
    const line = withoutComment(written).trim();
    if (line === "") continue;
    requireUnicode(line, where);

    const declared = /^syntax\s*:\s*(.*)/i.exec(line)?.[1];
    if (declared !== undefined) {
      syntax = syntaxNamed(declared, where);
      continue;
    }
    const pattern = PREFIXED.test(line) ? line.replace(/^(\w+:)\s+/, "$1") : `${syntax}:${line}`;
    checkPattern(pattern, where);
    patterns.push(pattern);
  }
  return patterns;
}

function withoutComment(line: string): string {
  return line.replace(/\\.|#.*/gs, (token) => (token === "\\#" ? "#" : token.startsWith("#") ? "" : token));
}

function syntaxNamed(name: string, where: string): string {
  const syntax = SYNTAXES.get(name.toLowerCase());
  if (syntax !== undefined) return syntax;
  throw new HgdeployError("usage", `${where}: unknown syntax "${printable(name)}"`, {
    hint: 'Write "syntax: glob", "syntax: rootglob" or "syntax: regexp".',
  });
}
