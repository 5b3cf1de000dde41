import { createHash } from "node:crypto";
import type { Tree } from "../../content/tree.ts";
import type { Revision } from "../../history/history.ts";
import { layoutOf } from "../../plan/layout.ts";
import type { Session } from "../../session/session.ts";
import { treeFor } from "../trees/from-revision.ts";
import { searchOrder } from "./search.ts";

type Algorithm = "sha256" | "md5";

/** How well a revision fits the site. */
export interface Fit {
  revision: Revision;
  treeOf(this: void, revision: Revision): Promise<Tree>;
  /** Its place in history, from the newest. */
  at: number;
  matching: number;
  missing: number;
  /** By path in the repository, the id of each version that is not what the site has. */
  differing: Map<string, string>;
}

const MAX_REVISIONS = 5000;
/** A file may be absent because it was never meant to be uploaded, so that says less than other content does. */
const MISSING_COST = 0.25;
const LARGEST_TEXT = 8 * 2 ** 20;

/**
 * Searches history from the newest revision back. It lists a revision's files, but reads only versions that it has not
 * met, of paths that the site has. Files that an older revision left behind cost nothing, as people who upload by
 * hand rarely delete; files that only newer ones have show that a revision is too old.
 *
 * `siteAt` tells the site's files, from the host or from another tool's list. The result has the revisions that fit
 * equally well, newest first, and how many of the newest the search spanned.
 */
export async function findBestFit(
  session: Session,
  algorithm: Algorithm,
  siteAt: (paths: readonly string[]) => Promise<ReadonlyMap<string, { hash: string } | null | undefined>>,
): Promise<{ tied: Fit[]; examined: number }> {
  const history = await session.source.history();
  const revisions = await history.recent(MAX_REVISIONS);
  const { toSite, reaches } = layoutOf(session.target);
  const { rules } = await treeFor(session, revisions[0]?.id ?? null);
  const isWanted = (folder: string): boolean => reaches(folder, rules.isExcluded);

  /** By path in the repository, that in the site, or "" where it doesn't count. */
  const places = new Map<string, string>();
  /** By the id of a version. */
  const hashes = new Map<string, string[]>();
  /** For each path that the site has, the place of the newest revision that is known to have it. */
  const newestWith = new Map<string, number>();

  // Past the Source, which would keep every tree. An old revision's subrepository may be gone by now.
  const treeOf = ({ id }: Revision) => history.tree(id, isWanted).catch(() => history.tree(id, () => false));

  async function judge(revision: Revision, at: number): Promise<Fit> {
    const tree = await treeOf(revision);
    const files = [];
    for (const [origin, { id }] of tree.entries) {
      if (!places.has(origin)) {
        const path = toSite(origin);
        places.set(origin, path && !rules.isExcluded(path) && !rules.isPreserved(path) ? path : "");
      }
      if (places.get(origin)) files.push({ origin, id, path: places.get(origin)! });
    }
    const site = await siteAt(files.map(({ path }) => path));
    const present = files.filter(({ path }) => site.get(path) !== undefined);
    const unread = present.flatMap(({ origin, id }) => (hashes.has(id) ? [] : origin));
    if (unread.length > 0) {
      await tree.read(unread, async (origin, chunks) => {
        hashes.set(tree.entries.get(origin)!.id, await hashesOf(chunks, algorithm));
      });
    }
    const differing = new Map<string, string>();
    for (const { origin, id, path } of present) {
      newestWith.set(origin, Math.min(at, newestWith.get(origin) ?? at));
      if (!hashes.get(id)?.includes(site.get(path)?.hash ?? "")) differing.set(origin, id);
    }
    const [matching, missing] = [present.length - differing.size, files.length - present.length];
    return { revision, treeOf, at, matching, missing, differing };
  }

  const fits: Fit[] = [];
  let leaders: Fit[] = [];
  let isPerfect = false;
  let examined = 0;
  for (const at of searchOrder(revisions, () => leaders[0] && { at: leaders[0].at, isPerfect })) {
    session.signal?.throwIfAborted();
    const fit = await judge(revisions[at]!, at);
    examined = Math.max(examined, at + 1);
    if (fit.matching > 0) fits.push(fit);
    ({ leaders, isPerfect } = rank(fits, newestWith.values(), examined));
  }

  // Of the revisions that differ from the host in the same way, the newest stands for all.
  const ways = leaders.map(({ differing }) => JSON.stringify([...differing].map(String).sort()));
  return { tied: leaders.filter((_, i) => ways.indexOf(ways[i]!) === i), examined };
}

/** The best fits, newest first. Each is held against the site's files that it or a newer revision has. */
function rank(fits: readonly Fit[], newestPlaces: Iterable<number>, places: number) {
  const present = new Uint32Array(places);
  for (const at of newestPlaces) present[at]!++;
  for (let at = 1; at < places; at++) present[at]! += present[at - 1]!;
  const costOf = ({ at, matching, missing }: Fit): number => present[at]! - matching + missing * MISSING_COST;
  const order = (a: Fit, b: Fit): number => costOf(a) - costOf(b) || b.matching - a.matching;
  const ranked = fits.toSorted((a, b) => order(a, b) || a.at - b.at);
  const [best] = ranked;
  return {
    leaders: ranked.filter((fit) => best && order(fit, best) === 0),
    isPerfect: !!best && costOf(best) === 0,
  };
}

/** Of the bytes as they are and, for text, with either kind of line ending. */
async function hashesOf(chunks: AsyncIterable<Buffer>, algorithm: Algorithm): Promise<string[]> {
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
