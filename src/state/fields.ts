// The fields that several stored formats share.
import * as z from "zod/mini";
import { isSafePath } from "../content/paths.ts";
import type { FileKind } from "../content/tree.ts";
import type { FileRecord, RecordChanges } from "../plan/plan.ts";

const HASH = /^[0-9a-f]{64}$/;
const KINDS: unknown[] = ["file", "executable", "link"] satisfies FileKind[];

export const pathField = z.string().check(z.refine(isSafePath));
export const hashField = z.string().check(z.regex(HASH));
export const countField = z.int().check(z.nonnegative());
export const revisionField = z.nullable(z.string().check(z.regex(/^(?:[0-9a-f]{40}|[0-9a-f]{64})$/)));
export const stampField = z.object({ hash: hashField, size: countField, time: z.nullable(z.number()) });

const [HELD, DISPUTED] = [1, 2];

/** A path alone drops its record. */
export type Row =
  | [path: string]
  | [path: string, id: string, hash: string, size: number, kind: FileKind, time: number | null, flags: number];

// By hand, since a schema takes several times as long on a large site.
function isRow(row: unknown): boolean {
  if (!Array.isArray(row)) return false;
  const [path, id, hash, size, kind, time, flags] = row as unknown[];
  if (typeof path !== "string" || !isSafePath(path)) return false;
  return (
    row.length === 1 ||
    (typeof id === "string" &&
      typeof hash === "string" &&
      HASH.test(hash) &&
      Number.isSafeInteger(size) &&
      KINDS.includes(kind) &&
      (time === null || typeof time === "number") &&
      Number.isInteger(flags))
  );
}

export const rowsField = z.custom<Row[]>((rows) => Array.isArray(rows) && rows.every(isRow));

export function toRows(records: Iterable<[string, FileRecord | null]>): Row[] {
  return Array.from(records, ([path, record]) => {
    if (!record) return [path];
    const { id, hash, size, kind, time, held, disputed } = record;
    return [path, id, hash, size, kind, time, (held ? HELD : 0) | (disputed ? DISPUTED : 0)];
  });
}

export function fromRows(rows: readonly Row[]): RecordChanges {
  const records: RecordChanges = new Map();
  for (const row of rows) {
    if (row.length === 1) records.set(row[0], null);
    else {
      const [path, id, hash, size, kind, time, flags] = row;
      records.set(path, { id, hash, size, kind, time, held: (flags & HELD) > 0, disputed: (flags & DISPUTED) > 0 });
    }
  }
  return records;
}

export const releaseField = z.object({
  revision: revisionField,
  /** The revision's date, which tells a late job from a new one in a clone that lacks the revision. */
  date: z.nullable(z.string()),
  repository: z.nullable(z.object({ kind: z.enum(["hg", "git"]), origins: z.array(z.string()) })),
  /** Set when the files follow from the revision and these rules alone; the same pair then means nothing to do. */
  rules: z.nullable(z.string()),
});

/** What a host runs. */
export type Release = z.infer<typeof releaseField>;

export const NO_RELEASE: Release = { revision: null, date: null, repository: null, rules: null };

export const logEntryField = z.object({
  id: countField,
  operation: z.enum(["deploy", "rollback", "restore", "repair", "adopt"]),
  /** ISO 8601, by the deployer's clock. */
  time: z.string(),
  who: z.string(),
  from: revisionField,
  to: revisionField,
  added: countField,
  modified: countField,
  removed: countField,
  /** Its switch was left half done. */
  interrupted: z.boolean(),
  /** For a rollback: the first deploy that it took back. */
  undid: z.nullable(countField),
  /** "unneeded": no file changed. */
  backup: z.union([
    z.object({ store: z.enum(["host", "local"]), name: z.string().check(z.regex(/^backup-[\w-]+\.tar\.gz$/)) }),
    z.object({ store: z.enum(["off", "unneeded"]) }),
  ]),
});

export type LogEntry = z.infer<typeof logEntryField>;
