// History is read while the host is still being asked. It is only a head start: the plan reads whatever it lacks,
// and meets any error again.
import { inBackground } from "../../concurrency.ts";
import { stateDirInSite } from "../../config/state-dir.ts";
import type { OfflineSession } from "../../session/session.ts";
import { cachedBuildOf } from "../../source/build/index.ts";
import { describeUncommitted, mayGoLive } from "../../source/extra.ts";
import { revisionTree, siteTree } from "../../source/site-tree.ts";
import { treeOptionsOf } from "../trees/from-revision.ts";

interface Guess {
  id: string | null;
  base: string | undefined;
  isScheduled: boolean;
  /** Asks history what the deploy will want to know if the host runs that revision. */
  ask(from: string): Promise<unknown>;
}

/** Comparing larger trees would hold up the login. */
const MANY_FILES = 10_000;

/** Runs a deploy, while the change that it is likely to need is read, and uncommitted work is looked for. */
export async function withHeadStart<T>(offline: OfflineSession, request: Guess, work: () => Promise<T>): Promise<T> {
  const { id, isScheduled } = request;
  if (!offline.target.build) void revisionTree(offline.source, id, offline.target);
  // A scheduled run mostly has nothing to do, and nobody at work in its clone.
  if (isScheduled) return work();
  const ended = new AbortController();
  const signal = AbortSignal.any([ended.signal, offline.signal ?? []].flat());
  const noting = inBackground(noteUncommitted(offline));
  if (id !== null) void inBackground(noting.then(() => readLikelyChange(offline, request, id, signal)));
  try {
    const result = await work();
    await noting;
    return result;
  } finally {
    ended.abort();
  }
}

async function noteUncommitted({ source, target, notice }: OfflineSession): Promise<void> {
  const history = await source.history();
  const paths = await history.uncommitted().catch(() => undefined);
  if (paths?.length) notice(describeUncommitted(paths, mayGoLive(target, history.root, paths)));
}

/** Before the host has said what it runs, BASE is the best guess, and else the revision's parent. */
async function readLikelyChange(session: OfflineSession, request: Guess, id: string, signal: AbortSignal) {
  const { source, target } = session;
  const filesAt = (of: string) => (target.build ? cachedBuildOf(session, of) : revisionTree(source, of, target));
  if (((await filesAt(id))?.entries.size ?? Infinity) > MANY_FILES) return;
  const history = await source.history();
  const from = request.base ?? (await history.resolve(`${id}^`))?.id;
  if (from === undefined || !(await filesAt(from))) return;
  const options = treeOptionsOf(target, stateDirInSite(target.host.path, target.stateDir));
  const siteAt = async (of: string) => siteTree(source, of, { ...options, built: await cachedBuildOf(session, of) });
  const [old, next] = await Promise.all([siteAt(from), siteAt(id), request.ask(from), history.isAncestor(from, id)]);
  const paths = [];
  for (const [path, entry] of next.entries) if (old.entries.get(path)?.id !== entry.id) paths.push(path);
  await source.load(next, paths, signal);
  // Deltas are made against the old versions.
  const replaced = paths.filter((path) => old.entries.has(path));
  if (target.bundle) await source.load(old, replaced, signal);
}
