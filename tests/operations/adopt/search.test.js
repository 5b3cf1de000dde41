import { expect, test } from "vitest";
import { searchOrder } from "../../../src/operations/adopt/search.ts";

function search(costOf, tagged) {
  const revisions = Array.from({ length: 2000 }, (_, at) => ({
    branch: null,
    bookmarks: [],
    tags: at === tagged ? ["v1"] : [],
  }));
  const seen = [];
  let best;
  for (const at of searchOrder(revisions, () => best)) {
    seen.push(at);
    const cost = costOf(at);
    if (cost < Infinity && (!best || (cost - best.cost || at - best.at) < 0))
      best = { at, cost, isPerfect: cost === 0 };
  }
  expect(new Set(seen).size).toBe(seen.length);
  return { at: best?.at, steps: seen.length };
}

test.each([
  ["the newest revision", 0, 25, (at) => at],
  ["an old revision", 1901, 130, (at) => Math.abs(at - 1901)],
  ["an old revision with an edit", 1001, 450, (at) => Math.abs(at - 1001) + 1],
  ["the newest of equal revisions", 700, 130, (at) => Math.max(0, 700 - at, at - 900)],
  ["the one revision with the right page", 299, 350, (at) => (at === 299 ? 0 : 1)],
  ["the only revision with any file", 1999, 2000, (at) => (at === 1999 ? 0 : Infinity)],
  ["a tag far from its branch's start", 501, 130, (at) => (at === 501 ? 0 : Math.abs(at - 1500) + 1), 501],
])("%s is found, at %i, in at most %i steps", (_, at, most, costOf, tagged) => {
  const found = search(costOf, tagged);
  expect(found.at).toBe(at);
  expect(found.steps).toBeLessThanOrEqual(most);
});
