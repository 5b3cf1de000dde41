import type { Digest } from "../../content/spool.ts";
import type { Tree } from "../../content/tree.ts";
import { download, type Found, holds } from "../../engine/host/inspect.ts";
import { differsOnlyInLineEndings } from "../../engine/host/line-endings.ts";
import type { Revision } from "../../history/history.ts";
import { disputed, type FileRecord, recordOf, withTime, SECRET_ID } from "../../plan/files.ts";
import type { Session } from "../../session/session.ts";
import { requireRoot, type SiteTree } from "../../source/site-tree.ts";
import { assumedRecords, treeFor } from "../trees/from-revision.ts";
import type { HostFiles } from "./host-files.ts";

export interface ComparedFiles {
  matching: string[];
  /** Equal but for their line endings. The next deploy replaces them. */
  lineEndings: string[];
  /** They count as edits made on the host. */
  differing: string[];
  /** The next deploy sends them. */
  missing: string[];
}

/** A revision held against the host. Preserved paths are not compared. */
export interface Comparison {
  revision: Revision;
  tree: SiteTree;
  files: ComparedFiles;
  /** The manifest that says so. */
  records: Map<string, FileRecord>;
  /** Whether a deploy of the revision has nothing left to look at. */
  isSettled: boolean;
}

export async function compare(
  session: Session,
  host: HostFiles,
  revision: Revision,
  extra?: Tree,
): Promise<Comparison> {
  const { spool } = session;
  const tree = await treeFor(session, revision.id, extra);
  requireRoot(tree, session.target.root, revision.id);
  const comparable = [...tree.entries.keys()].filter((path) => !tree.rules.isPreserved(path)).sort();
  const [records, live] = await Promise.all([assumedRecords(session, tree), host.at(comparable)]);
  const total = records.size;

  const files: ComparedFiles = { matching: [], lineEndings: [], differing: [], missing: [] };
  const note = (list: string[], path: string, record: FileRecord | undefined): void => {
    list.push(path);
    if (record) records.set(path, record);
    else records.delete(path);
  };
  const unclear = [];
  for (const path of comparable) {
    const [wanted, found] = [records.get(path), live.get(path)];
    if (!wanted) continue;
    if (found === undefined) note(files.missing, path, undefined);
    else if (found && holds(found, wanted)) note(files.matching, path, withTime(wanted, found.time));
    else if (found?.type !== "file" || wanted.kind === "link") note(files.differing, path, disputed(wanted));
    else if (await differsOnlyInLineEndings(spool, wanted, found))
      note(files.lineEndings, path, asFound(wanted, found));
    else if (await couldBeConverted(session, wanted, found)) unclear.push({ path, wanted, ...found });
    else note(files.differing, path, disputed(wanted));
  }
  // The usual conversions show in the hash. Only a file with mixed line endings has to be fetched again.
  await download(session, unclear);
  for (const { path, wanted, ...found } of unclear) {
    if (await differsOnlyInLineEndings(spool, found, wanted)) note(files.lineEndings, path, asFound(wanted, found));
    else note(files.differing, path, disputed(wanted));
  }
  for (const list of [files.lineEndings, files.differing]) list.sort();
  return { revision, tree, files, records, isSettled: files.matching.length === total };
}

async function couldBeConverted({ spool }: Session, wanted: Digest, live: Digest): Promise<boolean> {
  let lines = 0;
  for await (const chunk of spool.get(wanted.hash).open()) {
    if (chunk.includes(0)) return false;
    for (let at = chunk.indexOf(10); at !== -1; at = chunk.indexOf(10, at + 1)) lines++;
  }
  return Math.abs(live.size - wanted.size) <= lines;
}

/** The host's own bytes, under an id that no tree has: the next deploy replaces them, and sees no edit in that. */
function asFound({ id, kind }: FileRecord, { hash, size, time }: Found): FileRecord {
  return recordOf(id.startsWith(SECRET_ID) ? SECRET_ID : "", { hash, size, kind }, time);
}
