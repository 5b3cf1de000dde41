// What each of the host's edits becomes in the working copy, and whether that would lose anything.
import type { Digest } from "../../content/spool.ts";
import { differsOnlyInLineEndings } from "../../engine/host/line-endings.ts";
import { recall } from "../../engine/host/recall.ts";
import { HgdeployError } from "../../errors.ts";
import { isManaged } from "../../plan/files.ts";
import { descendsFrom } from "../../plan/release.ts";
import type { Session } from "../../session/session.ts";
import { revisionTree } from "../../source/site-tree.ts";
import type { Merge } from "../../state/notes.ts";
import { takenIn } from "../trees/taken-in.ts";
import type { Deletion, Edit, HostChanges, Pull } from "./host-edits.ts";
import type { LocalFile } from "./local-file.ts";
import { mergeEdit } from "./merge.ts";

export interface Copy {
  /** In the repository. */
  path: string;
  /** Of its content in the spool. Null removes the file. */
  hash: string | null;
  isNew?: boolean;
  /** The working copy has it already. */
  isThere?: boolean;
  hasConflict?: boolean;
  merge?: Merge;
}

interface Problem {
  item: string;
  cure: string;
}

const MERGE_OR_FORCE = "Run this again with --merge to keep both changes, or with --force to take the host's version.";

/** Refuses, naming every file that stands in the way. */
export async function planCopies(pull: Pull, { edits, deletions }: HostChanges): Promise<Copy[]> {
  const { session, manifest, checkedOut, options } = pull;
  const deployed = edits.flatMap(({ path, record }) => (record ? { path, hash: record.hash } : []));
  await recall(session, { release: manifest.release, files: await manifest.files() }, deployed);
  const settled = options.force ? new Set<string>() : await takenIn(session, manifest.release, checkedOut, edits);
  for (const path of settled) session.notice(`the host's edit of ${path} has been committed already`);
  const copies = new Map<string, Copy>();
  const problems: Problem[] = [];
  for (const edit of [...deletions, ...edits.filter(({ path }) => !settled.has(path))]) {
    session.signal?.throwIfAborted();
    const outcome = await ("found" in edit ? planCopy(pull, edit) : planRemoval(pull, edit));
    if ("cure" in outcome) problems.push(outcome);
    else if ((copies.get(outcome.path) ?? outcome).hash === outcome.hash) copies.set(outcome.path, outcome);
    // A host without links holds a copy for each link.
    else problems.push({ item: `${outcome.path}: has two edited copies on the host`, cure: "Name one of the copies." });
  }
  if (problems.length === 0) return [...copies.values()];
  throw new HgdeployError("refused", "the host's edits would overwrite work in the working copy", {
    items: problems.map(({ item }) => item),
    hint: ["Nothing was copied.", ...new Set(problems.map(({ cure }) => cure))].join(" "),
  });
}

async function planCopy(pull: Pull, edit: Edit): Promise<Copy | Problem> {
  const { session, checkedOut } = pull;
  const { path, local } = await destinationOf(pull, edit);
  if (local.hash === edit.found.hash) return { path, hash: local.hash, isThere: true };
  const isTracked = (await revisionTree(session.source, checkedOut, session.target)).entries.has(path);
  if (isTracked && !local.committed && !local.obstacle)
    return { item: `${path}: its subrepository has another revision checked out, or none`, cure: "Update that first." };

  const outcome = await contentFor(pull, edit, path, local.committed);
  if ("cure" in outcome) return local.obstacle ? inTheWay(path, local.obstacle) : outcome;
  if (local.hash === outcome.hash) return { ...outcome, isThere: true };
  return local.obstacle ? inTheWay(path, local.obstacle) : { ...outcome, isNew: local.hash === undefined };
}

async function planRemoval({ session, checkout, options }: Pull, gone: Deletion): Promise<Copy | Problem> {
  const path = gone.origin;
  const local = await checkout.file(path);
  if (local.hash === undefined) return { path, hash: null, isThere: true };
  if (local.obstacle) return inTheWay(path, local.obstacle);
  if (options.force || !(await hasMovedOn(session, gone, local.committed))) return { path, hash: null };
  if (!options.merge) {
    return { item: `${path}: was deleted on the host, and committed anew since it was deployed`, cure: MERGE_OR_FORCE };
  }
  session.warn(`${path} was deleted on the host and changed in history: keep it, or delete it`);
  return { path, hash: local.hash, isThere: true, hasConflict: true };
}

function inTheWay(path: string, obstacle: string): Problem {
  return {
    item: `${path}: ${obstacle}`,
    cure: "Commit your changes or move them away, and run this again with --merge.",
  };
}

/** A merge follows a file that was renamed since the deploy. */
async function destinationOf(pull: Pull, { origin }: Edit): Promise<{ path: string; local: LocalFile }> {
  const { session, manifest, checkout, checkedOut, options } = pull;
  const { revision } = manifest.release;
  const local = await checkout.file(origin);
  const isGone = !local.committed && local.hash === undefined;
  if (!options.merge || !isGone || revision === null) return { path: origin, local };
  const sources = await session.source.once(`copies ${revision} ${checkedOut}`, async () =>
    (await checkout.history.lookup(revision))
      ? checkout.history.copies(revision, checkedOut)
      : new Map<string, string>(),
  );
  const [path, ...others] = [...sources].filter(([, from]) => from === origin).map(([to]) => to);
  if (path === undefined || others.length > 0) return { path: origin, local };
  return { path, local: await checkout.file(path) };
}

async function contentFor(
  pull: Pull,
  edit: Edit,
  path: string,
  committed: Digest | undefined,
): Promise<Copy | Problem> {
  const { session, options } = pull;
  const copy = { path, hash: edit.found.hash };
  const problem = (what: string, cure: string) => (options.force ? copy : { item: `${path}: ${what}`, cure });
  if (path === edit.origin && !(await hasMovedOn(session, edit, committed))) return copy;
  if (!options.merge && descendsFrom(pull.manifest.release, pull.checkedOut))
    return problem(
      "is older here than the version that was deployed",
      "This clone is behind: pull and update it first.",
    );
  if (!options.merge) {
    const what = committed ? "was committed anew since it was deployed" : "was removed since it was deployed";
    return problem(what, MERGE_OR_FORCE);
  }
  if (!committed) {
    session.warn(`${path} was edited on the host and removed in history: add it again, or delete it`);
    return { ...copy, hasConflict: true };
  }
  const merged = await mergeEdit(pull, edit, path, committed);
  if ("reason" in merged) return problem(merged.reason, merged.cure);
  return { path, hash: merged.result, hasConflict: !merged.isClean, merge: merged };
}

/** Whether the checked-out version is another than the one that the host's edit started from. */
async function hasMovedOn(
  { spool }: Session,
  { record }: Edit | Deletion,
  committed: Digest | undefined,
): Promise<boolean> {
  if (!committed || !record) return committed !== undefined || isManaged(record);
  if (committed.hash === record.hash) return false;
  // Such a record is of an adopted file that had other line endings.
  return record.id !== "" || !(await differsOnlyInLineEndings(spool, committed, record));
}
