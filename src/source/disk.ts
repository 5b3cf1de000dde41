// Reads a folder of this machine as a site's files.
import fs from "node:fs";
import { basename, sep } from "node:path";
import type { Extra } from "../config/target.ts";
import { type Content, contentOf } from "../content/content.ts";
import { nameFromBytes, nameToBytes } from "../content/names.ts";
import { joinPath } from "../content/paths.ts";
import type { FileKind } from "../content/tree.ts";

const VERSION_CONTROL = new Set([".hg", ".git", ".svn"]);
/** Up to this size, one read is much faster than a stream. */
const SMALL = 1024 * 1024;

export interface DiskFile {
  /** In the tree. */
  path: string;
  /** On this machine. */
  source: string;
  kind: FileKind;
  size: number;
}

export type DiskEntry = DiskFile | { path: string; source: string; kind: "empty folder" | "skipped folder" };

/** All at or below `source`, in the order of the names, without version control's own folders. Links are not followed. */
export function* walk(
  source: string,
  path: string,
  stats: fs.Stats,
  isSkipped?: (folder: string) => boolean,
): Iterable<DiskEntry> {
  if (stats.isSymbolicLink()) {
    yield { path, source, kind: "link", size: stats.size };
  } else if (stats.isFile()) {
    yield { path, source, kind: stats.mode & 0o100 ? "executable" : "file", size: stats.size };
  } else if (stats.isDirectory() && isSkipped?.(path)) {
    yield { path, source, kind: "skipped folder" };
  } else if (stats.isDirectory()) {
    const all = fs.readdirSync(nameToBytes(source), "buffer").map(nameFromBytes);
    const names = all.filter((name) => !VERSION_CONTROL.has(name)).sort();
    if (names.length === 0) yield { path, source, kind: "empty folder" };
    for (const name of names) {
      const inner = source + sep + name;
      yield* walk(inner, joinPath(path, name), fs.lstatSync(nameToBytes(inner)), isSkipped);
    }
  }
}

/** A small file is read at once, and only once. */
export function diskContent({ source, size }: DiskFile): Content {
  const name = nameToBytes(source);
  return size <= SMALL ? contentOf(fs.readFileSync(name)) : { size, open: () => fs.createReadStream(name) };
}

/** The path in the site of an entry's file or folder, which must exist. */
export function placeOfExtra({ from, to, intoFolder }: Extra): string {
  return fs.statSync(from).isDirectory() || (to !== "" && !intoFolder) ? to : joinPath(to, basename(from));
}
