// Fetching a subrepository that the clone has never had.
import { lstatSync } from "node:fs";
import { isAbsolute, join, posix, resolve } from "node:path";
import { foldersOf, isSafePath } from "../content/paths.ts";
import { Child, toolError, withoutCredentials } from "./child.ts";
import { toolEnvironment } from "./environment.ts";

/** A URL, or ssh's short form "host:path". One letter before the colon is a drive. */
const REMOTE = /^([a-z][\w+.-]+:\/\/[^/]*|[^/\\]{2,}?:)(.*)$/is;

/** The address of a subrepository whose source is given from that of its parent. A local parent lies as seen from `root`. */
export function besideParent(source: string, parent: string, root: string): string {
  if (REMOTE.test(source) || isAbsolute(source)) return source;
  const [, host, path = ""] = REMOTE.exec(parent) ?? [];
  if (host === undefined) return resolve(root, parent, source);
  // In Mercurial's ssh:// URLs a second slash makes the path absolute.
  return host + (path.startsWith("//") ? "/" : "") + posix.join(path || (host.endsWith(":") ? "" : "/"), source);
}

/** Where a folder that history names may be made: behind no link, and in no repository's own folder. */
export function newPlaceWithin(base: string, path: string): string | undefined {
  // hg would take "$" for a variable.
  if (!isSafePath(path) || /(?:^|[/\\])\.(?:hg|git)\b|\$/i.test(path)) return undefined;
  const isLink = (folder: string) => lstatSync(join(base, folder), { throwIfNoEntry: false })?.isSymbolicLink();
  return [...foldersOf(path), path].some(isLink) ? undefined : join(base, path);
}

export function cannotClone(url: string, words: string, cure: string): Error {
  return toolError("failed", `cannot clone the subrepository ${withoutCredentials(url)}`, words, cure);
}

/** The address comes from history, so git allows it only the protocols that it allows a submodule. */
export async function cloneBareGit(url: string, place: string, root: string, env: NodeJS.ProcessEnv): Promise<string> {
  const asSubmodule = { ...toolEnvironment(env), GIT_PROTOCOL_FROM_USER: "0", GIT_TERMINAL_PROMPT: "0" };
  const child = new Child("git", ["clone", "--quiet", "--bare", "--", url, place], root, asSubmodule);
  child.input.end();
  for await (const _ of child.output());
  if ((await child.ended) === 0) return place;
  throw cannotClone(url, child.errorText, `Make a bare clone of it at ${place}, or exclude its folder.`);
}
