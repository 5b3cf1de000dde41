import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { project } from "../support/cli.js";
import { snapshot, tempDir } from "../support/disk.js";
import { folderSite } from "../support/folder-site.js";
import { DEFAULT_POLICY, filesAt, historyOf } from "../support/history.js";
import { ciCheckout, rewrittenHistory } from "../support/odd-repositories.js";
import { createRepository, repositoryAt } from "../support/repository.js";
import { VERSION_SET } from "../support/versions.js";

test.each(["--no-tags", "--bare", "--mirror", "--depth=1"])(
  "a clone made with %s follows a force-push",
  async (flag) => {
    const { repository: origin, deployed, rewrite } = rewrittenHistory("git");
    origin.run("branch", "short-lived");
    const clone = origin.clone(flag);
    const history = await historyOf(clone);
    const successor = rewrite();
    origin.run("branch", "--delete", "--force", "short-lived");
    origin.run("tag", "v2");
    await history.pull();

    expect([(await history.resolve("main")).id, (await history.resolve("v2")).id]).toEqual([successor, successor]);
    await expect(history.resolve("short-lived")).rejects.toMatchObject({ kind: "usage" });
    expect(await history.fate(deployed)).toEqual({ state: "pruned" });
    expect(await filesAt(history, deployed)).toEqual({ "index.html": "home", "gone.txt": "gone" });
    if (!/bare|mirror/.test(flag)) expect(snapshot(clone.dir)).toHaveProperty(["gone.txt"]);
  },
);

test.each(["--bare", "--mirror"])("what a pull brought into a %s clone is seen by later runs", async (flag) => {
  const { repository: origin, rewrite } = rewrittenHistory("git");
  const clone = origin.clone(flag);
  for (const advance of [() => origin.commit({ more: "more" }), rewrite]) {
    const id = advance();
    await (await historyOf(clone)).pull();
    expect((await (await historyOf(clone)).resolve("main")).id).toBe(id);
  }
});

test("a pull keeps commits and tags that only this repository has", async () => {
  const { repository: origin } = rewrittenHistory("git");
  const bare = origin.clone("--bare");
  const work = bare.clone();
  const own = work.commit({ own: "own" });
  work.run("tag", "mine");
  work.run("push", "--tags", "origin", "main");
  bare.run("config", "fetch.pruneTags", "true");
  origin.commit({ more: "more" });
  await (await historyOf(bare)).pull();
  expect(bare.run("rev-parse", "refs/heads/main", "mine")).toBe(`${own}\n${own}`);
  await expect((await historyOf(bare)).resolve("main")).rejects.toThrow(/diverged from origin/);
});

test("a CI checkout resolves its branch, and knows nothing beyond its depth", async () => {
  const { repository: origin, base, deployed } = rewrittenHistory("git");
  const history = await historyOf(ciCheckout(origin));
  expect(await history.resolve("main")).toMatchObject({ id: deployed, bookmarks: ["main"] });
  expect(await filesAt(history, deployed)).toEqual(origin.archive(deployed));
  expect([await history.origins(deployed), await history.fate(base)]).toEqual([[], { state: "unknown" }]);
  expect(await history.violations(deployed, { ...DEFAULT_POLICY, requireBranch: "main" })).toEqual([]);
  await expect(history.resolve("main^")).rejects.toMatchObject({ hint: expect.stringMatching(/shallow/) });
});

test("a name that is a tag and a branch at different commits is ambiguous", async () => {
  const { repository, base, deployed } = rewrittenHistory("git");
  repository.run("branch", "same");
  repository.run("tag", "--annotate", "--message=tag", "same");
  repository.run("tag", "main", base);
  const history = await historyOf(repository);
  for (const spec of ["main", "main~1"]) await expect(history.resolve(spec)).rejects.toThrow(/a tag and a branch/);
  const found = await Promise.all(["same", "refs/tags/main", "refs/heads/main"].map((spec) => history.resolve(spec)));
  expect(found.map(({ id }) => id)).toEqual([deployed, base, deployed]);
});

/** git 2.18 has neither SHA-256 nor partial clones that work. */
const onNewerGit = test.skipIf(VERSION_SET === "oldest");

onNewerGit.each(["sha1", "sha256"])("export-ignore applies as of the revision (%s)", async (format) => {
  const repository = repositoryAt("git", tempDir());
  repository.run("init", `--object-format=${format}`);
  const paths = [
    "a.md",
    "keep.md",
    "tests/a",
    "docs/deep/a",
    "lib/tests",
    "lib/x/a.log",
    "lib/x/b",
    "a.log",
    "c\udce9.md",
  ];
  const first = repository.commit({
    ...Object.fromEntries(paths.map((path) => [path, "x"])),
    ".gitattributes": "[attr]dev export-ignore\n*.md dev\nkeep.md -export-ignore\ntests/ export-ignore\n/docs dev\n",
    "lib/.gitattributes": "*.log export-ignore\n",
  });
  const second = repository.commit({ ".gitattributes": "a.log export-ignore\n" });
  repository.write({ ".gitattributes": "* export-ignore\n" });
  const history = await historyOf(repository);
  for (const id of [first, second]) expect(await filesAt(history, id)).toEqual(repository.archive(id));
  expect((await history.tree(first)).entries.size).toBe(6);
});

onNewerGit.each(["blob:none", "tree:0"])(
  "a clone with the filter %s is deployed with a few fetches",
  async (filter) => {
    const origin = createRepository("git");
    origin.run("config", "uploadpack.allowFilter", "true");
    const pages = Object.fromEntries(Array.from({ length: 150 }, (_, i) => [`www/${i % 10}/${i}.html`, `page ${i}`]));
    const rules = {
      ".gitattributes": "*.md export-ignore",
      "www/.gitattributes": "*.html text",
      ".hgdeployignore": "glob:*.bak",
    };
    origin.commit({ ...pages, ...rules, "other/large.bin": "not wanted" });
    const p = project(folderSite(), { repo: origin.clone("--bare", `--filter=${filter}`), root: "www", rev: "main" });
    const fetches = () => readdirSync(join(p.repo.dir, "objects/pack")).filter((name) => name.endsWith(".pack")).length;
    const before = fetches();
    await p.ok("deploy");
    expect(Object.values(p.live()).sort()).toEqual(Object.values(pages).sort());
    expect(fetches() - before).toBeLessThanOrEqual(5);
    expect(p.repo.run("rev-list", "--objects", "--missing=print", "main").match(/^\?/gm)).toHaveLength(1);

    origin.write({ ".git": null });
    await project(folderSite(), { repo: p.repo, root: "www", rev: "main" }).ok("deploy");
  },
);
