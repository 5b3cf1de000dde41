import { printable } from "../content/names.ts";
import { parentOf } from "../content/paths.ts";
import { HgdeployError, messageOf } from "../errors.ts";
import { fromPythonRegexp, literal } from "./python-regexp.ts";

type Span = "rooted" | "unrooted" | "name";

type Rule =
  /** Must match whole names: from the root, from any folder, or just one. */
  { type: Span; source: string } | { type: "regexp"; regexp: RegExp } | { type: "filesIn"; folder: string };

const PREFIX =
  /^(re|regexp|relre|glob|relglob|rootglob|path|relpath|rootfilesin|set|listfile0?|include|subinclude):(.*)$/s;
const GLOB_TOKEN = /\\.|\*\*\/?|\[[!\]]?[^\]]*\]|./gsu;

/** Tells whether any pattern matches a path or a folder above it. Patterns mean what they do in .hgignore. */
export function compilePatterns(patterns: readonly string[]): (path: string) => boolean {
  // Systems differ in how they store accents, and nobody can see the difference.
  const rules = patterns.map((pattern) => parsePattern(pattern.normalize()));
  if (rules.length === 0) return () => false;
  const regexps = rules.flatMap((rule) => (rule.type === "regexp" ? [rule.regexp] : []));
  const anyOf = (span: Span, start: string) => {
    const sources = rules.flatMap((rule) => (rule.type === span ? [rule.source] : []));
    return sources.length > 0 ? [new RegExp(`${start}(?:${sources.join("|")})$`, "su")] : [];
  };
  const ofPath = [...anyOf("rooted", "^"), ...anyOf("unrooted", "(?:^|/)"), ...regexps];
  const [ofName] = anyOf("name", "^");
  const filesIn = new Set(rules.flatMap((rule) => (rule.type === "filesIn" ? [rule.folder] : [])));

  // Each folder is looked at once, however many files it holds.
  const folders = new Map([["", false]]);
  const matches = (path: string): boolean => {
    const folder = parentOf(path);
    let above = folders.get(folder);
    if (above === undefined) folders.set(folder, (above = matches(folder)));
    return above || ofName?.test(path.slice(path.lastIndexOf("/") + 1)) || ofPath.some((regexp) => regexp.test(path));
  };
  return (given) => {
    const path = given.normalize();
    return matches(path) || (filesIn.size > 0 && filesIn.has(parentOf(path)));
  };
}

/** Throws what `compilePatterns` would, with the pattern's place ahead of the message. */
export function checkPattern(pattern: string, where: string): void {
  try {
    parsePattern(pattern);
  } catch (error) {
    if (!(error instanceof HgdeployError)) throw error;
    throw new HgdeployError("usage", `${where}: ${error.message}`, { hint: error.hint });
  }
}

function parsePattern(pattern: string): Rule {
  const [, kind = "glob", text = pattern] = PREFIX.exec(pattern) ?? [];
  if (text.trim() === "") throw invalid(pattern, "it is empty", 'Remove it, or write "**" for every path.');
  switch (kind) {
    case "re":
    case "regexp":
    case "relre":
      return parseRegexp(text);
    case "glob":
    case "relglob":
    case "rootglob":
      return parseGlob(text, kind === "rootglob");
    case "path":
    case "relpath":
      // A backslash is a Windows user's separator, or a part of the name.
      return { type: "rooted", source: normalize(text).split("\\").map(literal).join("[\\\\/]") || ".*" };
    case "rootfilesin":
      return { type: "filesIn", folder: normalize(text) };
    default:
      throw invalid(pattern, `"${kind}:" is not supported`, "Write out the patterns themselves.");
  }
}

function parseRegexp(text: string): Rule {
  try {
    return { type: "regexp", regexp: fromPythonRegexp(text) };
  } catch (error) {
    const hint = /^[*?]|\*\*/.test(text)
      ? `It looks like a glob: write "glob:${printable(text)}" or, in an ignore file, put "syntax: glob" above it.`
      : 'Correct it, or write a glob after "glob:".';
    throw new HgdeployError("usage", `bad regular expression "${printable(text)}": ${messageOf(error)}`, { hint });
  }
}

function parseGlob(text: string, alwaysRooted: boolean): Rule {
  if (text.startsWith("!")) {
    throw invalid(text, '"!" does not take a pattern back', 'Narrow the other patterns. A real "!" is written "\\!".');
  }
  const slashed = text.replace(/\\(.?)/gsu, (escape, next: string) => {
    if (next === "*" || next === ".") {
      const hint = `Separate folders with "/". A real "${next}" is written "[${next}]".`;
      throw invalid(text, `the backslash before "${next}" may be an escape or a separator`, hint);
    }
    // Escaping a letter would be pointless, so this is a Windows path.
    return /^[\p{L}\p{N}_]?$/u.test(next) ? `/${next}` : escape;
  });
  const glob = normalize(slashed);
  if (glob === "") return { type: "rooted", source: ".*" };

  let depth = 0;
  const source = glob.replace(GLOB_TOKEN, (token) => {
    if (token === "**/") return "(?:.*/)?";
    if (token === "**") return ".*";
    if (token === "*") return "[^/]*";
    if (token === "?") return ".";
    if (token === "," && depth > 0) return "|";
    if (token === "{" || (token === "}" && depth > 0)) {
      depth += token === "{" ? 1 : -1;
      return token === "{" ? "(?:" : ")";
    }
    if (!/^\[.+\]$/s.test(token)) return literal(token.replace(/^\\(?=.)/s, ""));
    const negated = token[1] === "!";
    const members = token.slice(negated ? 2 : 1, -1);
    return `[${negated ? "^" : ""}${members.split("-").map(literal).join("-")}]`;
  });
  if (depth > 0) throw invalid(text, 'a "{" is never closed', 'A real "{" is written "[{]".');
  try {
    new RegExp(source, "u");
  } catch {
    throw invalid(text, "a range of characters runs backwards", 'Put a real "-" last between the brackets.');
  }
  if (alwaysRooted || slashed.startsWith("/")) return { type: "rooted", source };
  // As in Mercurial, "?" and a set can match a slash.
  return { type: /[/?[]|\*\*/.test(glob) ? "unrooted" : "name", source };
}

function normalize(path: string): string {
  const names = path.split("/").filter((name) => name !== "" && name !== ".");
  if (names.includes("..")) throw invalid(path, 'no path in a site holds ".."', "Write it from the site's root.");
  return names.join("/");
}

function invalid(pattern: string, reason: string, hint: string): HgdeployError {
  return new HgdeployError("usage", `bad pattern "${printable(pattern)}": ${reason}`, { hint });
}
