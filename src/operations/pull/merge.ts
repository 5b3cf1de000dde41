import { chunksOf } from "../../content/content.ts";
import type { Digest } from "../../content/spool.ts";
import { recall } from "../../engine/host/recall.ts";
import { revisionTree } from "../../source/site-tree.ts";
import type { Merge } from "../../state/notes.ts";
import { SYSTEM_NAMES } from "../../wording.ts";
import { traceOf } from "../trees/holds-merge.ts";
import { workingCopyId } from "../trees/lineage.ts";
import type { Edit, Pull } from "./host-edits.ts";

const LARGEST_MERGED = 32 * 2 ** 20;
const SEARCHED_VERSIONS = 20;

const TAKE_WHOLE = "Add --force to take the host's version of what can't be merged.";

interface Unmergeable {
  reason: string;
  cure: string;
}

/** Merges three ways from the deployed version, and puts the result into the spool. */
export async function mergeEdit(pull: Pull, edit: Edit, into: string, committed: Digest): Promise<Merge | Unmergeable> {
  const { session, manifest, checkedOut } = pull;
  const { spool } = session;
  const { history } = pull.checkout;
  const deployed = await deployedVersion(pull, edit);
  const { kind } = history;
  const deployedFrom = manifest.release.repository?.kind ?? kind;
  if (!deployed && deployedFrom !== kind)
    return {
      reason: `was deployed from ${SYSTEM_NAMES[deployedFrom]}, so this repository has no version to merge from`,
      cure: `Run this in the ${SYSTEM_NAMES[deployedFrom]} repository, or add --force to take the host's version and merge by hand.`,
    };
  if (!deployed)
    return {
      reason: "this clone lacks the version that was deployed",
      cure: `Fetch the deployed revision with "${kind === "hg" ? "hg pull" : "git fetch"}", and run this again. If it was never pushed, have it pushed first.`,
    };
  if ([deployed, committed, edit.found].some(({ size }) => size > LARGEST_MERGED))
    return { reason: "is too large to merge", cure: TAKE_WHOLE };
  const [base, ours, theirs] = await Promise.all([
    spool.read(deployed.hash),
    spool.read(committed.hash),
    spool.read(edit.found.hash),
  ]);
  if ([base, ours, theirs].some((text) => text.includes(0)))
    return { reason: "is binary, and was changed on both sides", cure: TAKE_WHOLE };

  const workingCopy = await history.workingCopy();
  const versions = { base: withLineEndingsOf(ours, base), ours, theirs: withLineEndingsOf(ours, theirs) };
  const { text, isClean } = await workingCopy.merge(versions);
  return {
    path: edit.path,
    deployed: edit.record?.hash ?? null,
    edit: edit.found.hash,
    into,
    revision: checkedOut,
    result: (await spool.add(chunksOf(text))).hash,
    isClean,
    workingCopy: workingCopyId(history),
    ...traceOf(ours.toString("latin1"), text.toString("latin1"), isClean),
  };
}

/** In the spool. It is empty for a file that both sides added. */
async function deployedVersion(
  { session, manifest, checkout: { history } }: Pull,
  edit: Edit,
): Promise<Digest | undefined> {
  const { spool, source, target } = session;
  const { record, path, origin } = edit;
  const { release } = manifest;
  if (!record) return spool.add(chunksOf(Buffer.alloc(0)));
  if (release.revision === null || !(await history.lookup(release.revision))) return undefined;
  if (record.id === "") {
    const tree = await revisionTree(source, release.revision, target);
    return tree.entries.has(origin) ? (await source.load(tree, [origin])).get(origin) : undefined;
  }
  // A deploy of some paths only leaves the others at an earlier revision.
  const earlier = await history.changing([origin], release.revision, null, SEARCHED_VERSIONS);
  await recall(session, { release, files: await manifest.files() }, [{ path, hash: record.hash }], earlier);
  return spool.has(record.hash) ? record : undefined;
}

/** An editor or an upload in ASCII mode may have converted them all, and every line would be a conflict. */
function withLineEndingsOf(model: Buffer, text: Buffer): Buffer {
  const sample = model.toString("latin1");
  const [hasCrLf, hasLf] = [sample.includes("\r\n"), /(?<!\r)\n/.test(sample)];
  if (hasCrLf === hasLf) return text;
  return Buffer.from(text.toString("latin1").replace(/\r?\n/g, hasCrLf ? "\r\n" : "\n"), "latin1");
}
