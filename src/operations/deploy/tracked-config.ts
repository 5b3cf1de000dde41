// The configuration on disk may be older than the revision that is deployed, if nobody has checked that out.
import { isDeepStrictEqual } from "node:util";
import type { OtherVersion, Target } from "../../config/target.ts";
import type { Tree } from "../../content/tree.ts";
import { HgdeployError } from "../../errors.ts";
import type { Files } from "../../plan/files.ts";
import { describeMap } from "../../plan/layout.ts";
import { compilePatterns } from "../../plan/patterns.ts";
import type { OfflineSession, RunOptions } from "../../session/session.ts";
import { resolveRevision } from "../../source/revision.ts";
import { pathInRepository, revisionTree } from "../../source/site-tree.ts";
import type { Source } from "../../source/source.ts";
import { shortId } from "../../wording.ts";

interface Tracked {
  path: string;
  bytes: Buffer;
  shown: string;
}

/** A revision's version of the target's configuration file, if it tracks that. */
async function trackedAt(source: Source, target: Target, id: string | undefined): Promise<Tracked | undefined> {
  const path = target.configFile && pathInRepository((await source.history()).root, target.configFile);
  if (!path || path.startsWith("../") || id === undefined) return undefined;
  const tree = await revisionTree(source, id, target);
  if ((tree.entries.get(path)?.kind ?? "link") === "link") return undefined;
  const { hash } = (await source.load(tree, [path])).get(path)!;
  return { path, bytes: await source.spool.read(hash), shown: `${path} of ${shortId(id)}` };
}

function read({ configuration }: Target, tracked: Tracked | undefined): OtherVersion | undefined {
  return tracked && configuration?.inVersion(tracked.bytes, tracked.shown);
}

/** For a run that nobody watches: the target as the revision has it. */
export async function targetAt(
  {
    repository: source,
    target,
    onEvent,
    update,
    isEveryTarget,
  }: Pick<RunOptions, "target" | "onEvent"> & { repository: Source; update?: boolean; isEveryTarget?: boolean },
  rev: string | undefined,
): Promise<Target> {
  const history = await source.history();
  const revision = target.configuration && (await resolveRevision(history, target, rev));
  if (!revision) return target;
  const tracked = await trackedAt(source, target, revision.id);
  const theirs = read(target, tracked);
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
  const base =
    committed && (await history.uncommitted())?.includes(committed.path) ? read(target, committed) : undefined;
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
  if (!tracked || !theirs?.selection || committed?.bytes.equals(tracked.bytes)) return target;
  const isUnheeded = (key: string): boolean =>
    key !== "exclude" && key !== "preserve" && !isDeepStrictEqual(theirs.keys[key], base?.keys[key]);
  const [wanted, own] = [layoutOf(theirs.selection), layoutOf({ ...target, ...target.lasting })];
  // Without a committed version to compare with, only another layout is sure to matter.
  const unheeded = base
    ? theirs.differing.filter(isUnheeded)
    : Object.keys(own).filter((key) => own[key] !== wanted[key]);
  if (unheeded.length === 0) return alsoSparing(target, theirs);
  return stop(
    `${tracked.shown} has another "${unheeded.join('" and "')}" than the file here`,
    `Make the same change in ${target.configFile}${base ? ", or check that revision out here" : ""}.`,
  );
}

function layoutOf({ root, map, include }: Pick<Target, "root" | "map" | "include">): Record<string, string> {
  return { root, map: describeMap(map), include: JSON.stringify(include) };
}

/** For a deploy by hand of a revision that is ahead of the checkout: the file here holds, but for what that spares. */
export async function targetBehind({ source, target, alert }: OfflineSession, id: string): Promise<Target | undefined> {
  const history = await source.history();
  const checkedOut =
    target.configFile &&
    !pathInRepository(history.root, target.configFile).startsWith("../") &&
    (await history.checkedOut());
  if (!checkedOut || checkedOut.id === id || !(await history.isAncestor(checkedOut.id, id))) return undefined;
  const [tracked, committed] = [await trackedAt(source, target, id), await trackedAt(source, target, checkedOut.id)];
  const theirs = tracked && !committed?.bytes.equals(tracked.bytes) ? read(target, tracked) : undefined;
  if (!tracked || !theirs?.selection || theirs.differing.length === 0) return undefined;
  alert(unread(tracked, target));
  return alsoSparing(target, theirs);
}

function alsoSparing(target: Target, theirs: OtherVersion | undefined): Target {
  const both = (ours: string[], key: "exclude" | "preserve"): string[] => [
    ...new Set([...ours, ...(theirs?.selection?.[key] ?? [])]),
  ];
  const lasting = { ...target.lasting, exclude: both(target.lasting.exclude, "exclude") };
  return { ...target, exclude: both(target.exclude, "exclude"), preserve: both(target.preserve, "preserve"), lasting };
}

/**
 * Says that a commit's change to the configuration is not in force: once, when it goes live. A repository without a
 * working copy says so each time if the hooks differ, as nobody there sees that a migration is left out.
 */
export async function warnOfUnreadConfig(
  { source, target, alert }: OfflineSession,
  id: string,
  live: string | null,
): Promise<void> {
  const history = await source.history();
  const tracked = await trackedAt(source, target, id);
  const checkedOut = tracked && (await history.checkedOut())?.id;
  const theirs = checkedOut === id ? undefined : read(target, tracked);
  if (!tracked || !theirs?.selection || theirs.differing.length === 0) return;
  if (checkedOut === undefined && theirs.differing.includes("hooks")) return alert(unread(tracked, target));
  if (live === null || !(await history.isAncestor(live, id))) return;
  const before = await trackedAt(source, target, live).catch(() => undefined);
  if (!before?.bytes.equals(tracked.bytes)) alert(unread(tracked, target));
}

/** An older revision may hold a file that only its own configuration kept off the site. */
export async function warnOfPublished(session: OfflineSession, id: string, site: Tree, live: Files): Promise<void> {
  const { source, target, alert } = session;
  const tracked = await trackedAt(source, target, id);
  if (!tracked || (await (await source.history()).checkedOut())?.id === id) return;
  const dropped = read(target, tracked)?.selection?.exclude.filter((one) => !target.exclude.includes(one)) ?? [];
  const paths =
    dropped.length > 0
      ? [...site.entries.keys()].filter((path) => !live.has(path)).filter(compilePatterns(dropped))
      : [];
  alert(`${tracked.shown} excludes these files, but this run goes by ${target.configFile}, and sends them:`, paths);
}

function unread({ shown }: Tracked, { configFile }: Target): string {
  return `${shown} has other settings or hooks than ${configFile}, which this run goes by. Bring that file up to date`;
}
