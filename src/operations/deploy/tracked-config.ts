// The configuration on disk may be older than the revision that is deployed, if nobody has checked that out.
import { isDeepStrictEqual } from "node:util";
import type { OtherVersion, Target } from "../../config/target.ts";
import type { Tree } from "../../content/tree.ts";
import { HgdeployError } from "../../errors.ts";
import { describeMap } from "../../plan/layout.ts";
import { compilePatterns } from "../../plan/patterns.ts";
import type { LiveSite } from "../../plan/plan.ts";
import type { OfflineSession, RunOptions } from "../../session/session.ts";
import { resolveRevision } from "../../source/revision.ts";
import { revisionTree } from "../../source/site-tree.ts";
import type { Source } from "../../source/source.ts";
import { shortId } from "../../wording.ts";
import { configPathOf, historyOfConfig } from "../other-config.ts";

interface Tracked {
  path: string;
  hash: string;
  shown: string;
  /** Throws if it is no valid configuration. */
  read(): OtherVersion | undefined;
}

/** A revision's version of the target's configuration file, if it tracks that. */
async function trackedAt(source: Source, target: Target, id: string | undefined): Promise<Tracked | undefined> {
  const path = await configPathOf({ source, target });
  if (!path || id === undefined) return undefined;
  const tree = await revisionTree(source, id, target);
  if ((tree.entries.get(path)?.kind ?? "link") === "link") return undefined;
  const { hash } = (await source.load(tree, [path])).get(path)!;
  const [bytes, shown] = [await source.spool.read(hash), `${path} of ${shortId(id)}`];
  return { path, hash, shown, read: () => target.configuration?.inVersion(bytes, shown) };
}

/** For a run that nobody watches: the target as the revision has it. */
export async function targetAt(
  options: RunOptions & { repository: Source; update?: boolean; isEveryTarget?: boolean },
  rev: string | undefined,
): Promise<Target> {
  const { repository: source, target, onEvent, update, isEveryTarget } = options;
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

  const stop = (message: string, hint: string): never => {
    throw new HgdeployError("refused", message, { hint: `The live site is unchanged. ${hint}` });
  };
  const committed = await trackedAt(source, target, (await history.checkedOut())?.id);
  const base = committed && (await history.uncommitted())?.includes(committed.path) ? committed.read() : undefined;
  if (committed && !base?.differing.length) {
    const checkOut = "Check that revision out here, and name its file and target with --config and --target.";
    if (!tracked || !theirs?.selection)
      return stop(`${shortId(revision.id)} has no target "${target.name}" in ${committed.path}`, checkOut);
    // Whoever can push must not be able to send this machine's password elsewhere.
    if (theirs.differing.some((key) => key === "url" || key === "rev") && !update) {
      const hint = 'If that is meant, check it out here, as "hgdeploy sync --update" does.';
      return stop(`${tracked.shown} gives ${target.name} another "url" or "rev"`, hint);
    }
    onEvent?.({ type: "notice", message: `going by ${tracked.shown}` });
    return theirs.resolve();
  }

  // The file here is somebody's own version, and holds.
  if (!tracked || !theirs?.selection || committed?.hash === tracked.hash) return target;
  const isUnheeded = (key: string): boolean =>
    key !== "exclude" && key !== "preserve" && !isDeepStrictEqual(theirs.keys[key], base?.keys[key]);
  const [wanted, own] = [layoutOf(theirs.selection), layoutOf({ ...target, ...target.lasting })];
  // Without a committed version to compare with, only another layout is sure to matter.
  const unheeded = base
    ? theirs.differing.filter(isUnheeded)
    : Object.keys(own).filter((key) => own[key] !== wanted[key]);
  if (unheeded.length === 0) return alsoSparing(target, theirs.selection);
  return stop(
    `${tracked.shown} has another "${unheeded.join('" and "')}" than the file here`,
    `Make the same change in ${target.configFile}${base ? ", or check that revision out here" : ""}.`,
  );
}

function layoutOf({ root, map, include }: Pick<Target, "root" | "map" | "include">): Record<string, string> {
  return { root, map: describeMap(map), include: JSON.stringify(include) };
}

/** For a deploy by hand of a revision that is ahead of the checkout: the file here holds, but for what that spares. */
export async function targetBehind(session: OfflineSession, id: string): Promise<Target | undefined> {
  const { source, target, alert } = session;
  const history = await historyOfConfig(session);
  const checkedOut = (await history?.checkedOut())?.id;
  if (checkedOut === undefined || checkedOut === id || !(await history?.isAncestor(checkedOut, id))) return undefined;
  const [tracked, committed] = [await trackedAt(source, target, id), await trackedAt(source, target, checkedOut)];
  const theirs = tracked && tracked.hash !== committed?.hash && ifOther(tracked);
  if (!theirs) return undefined;
  alert(unread(tracked, target));
  return alsoSparing(target, theirs.selection);
}

/** Undefined if it has the same target as the file here, or none. One that is not valid stops no run that goes by that. */
function ifOther(tracked: Tracked): Partial<OtherVersion> | undefined {
  try {
    const theirs = tracked.read();
    return theirs?.selection && theirs.differing.length > 0 ? theirs : undefined;
  } catch (error) {
    if (error instanceof HgdeployError) return {};
    throw error;
  }
}

function alsoSparing(target: Target, theirs: OtherVersion["selection"]): Target {
  const both = (ours: string[], key: "exclude" | "preserve"): string[] => [
    ...new Set([...ours, ...(theirs?.[key] ?? [])]),
  ];
  const lasting = { ...target.lasting, exclude: both(target.lasting.exclude, "exclude") };
  return { ...target, exclude: both(target.exclude, "exclude"), preserve: both(target.preserve, "preserve"), lasting };
}

/** Says what comes of it that a revision's own configuration is not in force. */
export async function warnOfUnreadConfig(session: OfflineSession, id: string, site: Tree, live: LiveSite) {
  const { source, target, alert } = session;
  const history = await source.history();
  const tracked = await trackedAt(source, target, id);
  const checkedOut = tracked && (await history.checkedOut())?.id;
  const theirs = tracked && checkedOut !== id && ifOther(tracked);
  if (!theirs) return;

  // An older revision may hold a file that only its own configuration kept off the site.
  const wasExcluded = compilePatterns(theirs.selection?.exclude.filter((one) => !target.exclude.includes(one)) ?? []);
  const paths = [...site.entries.keys()].filter((path) => !live.files.has(path) && wasExcluded(path));
  alert(`${tracked.shown} excludes these files, but this run goes by ${target.configFile}, and sends them:`, paths);

  // A change is named once, as it goes live. Without a working copy, nobody sees that a migration is left out.
  if (checkedOut === undefined && theirs.differing?.includes("hooks")) return alert(unread(tracked, target));
  const from = live.release.revision;
  if (from === null || !(await history.isAncestor(from, id))) return;
  const before = await trackedAt(source, target, from).catch(() => undefined);
  if (before?.hash !== tracked.hash) alert(unread(tracked, target));
}

function unread({ shown }: Tracked, { configFile }: Target): string {
  return `${shown} has other settings or hooks than ${configFile}, which this run goes by. Bring that file up to date`;
}
