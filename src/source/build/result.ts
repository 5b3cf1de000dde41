// Reads what a build has left in its checkout.
import fs from "node:fs";
import { dirname, isAbsolute, join, posix, relative, sep } from "node:path";
import { setImmediate } from "node:timers/promises";
import { contentOf } from "../../content/content.ts";
import { nameFromBytes, nameToBytes } from "../../content/names.ts";
import { isWithin, parentOf } from "../../content/paths.ts";
import { digestOf, sha256 } from "../../content/spool.ts";
import type { Tree } from "../../content/tree.ts";
import { diskContent, type DiskFile, walk } from "../disk.ts";
import type { BuildIndex, StoredBuild } from "./stored-build.ts";

/** Reading waits for nothing, while other targets have connections and locks to keep alive. */
const FILES_AT_ONCE = 500;

export interface Checkout {
  top: string;
  /** The SHA-256 of each file as it was checked out. */
  hashes: ReadonlyMap<string, string>;
  /** The revision's files. It lacks those of the checkout that are never deployed, such as export-ignored ones. */
  tracked: Tree;
}

/**
 * Stores the bytes that history lacks. A node_modules outside the site is skipped, unless a link leads into it: it is
 * mostly far larger than all the rest.
 */
export async function readResult(
  { top, hashes, tracked }: Checkout,
  isInSite: (folder: string) => boolean,
  store: StoredBuild,
  signal: AbortSignal | undefined,
): Promise<BuildIndex> {
  const index: BuildIndex = { tracked: [], made: [], emptyFolders: [], skipped: [] };
  const origins = new Map(Array.from(tracked.entries.keys(), (path) => [hashes.get(path), path]));
  const linkTargets: string[] = [];

  async function add(file: DiskFile): Promise<void> {
    const { path, kind } = file;
    const target = kind === "link" ? targetOf(file, top) : undefined;
    if (target !== undefined) linkTargets.push(posix.join(parentOf(path), target));
    const content = target === undefined ? diskContent(file) : contentOf(nameToBytes(target));
    const { hash, size } = content.bytes
      ? { hash: sha256(content.bytes), size: content.size }
      : await digestOf(content.open());
    const origin = hashes.get(path) === hash ? path : origins.get(hash);
    // Windows' disks tell no executable, and no link of the checkout.
    const trackedKind = process.platform === "win32" && origin === path && tracked.entries.get(path)?.kind;
    if (origin !== undefined) index.tracked.push([path, trackedKind || kind, origin]);
    else index.made.push([path, kind, hash, size, await store.add(hash, content)]);
  }

  let seen = 0;
  async function addAll(folder: string, isSkipped?: (folder: string) => boolean): Promise<void> {
    const source = join(top, folder);
    for (const entry of walk(source, folder, fs.lstatSync(nameToBytes(source)), isSkipped)) {
      if (++seen % FILES_AT_ONCE === 0) await setImmediate(undefined, { signal });
      if (!("size" in entry)) index[entry.kind === "empty folder" ? "emptyFolders" : "skipped"].push(entry.path);
      else if (tracked.entries.has(entry.path) || !hashes.has(entry.path)) await add(entry);
    }
  }

  await addAll("", (folder) => posix.basename(folder) === "node_modules" && !isInSite(folder));
  for (const target of linkTargets) {
    const needed = index.skipped.find((folder) => isWithin(folder, target));
    if (needed === undefined) continue;
    index.skipped = index.skipped.filter((folder) => folder !== needed);
    await addAll(needed);
  }
  return index;
}

/** An absolute link into the checkout, as `artisan storage:link` makes, would lead nowhere once that is gone. */
function targetOf({ source }: DiskFile, top: string): string {
  const written = nameFromBytes(fs.readlinkSync(nameToBytes(source), "buffer"));
  const isInside = isAbsolute(written) && (written + sep).startsWith(top + sep);
  return (isInside ? relative(dirname(source), written) || "." : written).replaceAll(sep, "/");
}
