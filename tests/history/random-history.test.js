import { expect, test } from "vitest";
import { filesOf, historyOf } from "../support/history.js";
import { randomHistory } from "../support/random-history.js";
import { sample } from "../support/sample.js";

const SEEDS = sample(/^1$/, [1, 2]);
const CASES = ["hg", "git"].flatMap((kind) => SEEDS.map((seed) => [kind, seed]));

test.each(CASES)("reading only the files whose id differs gives the archive (%s, seed %i)", async (kind, seed) => {
  const { repository, ids } = randomHistory(kind, seed);
  const history = await historyOf(repository);
  const archives = ids.map((id) => repository.archive(id));
  const trees = await Promise.all(ids.map((id) => history.tree(id)));
  const merges = kind === "hg" ? ["log", "--rev=merge()"] : ["rev-list", "--merges", "--all"];
  expect(repository.run(...merges)).not.toBe("");

  for (const [to, tree] of trees.entries()) {
    const listing = kind === "hg" ? ["log", `--rev=::${ids[to]}`, "--template={node}\n"] : ["rev-list", ids[to]];
    const ancestors = repository.run(...listing).split("\n");
    for (const [from, base] of trees.entries()) {
      const paths = [...tree.entries.keys()];
      const changed = paths.filter((path) => base.entries.get(path)?.id !== tree.entries.get(path).id);
      const kept = Object.fromEntries(paths.map((path) => [path, archives[from][path]]));
      expect({ ...kept, ...(await filesOf(tree, changed)) }).toEqual(archives[to]);
      expect(await history.isAncestor(ids[from], ids[to])).toBe(ancestors.includes(ids[from]));
    }
  }
});
