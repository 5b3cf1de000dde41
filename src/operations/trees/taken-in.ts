// An edit made on the host is lost by no deploy whose history has taken it in. Only exact tests say that it has.
import type { Digest } from "../../content/spool.ts";
import { tryToLoad } from "../../engine/host/recall.ts";
import { readNote } from "../../engine/record/notes.ts";
import type { FileRecord } from "../../plan/files.ts";
import { layoutOf } from "../../plan/layout.ts";
import type { Release } from "../../plan/release.ts";
import type { Session } from "../../session/session.ts";
import { revisionTree } from "../../source/site-tree.ts";
import { type Merge, MERGES_FORMAT } from "../../state/notes.ts";
import { makesSameChanges, settles, traceOf } from "./holds-merge.ts";
import { workingCopyId } from "./lineage.ts";

const SEARCHED_REVISIONS = 20;
const LARGEST_TEXT = 2 ** 20;

interface HostEdit {
  /** In the site. */
  path: string;
  /** In the repository, by today's `root` and `map`. */
  origin?: string | undefined;
  found: Digest;
  /** What was deployed there. It is in the spool, if history has it. */
  record?: FileRecord | undefined;
}

/** A note that can't be read only means that its edits stay conflicts. */
export async function readMerges(session: Session): Promise<Merge[]> {
  return (await readNote(session, MERGES_FORMAT).catch(() => undefined))?.merges ?? [];
}

async function mergesOf(session: Session, edits: readonly HostEdit[]): Promise<Merge[]> {
  const isOfEdit = (merge: Merge) => edits.some(({ path, found }) => path === merge.path && found.hash === merge.edit);
  return (await readMerges(session)).filter(isOfEdit);
}

/** The paths whose edits were committed on the way from the host's revision to `id`: as they are, or merged. */
export async function takenIn(
  session: Session,
  host: Release,
  id: string,
  edits: readonly HostEdit[],
): Promise<Set<string>> {
  const taken = new Set<string>();
  if (edits.length === 0 || host.revision === null) return taken;
  const history = await session.source.history();
  const merges = await mergesOf(session, edits);
  const deployed = host.settings && layoutOf(host.settings);
  const copies = edits.flatMap((edit) =>
    [edit.origin ?? [], deployed?.originsOf(edit.path) ?? []].flat().map((origin) => ({ ...edit, origin })),
  );
  const paths = [...new Set([...copies.map(({ origin }) => origin), ...merges.map(({ into }) => into)])];
  const since = (await history.lookup(host.revision))
    ? await history.changing(paths, id, host.revision, SEARCHED_REVISIONS)
    : [];

  for (const revision of new Set([id, ...since])) {
    const versions = await versionsAt(session, revision, paths);
    for (const edit of copies) {
      const version = versions.get(edit.origin);
      if (version && !taken.has(edit.path) && (await holdsEdit(session, version, edit))) taken.add(edit.path);
    }
    for (const merge of merges) {
      const version = versions.get(merge.into);
      if (version && !taken.has(merge.path) && (await holdsMerge(session, version, merge))) taken.add(merge.path);
    }
  }
  for (const { path } of await settledHere(session, id, edits)) {
    // A commit to the same lines after the conflict was abandoned looks the same, so this is never silent.
    if (!taken.has(path))
      session.warn(`your commit counts as settling the conflict in ${path}, but lacks lines of the host's edit`);
    taken.add(path);
  }
  return taken;
}

/**
 * The conflicts that were written into this working copy, and are settled by `id`, as clean merges with that result.
 * Elsewhere, a settlement that drops the host's lines can't be told from the commit of someone who never saw them.
 */
export async function settledHere(session: Session, id: string, edits: readonly HostEdit[]): Promise<Merge[]> {
  const history = await session.source.history();
  const settled = [];
  for (const merge of await mergesOf(session, edits)) {
    if (merge.isClean || merge.workingCopy !== workingCopyId(history)) continue;
    let newest: Digest | undefined;
    for (const revision of await history.changing([merge.into], id, merge.revision, SEARCHED_REVISIONS)) {
      const version = (await versionsAt(session, revision, [merge.into])).get(merge.into);
      newest ??= version;
      if (!newest || !version || !settles(merge, await textOf(session, version), false)) continue;
      settled.push({ ...merge, isClean: true, result: newest.hash, before: "", parts: [] });
      break;
    }
  }
  return settled;
}

function versionsAt(session: Session, id: string, paths: readonly string[]): Promise<Map<string, Digest>> {
  return tryToLoad(session, revisionTree(session.source, id, session.target), () => paths);
}

/** As it is, or among other changes to what was deployed, as after a rebase. */
async function holdsEdit(session: Session, version: Digest, { found, record }: HostEdit): Promise<boolean> {
  if (version.hash === found.hash) return true;
  if (!record || [version, found, record].some(({ hash, size }) => size > LARGEST_TEXT || !session.spool.has(hash)))
    return false;
  const [deployed, edited] = [await textOf(session, record), await textOf(session, found)];
  return !edited.includes("\0") && makesSameChanges(traceOf(deployed, edited, true), await textOf(session, version));
}

async function holdsMerge(session: Session, version: Digest, merge: Merge): Promise<boolean> {
  if (version.hash === merge.result) return merge.isClean;
  const text = await textOf(session, version);
  return settles(merge, text, true) || makesSameChanges(merge, text);
}

async function textOf({ spool }: Session, { hash }: Digest): Promise<string> {
  return (await spool.read(hash)).toString("latin1");
}
