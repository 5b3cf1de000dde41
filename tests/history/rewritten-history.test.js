import { expect, test } from "vitest";
import { DEFAULT_POLICY, filesAt, historyOf } from "../support/history.js";
import { configure, rewrittenHistory } from "../support/odd-repositories.js";
import { createRepository } from "../support/repository.js";

const idAt = (repository, rev) => repository.run("log", `--rev=${rev}`, "--template={node}");

test.each(["markers", "evolve"])("an amended revision names its successor and is still read (%s)", async (how) => {
  const { repository, deployed, rewrite } = rewrittenHistory(how);
  const history = await historyOf(repository);
  expect(await history.fate(deployed)).toEqual({ state: "present" });
  const successor = rewrite();

  expect(await history.fate(deployed)).toEqual({ state: "rewritten", successors: [successor] });
  expect(await filesAt(history, deployed)).toEqual({ "index.html": "home", "gone.txt": "gone" });
  expect(await history.only(deployed, successor)).toMatchObject([{ id: deployed }]);
  await expect(history.resolve(deployed)).rejects.toThrow(/hidden revision/);
  expect((await history.violations(deployed, DEFAULT_POLICY)).join()).toMatch(/is obsolete/);
  expect(await history.violations(deployed, { ...DEFAULT_POLICY, allowObsolete: true })).toEqual([]);
});

test("a rebased revision names its last successor, and a pruned one is never the tip", async () => {
  const { repository, base, deployed, rewrite } = rewrittenHistory("evolve");
  const amended = rewrite();
  repository.run("update", base);
  const other = repository.commit({ other: "other" });
  repository.run("rebase", `--rev=${amended}`, `--dest=${other}`);
  const history = await historyOf(repository);
  expect(await history.fate(deployed)).toEqual({ state: "rewritten", successors: [idAt(repository, "tip")] });

  repository.run("prune", "--rev=tip");
  expect(await history.fate(deployed)).toEqual({ state: "pruned" });
  expect((await history.resolve("tip")).id).toBe(other);
});

test("a stripped revision is unknown", async () => {
  const { repository, deployed, rewrite } = rewrittenHistory("strip");
  const history = await historyOf(repository);
  await history.tree(deployed);
  rewrite();
  expect([await history.fate(deployed), await history.lookup(deployed)]).toEqual([{ state: "unknown" }, undefined]);
});

test("markers that a pull brings hide the old revision", async () => {
  const { repository, deployed, rewrite } = rewrittenHistory("evolve");
  configure(repository, "[phases]\npublish = no");
  const clone = repository.clone("--noupdate");
  configure(clone, "[extensions]\nevolve =");
  const history = await historyOf(clone);
  const successor = rewrite();
  await history.pull();
  expect((await history.resolve("default")).id).toBe(successor);
  expect(await history.fate(deployed)).toEqual({ state: "rewritten", successors: [successor] });
});

test("a secret changeset and an applied MQ patch break the default policy", async () => {
  const repository = createRepository("hg");
  const secret = repository.commit({ a: "a" });
  repository.run("phase", "--secret", "--force", secret);
  repository.write({ a: "patched" });
  repository.run("--config=extensions.mq=", "qnew", "fix");
  const history = await historyOf(repository);
  const patch = await history.resolve("qtip");
  const lenient = { ...DEFAULT_POLICY, allowSecret: true };

  expect(await history.violations(secret, DEFAULT_POLICY)).toEqual([`${secret.slice(0, 12)} is secret`]);
  expect(await history.violations(secret, lenient)).toEqual([]);
  expect((await history.violations(patch.id, lenient)).join()).toMatch(/applied MQ patch fix$/);
  expect(await history.violations(patch.id, { ...lenient, allowPatches: true })).toEqual([]);
  expect(patch.tags).toEqual([]);
});

test("a branch with several open heads is ambiguous", async () => {
  const repository = createRepository("hg");
  repository.run("branch", "my site");
  const base = repository.commit({ a: "a" });
  const left = repository.commit({ a: "left" }, "left");
  repository.run("bookmark", "--inactive", "live");
  repository.run("update", base);
  const right = repository.commit({ a: "right" }, "right");
  const history = await historyOf(repository);

  const items = [`${left.slice(0, 12)} left`, `${right.slice(0, 12)} right`];
  for (const spec of ["my site", '"my site"', "head()"]) {
    await expect(history.resolve(spec)).rejects.toMatchObject({ kind: "usage", items });
  }
  expect((await history.resolve("live")).id).toBe(left);
  const onLive = { ...DEFAULT_POLICY, requireBranch: "live" };
  expect([await history.violations(base, onLive), (await history.violations(right, onLive)).length]).toEqual([[], 1]);
  repository.run("commit", "--close-branch", "--message=close");
  expect((await history.resolve("my site")).id).toBe(left);
});

test("a topic resolves by its name, and is not taken for its branch", async () => {
  const repository = createRepository("hg");
  configure(repository, "[extensions]\ntopic =");
  const base = repository.commit({ a: "a" });
  repository.run("topic", "feature");
  const feature = repository.commit({ a: "feature" });
  const history = await historyOf(repository);
  expect([(await history.resolve("default")).id, (await history.resolve("feature")).id]).toEqual([base, feature]);
});

test.each(["hg", "git"])("merged projects have two origins, unmerged ones one each (%s)", async (kind) => {
  const repository = createRepository(kind);
  const one = repository.commit({ a: "a" });
  repository.run(...(kind === "hg" ? ["update", "null"] : ["switch", "--orphan", "other"]));
  const two = repository.commit({ b: "b" });
  repository.run("merge", ...(kind === "hg" ? [] : ["--allow-unrelated-histories", "--no-commit"]), one);
  const merge = repository.commit({});
  const history = await historyOf(repository);
  expect([await history.origins(one), await history.origins(two)]).toEqual([[one], [two]]);
  expect((await history.origins(merge)).sort()).toEqual([one, two].sort());
  expect(await history.isAncestor(one, two)).toBe(false);
});

test.each([{}, { ".hgsub": "" }])("a censored file is an error, never its tombstone (%j)", async (others) => {
  const repository = createRepository("hg");
  const leaked = repository.commit({ ...others, a: "a", key: "a secret that is long enough" });
  repository.commit({ key: "gone" });
  repository.run("--config=extensions.censor=", "censor", `--rev=${leaked}`, "key");
  await expect(filesAt(await historyOf(repository), leaked)).rejects.toThrow(/censored/);
});
