// The configuration on disk may be older than the revision that is deployed, if nobody has checked that out.
import type { OtherVersion, Target } from "../../config/target.ts";
import type { Tree } from "../../content/tree.ts";
import { HgdeployError } from "../../errors.ts";
import { compilePatterns } from "../../plan/patterns.ts";
import type { LiveSite } from "../../plan/plan.ts";
import type { OfflineSession } from "../../session/session.ts";
import { revisionTree } from "../../source/site-tree.ts";
import type { Source } from "../../source/source.ts";
import { shortId } from "../../wording.ts";
import { configPathOf, historyOfConfig } from "../other-config.ts";

export interface Tracked {
  path: string;
  hash: string;
  shown: string;
  /** Throws if it is no valid configuration. */
  read(): OtherVersion | undefined;
}

/** A revision's version of the target's configuration file, if it tracks that. */
export async function trackedAt(source: Source, target: Target, id: string | undefined): Promise<Tracked | undefined> {
  const path = await configPathOf({ source, target });
  if (!path || id === undefined) return undefined;
  const tree = await revisionTree(source, id, target);
  if ((tree.entries.get(path)?.kind ?? "link") === "link") return undefined;
  const { hash } = (await source.load(tree, [path])).get(path)!;
  const [bytes, shown] = [await source.spool.read(hash), `${path} of ${shortId(id)}`];
  return { path, hash, shown, read: () => target.configuration?.inVersion(bytes, shown) };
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

export function alsoSparing(target: Target, theirs: OtherVersion["selection"]): Target {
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
