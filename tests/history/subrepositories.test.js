import { existsSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { besideParent } from "../../src/history/clone.ts";
import { tempDir, writeFiles } from "../support/disk.js";
import { filesAt, filesOf, historyOf } from "../support/history.js";
import { narrowClone, siteFiles, withSubrepositories } from "../support/odd-repositories.js";
import { createRepository, repositoryAt } from "../support/repository.js";

describe.each(["hg", "git"])("%s", (kind) => {
  const bare = kind === "hg" ? "--noupdate" : "--bare";
  let repository, steps;
  beforeAll(() => void ({ repository, steps } = withSubrepositories(kind)));

  test("added, nested, changed, moved and removed subrepositories are part of the tree", async () => {
    const history = await historyOf(repository);
    for (const { id, files } of steps) expect(siteFiles(await filesAt(history, id))).toEqual(files);
    const [before, after] = await Promise.all([history.tree(steps[1].id), history.tree(steps[2].id)]);
    const changed = [...after.entries].filter(([path, { id }]) => before.entries.get(path).id !== id);
    expect(Object.keys(siteFiles(Object.fromEntries(changed)))).toEqual(["lib/lib.php"]);
  });

  test("a missing subrepository is named, unless it is not wanted", async () => {
    const clone = repository.clone(bare);
    const history = await historyOf(clone);
    await expect(history.tree(steps[1].id)).rejects.toThrow(/^subrepository lib is not in this clone/);
    expect(siteFiles(await filesAt(history, steps[1].id, () => false))).toEqual({ "index.html": "home" });
    expect(existsSync(join(clone.dir, "lib"))).toBe(false);
  });

  test("after a pull, a bare clone fetches the subrepositories that are wanted, to any depth", async () => {
    const clone = repository.clone(bare);
    writeFiles(clone.env.HOME, {
      ".gitconfig": '[protocol "file"]\nallow = always',
      ".hgrc": "[subrepos]\ngit:allowed = 1",
    });
    const history = await historyOf(clone);
    await history.pull();
    const withoutLib = await filesAt(history, steps[3].id, (folder) => folder !== "lib");
    expect(Object.keys(siteFiles(withoutLib))).toEqual(["index.html", "skin/style.css"]);
    expect(existsSync(join(clone.dir, kind === "hg" ? "lib" : "modules/lib"))).toBe(false);
    for (const files of await Promise.all([filesAt(history, steps[3].id), filesAt(history, steps[3].id)]))
      expect(siteFiles(files)).toEqual(steps[3].files);
  });

  test("it fetches none that the system itself would refuse", async () => {
    const clone = repository.clone(bare);
    // git's default since 2.38.
    writeFiles(clone.env.HOME, { ".gitconfig": '[protocol "file"]\nallow = user' });
    const history = await historyOf(clone);
    await history.pull();
    await expect(history.tree(steps[4].id)).rejects.toThrow(kind === "hg" ? /skin is not in/ : /'file' not allowed/);
  });

  test("one that is missing is not mistaken for its neighbour", async () => {
    const origin = createRepository(kind);
    for (const name of ["a", "b"]) createRepository(kind, join(origin.dir, name)).commit({ [name]: name });
    const id = origin.commit(kind === "hg" ? { ".hgsub": "a = a\nb = b\n" } : {});
    origin.write({ b: null });
    await expect((await historyOf(origin)).tree(id)).rejects.toThrow(/^subrepository b is not in this clone/);
  });

  test("a nested subrepository is asked for by its whole path", async () => {
    const history = await historyOf(repository);
    const files = await filesAt(history, steps[1].id, (folder) => folder !== "lib/deep");
    expect(Object.keys(siteFiles(files)).sort()).toEqual(["index.html", "lib/lib.php", "theme/style.css"]);
  });

  test("a bare clone reads a subrepository cloned into it, and pulls the revision that it lacks", async () => {
    const origin = createRepository(kind);
    const lib = createRepository(kind, join(origin.dir, "lib"));
    lib.commit({ a: "one" });
    const first = origin.commit(kind === "hg" ? { ".hgsub": "lib = lib\n" } : {});
    const clone = origin.clone(bare);
    lib.run("clone", bare, lib.dir, join(clone.dir, kind === "hg" ? "lib" : "modules/lib"));
    const inner = lib.commit({ a: "two" });
    const second = origin.commit({});
    clone.run(...(kind === "hg" ? ["pull"] : ["fetch", "origin", "main:main"]));
    const history = await historyOf(clone);

    expect(siteFiles(await filesAt(history, first))).toEqual({ "lib/a": "one" });
    await expect(history.tree(second)).rejects.toThrow(`subrepository lib lacks revision ${inner.slice(0, 12)}`);
    await history.pull();
    expect(siteFiles(await filesAt(history, second))).toEqual({ "lib/a": "two" });
  });

  test("a subrepository's path never leads outside the repository", async () => {
    const home = tempDir();
    const outside = createRepository(kind, join(home, "outside"));
    const id = outside.commit({ secret: "secret" });
    const parent = createRepository(kind, join(home, "parent"));
    const ids = [];
    if (kind === "git") {
      parent.write({ ".gitmodules": '[submodule "../../../outside"]\npath = lib\n', ".git/modules/x": "" });
      parent.run("add", ".gitmodules");
      parent.run("update-index", "--add", "--cacheinfo", `160000,${id},lib`);
      parent.run("commit", "--message=link");
      ids.push(parent.run("rev-parse", "HEAD"));
    }
    // hg won't commit such paths, but it imports them.
    for (const path of kind === "hg" ? ["../outside", outside.dir, "lib"] : []) {
      const adding = (name, line) => `--- /dev/null\n+++ b/${name}\n@@ -0,0 +1,1 @@\n+${line}\n`;
      writeFiles(home, { patch: adding(".hgsub", `${path} = ../outside`) + adding(".hgsubstate", `${id} ${path}`) });
      parent.run("import", "--bypass", "--message=link", join(home, "patch"));
      ids.push(parent.run("log", "--rev=tip", "--template={node}"));
    }
    symlinkSync(outside.dir, join(parent.dir, "lib"));
    const history = await historyOf(parent);
    parent.write(kind === "hg" ? { ".hg/hgrc": "[paths]\ndefault = ." } : {});
    if (kind === "git") parent.run("remote", "add", "origin", ".");
    await history.pull();
    for (const each of ids) await expect(history.tree(each)).rejects.toThrow(/lies outside|is not in this clone/);
  });
});

test.each([
  ["lib", "https://me@example.com/hg/site", "https://me@example.com/hg/site/lib"],
  ["../lib", "ssh://example.com//srv/site", "ssh://example.com//srv/lib"],
  ["../lib.git", "git@example.com:team/site.git", "git@example.com:team/lib.git"],
  ["lib", "https://example.com", "https://example.com/lib"],
  ["../lib", "../central/site", "/srv/central/lib"],
  ["git@example.org:lib", "https://example.com/site", "git@example.org:lib"],
])("the source %s of a subrepository of %s is %s", (source, parent, expected) => {
  expect(besideParent(source, parent, "/srv/clone")).toBe(expected);
});

test("a nested repository that .gitmodules doesn't list is named as that, and the advice works", async () => {
  const origin = createRepository("git");
  createRepository("git", join(origin.dir, "theme")).commit({ a: "a" });
  const nested = origin.commit({});
  await expect((await historyOf(origin.clone())).tree(nested)).rejects.toMatchObject({
    hint: expect.stringMatching(/\.gitmodules doesn't list it.*`git rm --cached theme`.*move theme\/\.git away/),
  });
  origin.run("rm", "--cached", "theme");
  const mended = origin.commit({ "theme/.git": null });
  expect(await filesAt(await historyOf(origin.clone()), mended)).toEqual({ "theme/a": "a" });
});

test("an export-ignored submodule is not needed", async () => {
  const origin = createRepository("git");
  createRepository("git", join(origin.dir, "tools")).commit({ a: "a" });
  const id = origin.commit({ ".gitattributes": "tools/ export-ignore\n", a: "a" });
  expect(siteFiles(await filesAt(await historyOf(origin.clone()), id))).toEqual({ a: "a" });
});

test("a narrow clone tells which paths it can't see", async () => {
  const { repository, id } = narrowClone();
  const tree = await (await historyOf(repository)).tree(id);
  expect(await filesOf(tree)).toEqual({ "site/index.html": "home" });
  const paths = ["site/index.html", "site/removed", "site/private/key", "docs/a.txt", "docs/removed", "site2/a"];
  expect(paths.filter((path) => !tree.isOutOfSight(path))).toEqual(["site/index.html", "site/removed"]);
});

test("a repository with a manifest for each folder is read", async () => {
  const repository = repositoryAt("hg", tempDir());
  repository.run("init", "--config=experimental.treemanifest=yes");
  const id = repository.commit({ a: "a", "b/c": { content: "c", executable: true }, "b/d/e": { link: "../c" } });
  const tree = await (await historyOf(repository)).tree(id);
  expect([await filesOf(tree), tree.entries.get("b/c").kind]).toEqual([repository.archive(id), "executable"]);
});
