import type { Digest } from "../../content/spool.ts";
import type { Tree } from "../../content/tree.ts";
import { download, type Found } from "../../engine/host/inspect.ts";
import { differsOnlyInLineEndings } from "../../engine/host/line-endings.ts";
import type { Revision } from "../../history/history.ts";
import { disputed, type FileRecord, recordOf, withTime, SECRET_ID } from "../../plan/files.ts";
import type { Session } from "../../session/session.ts";
import { requireRoot, type SiteTree } from "../../source/site-tree.ts";
import { assumedRecords, treeFor } from "../trees/from-revision.ts";
import type { HostFiles, Live } from "./host-files.ts";

/** A revision held against the host. Preserved paths are not compared. */
export interface Comparison {
  revision: Revision;
  tree: SiteTree;
  matching: string[];
  lineEndings: string[];
  differing: string[];
  missing: string[];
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
  const tree = await treeFor(session, revision.id, extra);
  requireRoot(tree, session.target.root, revision.id);
  const comparable = [...tree.entries.keys()].filter((path) => !tree.rules.isPreserved(path)).sort();
  const [records] = await Promise.all([assumedRecords(session, tree), host.load(comparable)]);
  const paths = comparable.filter((path) => records.has(path));
  const total = records.size;

  const result: Comparison = {
    revision,
    tree,
    matching: [],
    lineEndings: [],
    differing: [],
    missing: [],
    records,
    isSettled: false,
  };
  const unequal: Pair[] = [];
  for (const path of paths) {
    const [wanted, live] = [records.get(path), host.get(path)];
    if (!wanted || !live) {
      result.missing.push(path);
      records.delete(path);
    } else if (
      live.type !== "other" &&
      live.hash === wanted.hash &&
      (live.type === "link") === (wanted.kind === "link")
    ) {
      result.matching.push(path);
      records.set(path, withTime(wanted, live.time));
    } else unequal.push({ path, wanted, live });
  }

  const converted = await withOtherLineEndings(session, unequal);
  for (const { path, wanted } of unequal) {
    const found = converted.get(path);
    (found ? result.lineEndings : result.differing).push(path);
    records.set(path, found ? asFound(wanted, found) : disputed(wanted));
  }
  result.isSettled = result.matching.length === total;
  return result;
}

interface Pair {
  path: string;
  wanted: FileRecord;
  live: Live;
}

/** The usual conversions show in the hash. Only a file with mixed line endings has to be fetched again. */
async function withOtherLineEndings(session: Session, pairs: readonly Pair[]): Promise<Map<string, Found>> {
  const converted = new Map<string, Found>();
  const unclear = [];
  for (const { path, wanted, live } of pairs) {
    if (live.type !== "file" || wanted.kind === "link") continue;
    if (await differsOnlyInLineEndings(session.spool, wanted, live)) converted.set(path, live);
    else if (await couldBeConverted(session, wanted, live)) unclear.push({ path, size: live.size, wanted, live });
  }
  await download(session, unclear);
  for (const { path, wanted, live } of unclear) {
    if (await differsOnlyInLineEndings(session.spool, live, wanted)) converted.set(path, live);
  }
  return converted;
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
