import { createHash } from "node:crypto";
import type { Tree } from "../../content/tree.ts";
import type { Revision } from "../../history/history.ts";
import { layoutOf } from "../../plan/layout.ts";
import type { Session } from "../../session/session.ts";
import { treeFor } from "../trees/from-revision.ts";
import { closestOf, type Tied } from "./closest.ts";
import { searchOrder } from "./search.ts";

/** The hashes of a site's files: from the host itself, or from another tool's list. */
export interface Evidence {
  algorithm: "sha256" | "md5";
  load(paths: readonly string[]): Promise<void>;
  /** Undefined for a path that is absent. */
  hashOf(path: string): string | undefined;
  /** Those of the files that are small texts. A list of hashes has none. */
  texts?(paths: readonly string[]): Promise<Map<string, string>>;
}

export interface Fit {
  /** Undefined if no revision has any of the files. */
  revision: Revision | undefined;
  /** How many of the newest revisions the search spanned. */
  examined: number;
  /** Revisions that match as many files, and have other versions of those that differ. */
  rivals: Revision[];
}

interface Score extends Tied {
  /** Its place in history, from the newest. */
  at: number;
  matching: number;
  missing: number;
}

const MAX_REVISIONS = 5000;
/** A file may be absent because it was never meant to be uploaded, so that says less than other content does. */
const MISSING_COST = 0.25;
const LARGEST_TEXT = 8 * 2 ** 20;

/**
 * Searches history from the newest revision back. It lists a revision's files, but reads only versions that it has not
 * met, of paths that the site has. Files that an older revision left behind cost nothing, as people who upload by
 * hand rarely delete; files that only newer ones have show that a revision is too old.
 */
export async function findBestFit(session: Session, evidence: Evidence): Promise<Fit> {
  const history = await session.source.history();
  const revisions = await history.recent(MAX_REVISIONS);
  const { toSite, reaches } = layoutOf(session.target);
  const { rules } = await treeFor(session, revisions[0]?.id ?? null);
  const isWanted = (folder: string): boolean => reaches(folder, rules.isExcluded);

  /** By path in the repository: whether each version is what the site has. Null where the path doesn't count. */
  const verdicts = new Map<string, Map<string, boolean> | "absent" | null>();
  /** For each path that the site has, the place of the newest revision that is known to have it. */
  const newestWith = new Map<string, number>();
  const inSite = (origin: string): string => toSite(origin) ?? "";

  // Past the Source, which would keep every tree. An old revision's subrepository may be gone by now.
  const treeOf = ({ id }: Revision) => history.tree(id, isWanted).catch(() => history.tree(id, () => false));

  async function judge(tree: Tree, at: number): Promise<Omit<Score, "revision">> {
    const fresh = [];
    for (const origin of tree.entries.keys()) {
      if (verdicts.has(origin)) continue;
      const path = inSite(origin);
      if (path && !rules.isExcluded(path) && !rules.isPreserved(path)) fresh.push(origin);
      else verdicts.set(origin, null);
    }
    await evidence.load(fresh.map(inSite));
    for (const origin of fresh) {
      const isThere = evidence.hashOf(inSite(origin)) !== undefined;
      verdicts.set(origin, isThere ? new Map() : "absent");
    }

    const unread = new Map<string, (isSame: boolean) => void>();
    let [matching, missing] = [0, 0];
    for (const [origin, { id }] of tree.entries) {
      const versions = verdicts.get(origin);
      if (versions instanceof Map && at < (newestWith.get(origin) ?? Infinity)) newestWith.set(origin, at);
      if (versions === "absent") missing++;
      else if (versions?.get(id)) matching++;
      else if (versions && !versions.has(id)) unread.set(origin, (isSame) => versions.set(id, isSame));
    }
    if (unread.size > 0) {
      await tree.read([...unread.keys()], async (origin, chunks) => {
        const isSame = (await hashesOf(chunks, evidence.algorithm)).includes(evidence.hashOf(inSite(origin)) ?? "");
        unread.get(origin)?.(isSame);
        if (isSame) matching++;
      });
    }
    const differing: Tied["differing"] = new Map();
    for (const [origin, { id }] of tree.entries) {
      const versions = verdicts.get(origin);
      if (versions instanceof Map && !versions.get(id)) differing.set(origin, id);
    }
    return { at, matching, missing, differing };
  }

  const scores: Score[] = [];
  let leaders: Score[] = [];
  let isPerfect = false;
  let examined = 0;
  for (const at of searchOrder(revisions, () => leaders[0] && { at: leaders[0].at, isPerfect })) {
    session.signal?.throwIfAborted();
    const revision = revisions[at]!;
    const score = { revision, ...(await judge(await treeOf(revision), at)) };
    examined = Math.max(examined, at + 1);
    if (score.matching > 0) scores.push(score);
    ({ leaders, isPerfect } = rank(scores, newestWith.values(), examined));
  }

  // Of the revisions that differ from the host in the same way, the newest stands for all.
  const tied = new Map<string, Tied>();
  for (const leader of leaders) {
    const key = JSON.stringify([...leader.differing].map(String).sort());
    if (!tied.has(key)) tied.set(key, leader);
  }
  const candidates = [...tied.values()];
  const revision = await closestOf(candidates, treeOf, async (origins) => {
    const texts = await evidence.texts?.(origins.map(inSite));
    return (origin) => texts?.get(inSite(origin));
  });
  const rivals = candidates.map((candidate) => candidate.revision).filter((other) => other !== revision);
  return { revision, examined, rivals };
}

/** The scores that fit best, newest first. Each is held against the site's files that it or a newer revision has. */
function rank(scores: readonly Score[], newestPlaces: Iterable<number>, places: number) {
  const present = new Uint32Array(places);
  for (const at of newestPlaces) present[at]!++;
  for (let at = 1; at < places; at++) present[at]! += present[at - 1]!;
  const costOf = ({ at, matching, missing }: Score): number => present[at]! - matching + missing * MISSING_COST;
  const order = (a: Score, b: Score): number => costOf(a) - costOf(b) || b.matching - a.matching;
  const ranked = scores.toSorted((a, b) => order(a, b) || a.at - b.at);
  const [best] = ranked;
  return {
    leaders: ranked.filter((score) => best && order(score, best) === 0),
    isPerfect: !!best && costOf(best) === 0,
  };
}

/** Of the bytes as they are and, for text, with either kind of line ending. */
async function hashesOf(chunks: AsyncIterable<Buffer>, algorithm: Evidence["algorithm"]): Promise<string[]> {
  const exact = createHash(algorithm);
  let text: string | undefined = "";
  for await (const chunk of chunks) {
    exact.update(chunk);
    if (text === undefined || text.length > LARGEST_TEXT || chunk.includes(0)) text = undefined;
    else text += chunk.toString("latin1");
  }
  const lf = text?.replaceAll("\r\n", "\n");
  const forms = lf === undefined ? [] : [lf, lf.replaceAll("\n", "\r\n")].filter((form) => form !== text);
  return [exact, ...forms.map((form) => createHash(algorithm).update(form, "latin1"))].map((hash) =>
    hash.digest("hex"),
  );
}
