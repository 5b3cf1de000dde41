import type { Revision } from "../../history/history.ts";

/** The first pass takes every so many revisions. */
const STRIDE = 32;
/** How far from the best revision the search goes on: a perfect one can only be equalled. */
const REACH = { perfect: { newer: STRIDE, older: 20 }, imperfect: { newer: 2 * STRIDE, older: 300 } };

/**
 * Which revisions to compare with the host, by their place in the list, newest first. Listing the files of each would
 * take minutes in a long history. The closer a revision is to the host's, the better it fits, so samples lead the way.
 */
export function* searchOrder(
  revisions: readonly Pick<Revision, "branch" | "tags" | "bookmarks">[],
  bestSoFar: () => { at: number; isPerfect: boolean } | undefined,
): Iterable<number> {
  const left = new Set(revisions.keys());
  const isInReach = (at: number, best = bestSoFar()): boolean => {
    const { newer, older } = REACH[best?.isPerfect ? "perfect" : "imperfect"];
    return !best || (at >= best.at - newer && at <= best.at + older);
  };

  // A branch that is off the main line may have no other sample.
  const branches = new Set<string | null>();
  for (const [at, { branch, tags, bookmarks }] of revisions.entries()) {
    const isSample = at % STRIDE === 0 || tags.length + bookmarks.length > 0 || !branches.has(branch);
    branches.add(branch);
    if (isSample && isInReach(at) && left.delete(at)) yield at;
  }
  for (;;) {
    const best = bestSoFar();
    const distance = (at: number): number => Math.abs(at - (best?.at ?? 0));
    const near = [...left].filter((at) => isInReach(at, best));
    if (near.length === 0) return;
    const nearest = near.reduce((a, b) => (distance(b) < distance(a) ? b : a));
    left.delete(nearest);
    yield nearest;
  }
}
