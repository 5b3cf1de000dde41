// Mercurial's regular expressions are Python's. What JavaScript spells differently is translated, and what it
// lacks is refused, so that no pattern quietly means something else.

const TOKEN =
  /\\(?:x[\da-fA-F]{2}|0[0-7]{0,2}|[1-3][0-7]{2}|.|$)|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?(?:P=\w+\)|P<|#[^)]*\)|<?[=!]|.)|\{(?:\d+|\d*,\d*)\}|./gsu;
const SET_TOKEN = /\\(?:x[\da-fA-F]{2}|[0-7]{1,3}|.)|./gsu;
const SAME_GROUPS = new Set(["(?:", "(?=", "(?!", "(?<=", "(?<!"]);

/** Throws a SyntaxError whose message is the reason alone. */
export function fromPythonRegexp(pattern: string): RegExp {
  const [prefix = "", flags = ""] = /^\(\?([aiLmsux]+)\)/.exec(pattern) ?? [];
  if (flags.includes("x")) throw new SyntaxError("the flag (?x) is not supported");
  const source = pattern.slice(prefix.length).replace(TOKEN, translate);
  try {
    return new RegExp(source, flags.includes("i") ? "isu" : "su");
  } catch (error) {
    const reason = String(error).split(": ").at(-1)?.toLowerCase();
    const possessive = reason === "nothing to repeat" && /[*+?}]\+/.test(source);
    throw new SyntaxError(possessive ? "possessive repeats are not supported" : reason);
  }
}

/** Matches the text itself, inside a character set or outside one. */
export function literal(text: string): string {
  return text.replace(/[^\w/]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);
}

function translate(token: string): string {
  if (token === "\\A") return "^";
  if (token === "\\Z") return "$";
  if (/^\\[bB1-9]$/.test(token)) return token;
  if (token.startsWith("\\")) return translateEscape(token);
  if (token.startsWith("[")) return translateSet(token);
  if (token.startsWith("(?")) return translateGroup(token);
  if (token.startsWith("{,")) return `{0${token.slice(1)}`;
  return "{}]".includes(token) ? literal(token) : token;
}

function translateEscape(token: string): string {
  const rest = token.slice(1);
  if (rest === "") throw new SyntaxError("it ends in a backslash");
  if (/^(?:[dDsSwWfnrtv]|x..)$/.test(rest)) return token;
  if (/^[0-7]+$/.test(rest)) return literal(String.fromCharCode(parseInt(rest, 8)));
  if (/^[a-zA-Z\d]/.test(rest)) throw new SyntaxError(`${token} is not a known escape; folders are separated by "/"`);
  return literal(rest);
}

function translateSet(token: string): string {
  const start = token.startsWith("[^") ? "[^" : "[";
  const members = token.slice(start.length, -1);
  if (members === "") throw new SyntaxError('a "[" is never closed');
  if (/\[:\w+:$/.test(members)) throw new SyntaxError("classes such as [:alpha:] are not supported");
  const member = (part: string) => (part === "-" ? part : part[0] === "\\" ? translateEscape(part) : literal(part));
  return `${start}${members.replace(SET_TOKEN, member)}]`;
}

function translateGroup(token: string): string {
  if (SAME_GROUPS.has(token)) return token;
  if (token === "(?P<") return "(?<";
  if (token.startsWith("(?P=")) return `\\k<${token.slice(4, -1)}>`;
  if (token.startsWith("(?#")) return "";
  if (/[aiLmsux-]$/.test(token)) throw new SyntaxError("flags work only as (?i) at the very start");
  throw new SyntaxError(`groups that start with ${token} are not supported`);
}
