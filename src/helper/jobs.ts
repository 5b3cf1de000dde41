// What the host is asked to do, whichever way it is reached.
import type { Content } from "../content/content.ts";
import type { Digest } from "../content/spool.ts";
import type { Transfer } from "../session/progress.ts";
import type { Session } from "../session/session.ts";

export interface Delta {
  /** The path in the site of the live file that it is made against. */
  base: string;
  content: Content;
}

export interface Packed extends Digest {
  /** Its name in the folder: 32 hex digits. */
  name: string;
  mode: number;
  /** The time to give it, if the host can. */
  time?: number;
  /** The file's bytes, or with `base` those of its delta. */
  content: Content;
  base?: string;
  progress?: Transfer;
}

export interface UnpackJob {
  /** The host's path of a folder in the state folder. */
  folder: string;
  files: readonly Packed[];
  /** These files stand under their names, with their hashes confirmed. A delta whose base differs is left out. */
  onUnpacked(this: void, files: readonly Packed[]): void;
}

export type Unpack = (session: Session, job: UnpackJob) => Promise<void>;

export interface LiveFile {
  path: string;
  size: number;
}

export interface HashJob {
  files: readonly LiveFile[];
  /** Not called for a file that is gone, unreadable, or reached through a link. */
  onHashed(this: void, path: string, digest: Digest): void;
}

/** Splits files, in order, into groups. Each ends with the file that brings it to either limit. */
export function inGroups<T>(
  files: readonly T[],
  sizeOf: (file: T) => number,
  most: { files: number; bytes: number },
): T[][] {
  const groups: T[][] = [];
  let bytes = 0;
  for (const file of files) {
    const last = groups.at(-1);
    if (last && last.length < most.files && bytes < most.bytes) last.push(file);
    else {
      groups.push([file]);
      bytes = 0;
    }
    bytes += sizeOf(file);
  }
  return groups;
}
