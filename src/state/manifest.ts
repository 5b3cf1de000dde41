import * as z from "zod/mini";
import * as version1 from "./version-1.ts";
import { inBackground, once } from "../concurrency.ts";
import { sha256 } from "../content/spool.ts";
import { type Files, type RecordChanges, withChanges } from "../plan/files.ts";
import { NO_RELEASE, type Release, type TakenBack } from "../plan/release.ts";
import type { StateCache } from "./cache.ts";
import { type Json, unreadable } from "./document.ts";
import { countField, type LogEntry, logEntryField, releaseField, takenBackField } from "./fields.ts";
import { type Draft, draftOf, type StateFolder } from "./folder.ts";
import { parseStateName, type StateName } from "./names.ts";
import { fromRows, rowsField, toRows } from "./rows.ts";

export const MANIFEST_FORMAT = {
  name: "manifest",
  version: 3,
  migrations: [version1.manifest, (old: Json) => ({ ...old, id: null })],
  schema: z.object({
    id: z.nullable(z.string()),
    site: z.string(),
    folder: z.nullable(z.string()),
    release: releaseField,
    keep: z.nullable(countField),
    resetsCache: z.optional(z.boolean()),
    takenBack: z.nullable(takenBackField),
    log: z.array(logEntryField),
    /** The file list that `changes` applies to. Kept apart, so that a small deploy writes little. */
    list: z.nullable(z.string().check(z.refine((name) => parseStateName(name)?.kind === "files"))),
    changes: rowsField,
  }),
} as const;

export const FILE_LIST_FORMAT = {
  name: "files",
  version: 2,
  migrations: [version1.fileList],
  schema: z.object({ files: rowsField }),
} as const;

export interface Manifest {
  /** Counts the manifests written to this host; 0 where there is none yet. */
  serial: number;
  /** The site that it was written for. Before format 3 that was not recorded. */
  id: string | null;
  /** Where its site was when it was written: the way from the state folder, and the host's path. */
  site: { way: string; folder: string | null } | undefined;
  release: Release;
  /** The "backup.keep" in force. Format 1 did not record it. */
  keep: number | null;
  /** Whether the run that last changed the site was set to reset PHP's opcode cache. */
  resetsCache?: boolean;
  takenBack: readonly TakenBack[];
  /** Oldest first. */
  log: LogEntry[];
  list: string | null;
  changes: RecordChanges;
  /** Read on first use, as a run with nothing to do needs none of it. */
  files(): Promise<Files>;
}

const LOG_LENGTH = 200;
const NO_FILES: Files = new Map();

/** The manifest of a host that has none, taken to hold these files. */
export function assumedManifest(release: Release = NO_RELEASE, files: Files = NO_FILES): Manifest {
  const facts = { id: null, site: undefined, keep: null, takenBack: [], log: [] };
  return { serial: 0, ...facts, release, list: null, changes: new Map(files), files: async () => files };
}

/** What a deploy is about to ask for. */
export type Wanted = Pick<Release, "revision" | "rules">;

function hintOf({ revision, rules }: Wanted): string {
  return sha256(`${revision} ${rules}`).slice(0, 8);
}

/** Whether the names in a listed state folder show that a deploy will have work to do. */
export function showsWork(state: StateFolder, wanted: Wanted | undefined): boolean {
  return wanted !== undefined && state.all("manifest").at(-1)?.hint !== hintOf(wanted);
}

export interface ReadOptions {
  wanted?: Wanted;
  cache?: StateCache;
}

/** Reads the newest manifest of a listed state folder. Where its name shows work to come, the file list starts too. */
export async function readManifest(state: StateFolder, { wanted, cache }: ReadOptions = {}): Promise<Manifest> {
  const newest = state.all("manifest").at(-1);
  if (!newest) {
    const orphan = [...state.all("files"), ...state.all("backup"), ...state.all("journal")];
    // A first deploy publishes its backup and file list ahead of its manifest, while its staging folder exists.
    if (orphan.some(({ serial }) => serial > 1) || (orphan.length > 0 && state.all("stage").length === 0)) {
      throw unreadable(`the manifest in ${state.path}`, "it is missing, although the host was deployed to before");
    }
    return assumedManifest();
  }

  return readManifestNamed(state, newest, { wanted, cache });
}

export async function readManifestNamed(
  state: StateFolder,
  newest: StateName,
  { wanted, cache }: ReadOptions = {},
): Promise<Manifest> {
  const reading = inBackground(state.read(newest.name, MANIFEST_FORMAT));
  const likely = showsWork(state, wanted) ? state.all("files").at(-1)?.name : undefined;
  const early = likely === undefined ? undefined : inBackground(state.read(likely, FILE_LIST_FORMAT, cache));
  if (early) state.transport.expect(4);
  const { id, site: way, folder, release, keep, resetsCache, takenBack, log, list, changes: rows } = await reading;
  const changes = fromRows(rows);
  const files = once(async () => {
    const listed =
      list === null ? [] : (await ((list === likely && early) || state.read(list, FILE_LIST_FORMAT, cache))).files;
    return withChanges(NO_FILES, fromRows(listed), changes);
  });
  const facts = { id, site: { way, folder }, keep, takenBack: takenBack ?? version1.takenBackIn(log), log };
  return { serial: newest.serial, ...facts, resetsCache, release, list, changes, files };
}

export interface ManifestUpdate {
  release: Release;
  records: RecordChanges;
  takenBack: readonly TakenBack[];
  entry: LogEntry | undefined;
  resetsCache?: boolean;
}

export interface ManifestDraft {
  manifest: Manifest;
  /** Publishing this one commits the update. */
  head: Draft;
  /** A new file list, if one is due. It must be published first. */
  lists: Draft[];
}

export async function nextManifest(old: Manifest, update: ManifestUpdate): Promise<Manifest> {
  const { release, records, takenBack, entry, resetsCache = old.resetsCache } = update;
  const before = await old.files();
  const log = entry ? [...old.log, entry] : old.log;
  const changes = new Map(old.changes);
  for (const [path, record] of records) changes.set(path, record);
  return {
    ...old,
    serial: old.serial + 1,
    release,
    takenBack,
    resetsCache,
    log,
    changes,
    files: once(async () => withChanges(before, records)),
  };
}

export async function draftManifest(state: StateFolder, next: Manifest, keepLog: number): Promise<ManifestDraft> {
  const lists = [];
  let manifest = { ...next, log: next.log.slice(-Math.max(LOG_LENGTH, keepLog)) };
  // Every run reads the changes, so they are folded into a new list before they get long.
  if (next.changes.size > 400 && next.changes.size > (await next.files()).size / 20) {
    const list = draftOf(FILE_LIST_FORMAT, next.serial, { files: toRows(await next.files()) });
    lists.push(list);
    manifest = { ...manifest, list: list.name, changes: new Map() };
  }
  const { id, serial, release, keep, resetsCache, takenBack, log, list, changes } = manifest;
  const facts = { site: state.wayToSite, folder: state.transport.root, release, keep, takenBack: [...takenBack], log };
  const document = { id, ...facts, ...(resetsCache && { resetsCache }), list, changes: toRows(changes) };
  const head = draftOf(MANIFEST_FORMAT, serial, document, hintOf(release));
  return { manifest, head, lists };
}
