import { join } from "node:path";
import { decodeText, lineFinder, requireUnicode } from "../../content/text.ts";
import { HgdeployError } from "../../errors.ts";
import { homeOf, readIfPresent } from "../scope.ts";
import type { Environment } from "../variables.ts";

export interface NetrcLogin {
  login?: string;
  password?: string;
}

interface Token {
  text: string;
  where: string;
}

/** By keyword; the default entry has no "machine". */
type Entry = Map<string, Token>;

const KEYWORDS = new Set(["machine", "login", "user", "password", "account", "port", "protocol"]);
const QUOTING = 'Put a value that holds spaces in double quotes, with \\" for a quote and \\\\ for a backslash.';

/** The entry for a host (and a user, if one is known) in $NETRC, ~/.netrc or ~/_netrc. */
export async function findInNetrc(env: Environment, host: string, user?: string): Promise<NetrcLogin | undefined> {
  const home = homeOf(env);
  const usual = home === undefined ? [] : [".netrc", "_netrc"].map((name) => join(home, name));
  for (const file of env.NETRC ? [env.NETRC] : usual) {
    const bytes = await readIfPresent(file);
    if (!bytes) continue;
    const entries = parseNetrc(decodeText(bytes, file), file).filter(
      (entry) => user === undefined || (entry.get("login")?.text ?? user) === user,
    );
    const entry =
      entries.find((candidate) => candidate.get("machine")?.text.toLowerCase() === host.toLowerCase()) ??
      entries.find((candidate) => !candidate.has("machine"));
    return entry && { login: valueOf(entry.get("login")), password: valueOf(entry.get("password")) };
  }
  return undefined;
}

function valueOf(token: Token | undefined): string | undefined {
  if (token) requireUnicode(token.text, token.where);
  return token?.text;
}

function parseNetrc(text: string, file: string): Entry[] {
  let at = 0;
  const take = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match?.[1];
  };
  const lineAt = lineFinder(text);
  const where = () => `${file}:${lineAt(at)}`;
  const broken = (problem: string) => new HgdeployError("usage", `${where()}: ${problem}`, { hint: QUOTING });

  const entries: Entry[] = [];
  for (;;) {
    // "#" starts a comment only in a keyword's place: a password may start with one.
    take(/(?:\s|#.*)*/y);
    const keyword = take(/(\S+)/y)?.toLowerCase();
    if (keyword === undefined) return entries;
    if (keyword === "macdef") take(/[^]*?(?:\n[ \t]*\n|$)/y);
    else if (keyword === "default") entries.push(new Map());
    else if (!KEYWORDS.has(keyword)) throw broken("expected machine, login or password");
    else {
      const quoted = take(/\s+"((?:\\.|[^"\\\n])*)"(?!\S)/y)?.replace(/\\(["\\])/g, "$1");
      const value = quoted ?? take(/\s+(\S+)/y);
      if (value === undefined) throw broken(`"${keyword}" has no value`);
      if (keyword === "machine") entries.push(new Map());
      entries.at(-1)?.set(keyword === "user" ? "login" : keyword, { text: value, where: where() });
    }
  }
}
