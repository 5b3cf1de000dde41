import { accessSync, constants } from "node:fs";
import { homedir } from "node:os";
import { isAbsolute, join, resolve } from "node:path";
import { printable } from "../content/names.ts";
import { isSafePath } from "../content/paths.ts";
import { readUserFile } from "../content/text.ts";
import { HgdeployError, systemCode } from "../errors.ts";
import type { Place } from "./file/place.ts";
import type { Secrets } from "./secrets.ts";
import type { Environment } from "./variables.ts";

/** What every part of one target is resolved against. */
export interface Scope {
  env: Environment;
  /** What local paths are relative to. */
  folder: string;
  place: Place;
  secrets: Secrets;
  prompt: ((question: string) => Promise<string>) | undefined;
}

/** A container's user may have no account, or root's HOME, which it may not enter. */
export function homeOf(env: Environment): string | undefined {
  let home;
  try {
    home = (process.platform === "win32" ? env.USERPROFILE : env.HOME) || homedir();
    if (home !== "") accessSync(home, constants.X_OK);
  } catch (error) {
    if (systemCode(error) === "EACCES") return undefined;
  }
  return home || undefined;
}

/** Where hgdeploy keeps what it can do without. Undefined if the account has no home folder. */
export function cacheFolderOf(env: Environment): string | undefined {
  const named = env.XDG_CACHE_HOME || (process.platform === "win32" ? env.LOCALAPPDATA : undefined);
  if (named && isAbsolute(named)) return join(named, "hgdeploy");
  const home = homeOf(env);
  return home && join(home, ".cache", "hgdeploy");
}

/** An absolute path of this machine. "~" is the home folder, and either slash separates. */
export function localPath(written: string, { env, folder }: Pick<Scope, "env" | "folder">, place: Place): string {
  const path = withSlashes(written, place);
  if (!/^~(?:\/|$)/.test(path)) return resolve(folder, path);
  const home = homeOf(env);
  if (home === undefined)
    throw place.error('starts with "~", but this user has no home folder', "Set HOME, or write the whole path.");
  return join(home, path.slice(1));
}

/** A path below the site's or the repository's root; "" is the root itself. */
export function innerPath(written: string, place: Place): string {
  const names = withSlashes(written, place).split("/");
  const path = names.filter((name) => name !== "" && name !== ".").join("/");
  if (path === "" || (isSafePath(path) && !/^(?:~|[a-z]:)(?:\/|$)/i.test(path))) return path;
  throw place.error(`"${printable(written)}" leads outside the site`, 'Write a relative path with no ".." in it.');
}

export function withSlashes(written: string, place: Place): string {
  rejectControls(written, place);
  return written.trim().replaceAll("\\", "/");
}

/** In JSON, "site\new" is valid, and holds a line break. */
export function rejectControls(written: string, place: Place): void {
  if (!/\p{Cc}/u.test(written.trimEnd())) return;
  throw place.error(
    "holds a control character",
    'In JSON, \\n, \\t, \\r, \\b and \\f are escapes: write "/" or "\\\\".',
  );
}

/** Undefined if there is no such file. */
export async function readIfPresent(file: string): Promise<Buffer | undefined> {
  try {
    return await readUserFile(file);
  } catch (error) {
    const code = systemCode(error);
    if (code === "ENOENT" || code === "ENOTDIR") return undefined;
    throw new HgdeployError("usage", `cannot read ${printable(file)}: ${code}`, {
      hint: "Check that it is a file, and that this account may read it.",
    });
  }
}
