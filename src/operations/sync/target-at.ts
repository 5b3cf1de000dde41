// Which settings hold for a run that nobody watches: those of the revision, or those of the file on disk.
import { isDeepStrictEqual } from "node:util";
import type { Target } from "../../config/target.ts";
import { HgdeployError } from "../../errors.ts";
import { describeMap } from "../../plan/layout.ts";
import type { RunOptions } from "../../session/session.ts";
import { resolveRevision } from "../../source/revision.ts";
import { revisionTree } from "../../source/site-tree.ts";
import type { Source } from "../../source/source.ts";
import { shortId } from "../../wording.ts";
import { alsoSparing, trackedAt } from "../deploy/tracked-config.ts";

interface Options extends RunOptions {
  repository: Source;
  update?: boolean;
  isEveryTarget?: boolean;
  /** A pusher must not get to run commands on the server, so the file there holds. */
  isPushed?: boolean;
}

/** A revision may differ in these, and its deploy still comes out as it means. */
const HARMLESS = ["exclude", "preserve", "connections", "pipelining", "timeout", "retries", "lockLease"];

const CHECK_OUT = "Check that revision out here, and name its file and target with --config and --target.";

/** The target to deploy a revision with. */
export async function targetAt(options: Options, rev: string | undefined): Promise<Target> {
  const { repository: source, target, onEvent, update, isEveryTarget, isPushed } = options;
  const history = await source.history();
  const revision = target.configuration && (await resolveRevision(history, target, rev));
  if (!revision) return target;
  const tracked = await trackedAt(source, target, revision.id);
  const theirs = tracked?.read();
  if (isEveryTarget && tracked && theirs?.newTargets.length) {
    const message = `${tracked.shown} also has "${theirs.newTargets.join('" and "')}", which this run leaves out until ${target.configFile} has that too`;
    onEvent?.({ type: "warning", message, isUrgent: true });
  }
  // A revision can't lift the policy that refuses it.
  if (theirs?.differing.length === 0 || (await history.violations(revision.id, target.policy)).length > 0)
    return target;

  const checkedOut = (await history.checkedOut())?.id;
  const committed = await trackedAt(source, target, checkedOut);
  if (!tracked || !theirs) {
    const moved = checkedOut && committed && (await newConfigOf(options, revision.id, checkedOut));
    return moved ? stop(`${shortId(revision.id)} has moved ${committed.path} to ${moved}`, CHECK_OUT) : target;
  }
  const isEdited = committed && !isPushed && (await history.uncommitted())?.includes(committed.path);
  const base = isEdited ? committed.read() : undefined;
  if (checkedOut && committed && !isPushed && !base?.differing.length) {
    const changes = async (to: string, from: string) =>
      (await history.changing([tracked.path], to, from, 1)).length > 0;
    // Whoever can push must not be able to send this machine's password elsewhere.
    const isRedirected = !update && theirs.differing.some((key) => key === "url" || key === "rev");
    if (theirs.selection && !isRedirected) {
      onEvent?.({ type: "notice", message: `going by ${tracked.shown}` });
      const wanted = await theirs.resolve();
      // The branch may not have heard yet of what the file here keeps off the site.
      return (await changes(checkedOut, revision.id)) ? alsoSparing(wanted, target) : wanted;
    }
    if (await changes(revision.id, checkedOut)) {
      if (!theirs.selection)
        return stop(`${shortId(revision.id)} has no target "${target.name}" in ${tracked.path}`, CHECK_OUT);
      const hint = 'If that is meant, check it out here, as "hgdeploy sync --update" does.';
      return stop(`${tracked.shown} gives ${target.name} another "url" or "rev"`, hint);
    }
  }

  // The file here is the server's, somebody's own version or a newer one, and holds.
  if (!theirs.selection || committed?.hash === tracked.hash) return target;
  const [wanted, own] = [layoutOf(theirs.selection), layoutOf({ ...target, ...target.lasting })];
  // Without a committed version to compare with, only another layout is sure to matter.
  const unheeded = base
    ? theirs.differing.filter((key) => !HARMLESS.includes(key) && !isDeepStrictEqual(theirs.keys[key], base.keys[key]))
    : Object.keys(own).filter((key) => own[key] !== wanted[key]);
  if (unheeded.length === 0) return alsoSparing(target, theirs.selection);
  return stop(
    `${tracked.shown} has another "${unheeded.join('" and "')}" than the file here`,
    `Make the same change in ${target.configFile}${committed ? ", or check that revision out here" : ""}.`,
  );
}

function stop(message: string, hint: string): never {
  throw new HgdeployError("refused", message, { hint: `The live site is unchanged. ${hint}` });
}

function layoutOf({ root, map, include }: Pick<Target, "root" | "map" | "include">): Record<string, string> {
  return { root, map: describeMap(map), include: JSON.stringify(include) };
}

/** A file that the revision adds, and that names targets. History need not have noticed that as a move. */
async function newConfigOf({ repository: source, target }: Options, id: string, checkedOut: string) {
  const [tree, here] = [await revisionTree(source, id, target), await revisionTree(source, checkedOut, target)];
  const added = [...tree.entries.keys()].filter((path) => /\.jsonc?$/.test(path) && !here.entries.has(path));
  for (const [path, { hash }] of await source.load(tree, added))
    if (/"targets"\s*:\s*\{/.test(String(await source.spool.read(hash)))) return path;
  return undefined;
}
