// What the host is asked to do, whichever way it is reached.
import { type Content, contentOf } from "../content/content.ts";
import { type Digest, sha256 } from "../content/spool.ts";
import type { Transfer } from "../session/progress.ts";
import type { Session } from "../session/session.ts";

export interface Delta {
  /** The path in the site of the live file that it is made against. */
  base: string;
  content: Content;
}

export interface Packed {
  /** Its name in the folder: 32 hex digits. */
  name: string;
  hash: string;
  mode: number;
  /** The time to give it, if the host can. */
  time?: number;
  /** The file's bytes, or with `base` those of its delta. */
  content: Content;
  base?: string;
  /** A gzip file in the folder that holds those bytes instead, and how many they are. `content` is then empty. */
  parcel?: { name: string; size: number };
  progress?: Transfer;
}

const SAMPLE_TEXT = "hgdeploy-probe 1\n";

/** Shows whether the host can unpack at all. */
export const SAMPLE: Packed = {
  name: sha256(SAMPLE_TEXT).slice(0, 32),
  hash: sha256(SAMPLE_TEXT),
  mode: 0o644,
  content: contentOf(SAMPLE_TEXT),
};

export interface UnpackJob {
  /** The host's path of a folder in the state folder. */
  folder: string;
  files: readonly Packed[];
  /** It is one of the jobs that set out one after another, before the whole of the work is known. */
  isWave?: boolean;
  /** These files stand under their names, with their hashes confirmed. A delta whose base differs is left out. */
  onUnpacked(this: void, files: readonly Packed[]): void;
}

export type Unpack = (session: Session, job: UnpackJob) => Promise<void>;

/** Paths are the host's. A link is a hard one, or else a copy. */
export interface Duplicate {
  action: "link" | "copy";
  from: string;
  to: string;
}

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
