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
import { alsoSparing, type Tracked, trackedAt } from "../deploy/tracked-config.ts";

interface Options extends RunOptions {
  repository: Source;
  update?: boolean;
  isEveryTarget?: boolean;
  /** A pusher must not get to run commands on the server, so the file there holds. */
  isPushed?: boolean;
}

/** A revision may differ in these, and its deploy still comes out as it means. */
const HARMLESS = ["exclude", "preserve", "connections", "pipelining", "timeout", "retries", "lockLease"];

/** Merges and subrepositories count as changes of a file too. */
const MOST_COMMITS = 20;

const CHECK_OUT = "Check that revision out here, and name its file and target with --config and --target.";

/** The target to deploy a revision with. */
export async function targetAt(options: Options, rev: string | undefined): Promise<Target> {
  const { repository: source, target, onEvent, update, isEveryTarget, isPushed } = options;
  const history = await source.history();
  const revision = target.configuration && (await resolveRevision(history, target, rev));
  if (!revision) return target;
  const tracked = (await trackedAt(source, target, revision.id)) ?? (await lastTracked(options, revision.id));
  const theirs = tracked?.read();
  if (isEveryTarget && tracked && theirs?.newTargets.length) {
    const message = `${tracked.shown} also has "${theirs.newTargets.join('" and "')}", which this run leaves out until ${target.configFile} has that too`;
    onEvent?.({ type: "warning", message, isUrgent: true });
  }
  if (!tracked || !theirs || theirs.differing.length === 0) return target;
  // A revision can't lift the policy that refuses it.
  if ((await history.violations(revision.id, target.policy)).length > 0) return target;

  const checkedOut = (await history.checkedOut())?.id;
  const committed = await trackedAt(source, target, checkedOut);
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
  if (!theirs.selection) return target;
  // A push to git's current branch may move HEAD, and leave the file as it was.
  if (committed?.hash === tracked.hash) return isPushed ? alsoSparing(target, theirs.selection) : target;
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

/** For a revision that lacks the checkout's file: the last version that its commits gave that, unless they moved it. */
async function lastTracked({ repository: source, target }: Options, id: string): Promise<Tracked | undefined> {
  const history = await source.history();
  const checkedOut = (await history.checkedOut())?.id;
  const path = (await trackedAt(source, target, checkedOut))?.path;
  if (checkedOut === undefined || path === undefined) return undefined;

  // History need not have noticed a move as one.
  const [tree, here] = [await revisionTree(source, id, target), await revisionTree(source, checkedOut, target)];
  const added = [...tree.entries.keys()].filter((one) => /\.jsonc?$/.test(one) && !here.entries.has(one));
  for (const [moved, { hash }] of await source.load(tree, added)) {
    if (/"targets"\s*:\s*\{/.test(String(await source.spool.read(hash))))
      stop(`${shortId(id)} has moved ${path} to ${moved}`, CHECK_OUT);
  }
  for (const commit of await history.changing([path], id, checkedOut, MOST_COMMITS)) {
    const tracked = await trackedAt(source, target, commit);
    if (tracked) return tracked;
  }
  return undefined;
}
