import type { Digest } from "../content/spool.ts";
import type { FileKind, TreeEntry } from "../content/tree.ts";

/** Content, and the time that the host showed for it. Null where that time proves nothing. */
export interface Stamp extends Digest {
  time: number | null;
}

/** What the manifest knows of one path. */
export interface FileRecord extends Stamp {
  id: string;
  kind: FileKind;
  /** Excluded or preserved since it was sent: remembered, but no longer looked after. */
  held: boolean;
  /** The host was found to hold something else, so every deploy plans the path until that is settled. */
  disputed?: boolean;
}

export type Files = ReadonlyMap<string, FileRecord>;

/** New records by path; null drops one. */
export type RecordChanges = Map<string, FileRecord | null>;

export interface NewFile extends Digest {
  kind: FileKind;
  /** An exact mode to set, in place of the one that follows from the kind and the file replaced. */
  mode?: number;
}

interface StepBase {
  path: string;
  /** What the path may hold without that being an edit made on the host. */
  expected: (Stamp & { kind?: FileKind })[];
}

export type Step =
  | (StepBase & { action: "add" | "modify"; file: NewFile })
  /** Sends a preserved file, if the host lacks it. */
  | (StepBase & { action: "seed"; file: NewFile })
  | (StepBase & { action: "remove" });

export interface Plan {
  steps: Step[];
  /** How the manifest changes once the steps are done. */
  records: RecordChanges;
}

export interface Rules {
  /** Neither sent nor deleted. */
  isExcluded(this: void, path: string): boolean;
  /** Excluded, and not just for this run. */
  isGivenUp(this: void, path: string): boolean;
  /** Sent only if absent; never replaced or deleted. */
  isPreserved(this: void, path: string): boolean;
}

/** Spelled out, since objects made by spreading take several times the memory, and a site may have many. */
export function recordOf(id: string, { hash, size, kind }: NewFile, time: number | null, held = false): FileRecord {
  return { id, hash, size, kind, time, held, disputed: false };
}

export function byPath(a: { path: string }, b: { path: string }): number {
  return a.path < b.path ? -1 : a.path > b.path ? 1 : 0;
}

/** The paths whose content must be hashed before planning. */
export function pathsToRead(before: Files, tree: ReadonlyMap<string, TreeEntry>): string[] {
  const paths = [];
  for (const [path, entry] of tree) if (before.get(path)?.id !== entry.id) paths.push(path);
  return paths;
}

/** What turns the files of the manifest into the tree, which holds no excluded path. */
export function makePlan(
  before: Files,
  tree: ReadonlyMap<string, TreeEntry>,
  digests: ReadonlyMap<string, Digest>,
  rules: Rules,
): Plan {
  const steps: Step[] = [];
  const records: RecordChanges = new Map();

  for (const [path, { id, kind }] of tree) {
    const old = before.get(path);
    const digest = old?.id === id ? old : digests.get(path);
    if (!digest) throw new Error(`${path} was not read`);
    const file = { hash: digest.hash, size: digest.size, kind };
    if (rules.isPreserved(path)) {
      steps.push({ action: "seed", path, file, expected: [] });
      // The old record stays, as it tells what was sent should the path stop being preserved.
      if (!old?.held) records.set(path, { ...(old ?? recordOf(id, file, null)), held: true });
    } else if (old?.hash === file.hash && old.kind === kind && !old.held && !old.disputed) {
      if (old.id !== id) records.set(path, { ...old, id });
    } else {
      steps.push({ action: old ? "modify" : "add", path, file, expected: old ? [old] : [] });
      records.set(path, recordOf(id, file, null));
    }
  }

  for (const [path, old] of before) {
    if (tree.has(path)) continue;
    if (rules.isExcluded(path) || rules.isPreserved(path)) {
      if (!old.held && (rules.isGivenUp(path) || rules.isPreserved(path))) records.set(path, { ...old, held: true });
    } else {
      steps.push({ action: "remove", path, expected: [old] });
      records.set(path, null);
    }
  }
  return { steps: steps.sort(byPath), records };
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
