import * as z from "zod/mini";
import { inBackground, once } from "../concurrency.ts";
import { sha256 } from "../content/spool.ts";
import { HgdeployError } from "../errors.ts";
import { type Files, type RecordChanges, withChanges } from "../plan/plan.ts";
import { unreadable } from "./document.ts";
import {
  fromRows,
  type LogEntry,
  logEntryField,
  NO_RELEASE,
  type Release,
  releaseField,
  rowsField,
  toRows,
} from "./fields.ts";
import { type Draft, draftOf, type StateFolder } from "./folder.ts";
import { parseStateName } from "./names.ts";

export const MANIFEST_FORMAT = {
  name: "manifest",
  version: 1,
  schema: z.object({
    site: z.string(),
    release: releaseField,
    log: z.array(logEntryField),
    /** The file list that `changes` applies to. Kept apart, so that a small deploy writes little. */
    list: z.nullable(z.string().check(z.refine((name) => parseStateName(name)?.kind === "files"))),
    changes: rowsField,
  }),
} as const;

export const FILE_LIST_FORMAT = { name: "files", version: 1, schema: z.object({ files: rowsField }) } as const;

export interface Manifest {
  /** Counts the manifests written to this host; 0 where there is none yet. */
  serial: number;
  release: Release;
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
  return { serial: 0, release, log: [], list: null, changes: new Map(files), files: async () => files };
}

export type Wanted = Pick<Release, "revision" | "rules">;

function hintOf({ revision, rules }: Wanted): string {
  return sha256(`${revision} ${rules}`).slice(0, 8);
}

/** Reads the newest manifest of a listed state folder. Where its name shows work to come, the file list starts too. */
export async function readManifest(state: StateFolder, wanted?: Wanted): Promise<Manifest> {
  const newest = state.all("manifest").at(-1);
  if (!newest) {
    const orphan = [...state.all("files"), ...state.all("backup"), ...state.all("journal")];
    // A first deploy publishes its backup and file list ahead of its manifest, while its staging folder exists.
    if (orphan.some(({ serial }) => serial > 1) || (orphan.length > 0 && state.all("stage").length === 0)) {
      throw unreadable(`the manifest in ${state.path}`, "it is missing, although the host was deployed to before");
    }
    return assumedManifest();
  }

  const reading = state.read(newest.name, MANIFEST_FORMAT);
  const likely = wanted && newest.hint !== hintOf(wanted) ? state.all("files").at(-1)?.name : undefined;
  const early = likely === undefined ? undefined : inBackground(state.read(likely, FILE_LIST_FORMAT));
  if (early) state.transport.expect(4);
  const { site, release, log, list, changes: rows } = await reading;
  if (site !== state.wayToSite) {
    throw new HgdeployError("usage", `the state in ${state.path} belongs to the site at "${site}" from there`, {
      hint: 'Give each site a "stateDir" of its own.',
    });
  }
  const changes = fromRows(rows);
  const files = once(async () => {
    const listed =
      list === null ? [] : (await ((list === likely && early) || state.read(list, FILE_LIST_FORMAT))).files;
    return withChanges(NO_FILES, fromRows(listed), changes);
  });
  return { serial: newest.serial, release, log, list, changes, files };
}

export interface ManifestUpdate {
  release: Release;
  records: RecordChanges;
  entry: LogEntry | undefined;
}

export interface ManifestDraft {
  manifest: Manifest;
  /** Publishing this one commits the update. */
  head: Draft;
  /** A new file list, if one is due. It must be published first. */
  lists: Draft[];
}

export async function nextManifest(old: Manifest, { release, records, entry }: ManifestUpdate): Promise<Manifest> {
  const before = await old.files();
  const log = entry ? [...old.log, entry] : old.log;
  return {
    serial: old.serial + 1,
    release,
    log,
    list: old.list,
    changes: new Map([...old.changes, ...records]),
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
  const { serial, release, log, list, changes } = manifest;
  const head = draftOf(
    MANIFEST_FORMAT,
    serial,
    {
      site: state.wayToSite,
      release,
      log,
      list,
      changes: toRows(changes),
    },
    hintOf(release),
  );
  return { manifest, head, lists };
}
