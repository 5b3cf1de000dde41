import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { tempDir } from "../support/disk.js";
import { filesAt, historyOf } from "../support/history.js";
import { configure } from "../support/odd-repositories.js";
import { createRepository, isolatedEnv, repositoryAt } from "../support/repository.js";

function createdWith(hgrc) {
  const repository = repositoryAt("hg", tempDir(), isolatedEnv());
  writeFileSync(repository.env.HGRCPATH, hgrc);
  repository.run("init");
  return repository;
}

test.each([
  ["persistent-nodemap", "revlog.persistent-nodemap"],
  ["dirstate-v2", "dirstate-v2"],
])("a repository with %s on its slow path is read", async (format, setting) => {
  const repository = createdWith(`[format]\nuse-${format} = yes\n[storage]\n${setting}.slow-path = allow\n`);
  const id = repository.commit({ "a.txt": "1" });
  expect(repository.run("debugrequires")).toContain(format);
  const history = await historyOf(repository);
  expect(await filesAt(history, id)).toEqual({ "a.txt": "1" });
  expect(await history.uncommitted()).toEqual([]);
});

test("a share whose source has another format is read", async () => {
  const source = createdWith("[extensions]\nshare =\n[format]\nuse-share-safe = no\n");
  const id = source.commit({ "a.txt": "1" });
  const share = repositoryAt("hg", join(tempDir(), "share"), source.env);
  source.run("share", source.dir, share.dir);
  source.run("debugupgraderepo", "--run", "--no-backup", "--config=format.use-share-safe=yes");
  expect(readFileSync(join(source.dir, ".hg/requires"), "utf8")).toContain("share-safe");
  expect(await filesAt(await historyOf(share), id)).toEqual({ "a.txt": "1" });
});

test("an extension that the repository requires is taken from the hgrc, but no filter with it", async () => {
  const repository = createRepository("hg");
  const id = repository.commit({ "a.txt": "$Id$" });
  const extension = join(tempDir(), "ours.py");
  const code = [
    "from mercurial import localrepo",
    "def features(ui, supported): supported.add(b'ours')",
    "def uisetup(ui): localrepo.featuresetupfuncs.add(features)",
  ];
  writeFileSync(extension, code.join("\n"));
  configure(repository, `[extensions]\nours = ${extension}\nkeyword =\n[keyword]\n** =`);
  appendFileSync(join(repository.dir, ".hg/requires"), "ours\n");
  expect(await filesAt(await historyOf(repository), id)).toEqual({ "a.txt": "$Id$" });
});

test("a format that this hg doesn't know is named, with the cure", async () => {
  const repository = createRepository("hg");
  appendFileSync(join(repository.dir, ".hg/requires"), "fileindex-v99\n");
  await expect(historyOf(repository)).rejects.toMatchObject({
    message: expect.stringContaining("fileindex-v99"),
    hint: expect.stringContaining("newer Mercurial"),
  });
});
