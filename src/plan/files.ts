// What the manifest knows of the files on a host.
import type { Digest } from "../content/spool.ts";
import type { FileKind } from "../content/tree.ts";
import type { Ownership } from "../transport/stat.ts";

/** Content, and the time that the host showed for it. Null where that time proves nothing. */
export interface Stamp extends Digest {
  time: number | null;
}

export const FILE_STATUSES = [
  /** Kept equal to the revision. */
  "managed",
  /** Sent once, and the host's from then on. */
  "preserved",
  /** Preserved, and never sent as the host had its own. The record only spares reading the file again. */
  "host-owned",
  /** No longer part of the site, but a rule forbids deleting it. */
  "left-behind",
  /** Removed from the site, and kept for open tabs and cached pages. */
  "lingering",
] as const;

export interface FileRecord extends Stamp {
  /** The file's id in history or in "extra". */
  id: string;
  kind: FileKind;
  status: (typeof FILE_STATUSES)[number];
  /** The host may hold something else, so every deploy plans the path until that is settled. */
  disputed: boolean;
  /** It looks like a secret, and the user has been told. */
  secret: boolean;
  /** When a lingering file may go, in ISO 8601. */
  until: string | undefined;
}

export type Files = ReadonlyMap<string, FileRecord>;

/** New records by path; null drops one. */
export type RecordChanges = Map<string, FileRecord | null>;

export interface NewFile extends Digest {
  kind: FileKind;
  /** An exact mode to set, in place of the one that follows from the kind and the file replaced. */
  mode?: number;
  /** What a backup recorded. That of a file which it replaces goes first. */
  ownership?: Ownership;
}

/** Spelled out, since objects made by spreading take several times the memory, and a site may have many. */
export function recordOf(id: string, { hash, size, kind }: NewFile, time: number | null): FileRecord {
  return { id, hash, size, kind, time, status: "managed", disputed: false, secret: false, until: undefined };
}

export function withTime(record: FileRecord, time: number | null): FileRecord {
  return Object.assign(recordOf(record.id, record, time), record, { time });
}

export function disputed(record: FileRecord): FileRecord {
  return { ...record, time: null, disputed: true };
}

/** Starts the id of a file that was filled in from the environment, and so is never shown. */
export const SECRET_ID = "secret:";

/** Whether a file with this id came from "extra", not from history. */
export function isExtraId(id: string): boolean {
  return id.startsWith(SECRET_ID) || id.startsWith("sha256:");
}

/** Starts the id of a file that a build made. Its SHA-256 follows. */
export const BUILT_ID = "built:";

export function isBuiltId(id: string): boolean {
  return id.startsWith(BUILT_ID);
}

export function isManaged(record: FileRecord | null | undefined): boolean {
  return record?.status === "managed";
}

export function managedPaths(files: Files): string[] {
  const paths = [];
  for (const [path, record] of files) if (isManaged(record)) paths.push(path);
  return paths;
}

export function changesManagedFiles(files: Files, records: RecordChanges): boolean {
  return [...records].some(([path, record]) => {
    const old = files.get(path);
    if (!isManaged(old) && !isManaged(record)) return false;
    return old?.hash !== record?.hash || old?.kind !== record?.kind || record?.disputed === true;
  });
}

export function withChanges(
  files: Files,
  ...changes: ReadonlyMap<string, FileRecord | null>[]
): Map<string, FileRecord> {
  const result = new Map(files);
  for (const records of changes) {
    for (const [path, record] of records) {
      if (record) result.set(path, record);
      else result.delete(path);
    }
  }
  return result;
}

export function byPath(a: { path: string }, b: { path: string }): number {
  return a.path < b.path ? -1 : a.path > b.path ? 1 : 0;
}
