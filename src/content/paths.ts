// Site paths are relative and separated by "/", on every client system.
import { posix } from "node:path";

/** Whether a path stays below the folder that it is relative to. A backslash separates on Windows hosts. */
export function isSafePath(path: string): boolean {
  return !/^$|^[/\\]|\/\/|\/$|\0|(?:^|[/\\])\.\.(?:[/\\]|$)|(?:^|\/)\.(?:\/|$)/.test(path);
}

export function joinPath(folder: string, path: string): string {
  if (folder === "" || path === "") return folder || path;
  return folder.endsWith("/") ? folder + path : `${folder}/${path}`;
}

/** The way from a folder on the host to a path there, which may lead through "..". It is "" for the folder itself. */
export function wayBetween(folder: string, path: string): string {
  // The short cut counts for a large site.
  const inside = folder.endsWith("/") ? folder : `${folder}/`;
  const rest = path.startsWith(inside) ? path.slice(inside.length) : "";
  return isSafePath(rest) ? rest : posix.relative(posix.join("/", folder), posix.join("/", path));
}

/** The folder that holds a path; "" at the top. */
export function parentOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf("/")));
}

/** The folders that hold a path, outermost first: "a/b/c" gives "a" and "a/b". */
export function foldersOf(path: string): string[] {
  const folders = [];
  for (let end = path.indexOf("/", 1); end !== -1; end = path.indexOf("/", end + 1)) folders.push(path.slice(0, end));
  return folders;
}

/** Every folder that holds any of the paths, each after its parent. */
export function allFoldersOf(paths: Iterable<string>): Set<string> {
  const folders = new Set<string>();
  for (const path of paths) {
    if (!folders.has(parentOf(path))) {
      for (const folder of foldersOf(path)) folders.add(folder);
    }
  }
  return folders;
}

/** Whether a path is the folder itself or lies below it. The empty folder is the root. */
export function isWithin(folder: string, path: string): boolean {
  return folder === "" || path === folder || (path.startsWith(folder) && path[folder.length] === "/");
}

/** A path as a user types it. Elsewhere than on Windows, a backslash may be part of a name. */
export function sitePathOf(typed: string): string {
  return typed
    .split(process.platform === "win32" ? /[\\/]/ : "/")
    .filter((name) => name !== "" && name !== ".")
    .join("/");
}
