import { renameSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { requireVersion, toolError } from "../../src/history/child.ts";
import { findRepository } from "../../src/history/open.ts";
import { tempDir, writeFiles } from "../support/disk.js";
import { filesAt, historyOf } from "../support/history.js";
import { secondWorkingCopy } from "../support/odd-repositories.js";
import { createRepository } from "../support/repository.js";

describe.each(["hg", "git"])("%s", (kind) => {
  test("the repository is found from any folder in it, but a path must name its top", () => {
    const { dir, write } = createRepository(kind, join(tempDir(), "site"));
    write({ "a/b/c": "" });
    for (const cwd of [dir, join(dir, "a/b"), join(dir, `.${kind}`)]) {
      expect(findRepository(undefined, cwd)).toEqual({ kind, root: dir });
    }
    expect(findRepository("../..", join(dir, "a/b"))).toEqual({ kind, root: dir });
    for (const path of ["a", "absent", "a/b/c"]) expect(() => findRepository(path, dir)).toThrow(/no Mercurial or git/);
  });

  test("a second working copy sees the same history and names", async () => {
    const repository = createRepository(kind);
    const id = repository.commit({ a: "a" });
    const second = secondWorkingCopy(repository);
    repository.run(kind === "hg" ? "bookmark" : "branch", "live");
    const history = await historyOf(second);
    expect([history.root, (await history.resolve("live")).id]).toEqual([second.dir, id]);
    expect([await filesAt(history, id), await history.uncommitted()]).toEqual([{ a: "a" }, []]);
  });

  test("the repository's folder may have any name", async () => {
    const { dir, commit, ...rest } = createRepository(kind);
    const id = commit({ a: "a" });
    const odd = join(tempDir(), "$HOME #é: x");
    renameSync(dir, odd);
    expect(await filesAt(await historyOf({ ...rest, dir: odd }), id)).toEqual({ a: "a" });
  });

  test("a missing program is named, with the cure", async () => {
    await expect(historyOf(createRepository(kind), { PATH: tempDir() })).rejects.toMatchObject({
      kind: "usage",
      message: `cannot run ${kind}: it is not on the PATH`,
      hint: expect.stringMatching(/^Install/),
    });
  });

  test("a repository in an unknown format is refused in the program's words", async () => {
    const repository = createRepository(kind);
    if (kind === "hg") repository.write({ ".hg/requires": "future\n" });
    else repository.write({ ".git/config": "[core]\nrepositoryFormatVersion = 1\n[extensions]\nfuture = 1\n" });
    await expect(historyOf(repository)).rejects.toThrow(/cannot read the repository .*unknown/);
  });
});

test("a folder outside any repository is a usage error", () => {
  expect(() => findRepository(undefined, tempDir())).toThrow(expect.objectContaining({ kind: "usage" }));
});

test("a program that is too old is refused", async () => {
  const bin = tempDir();
  writeFiles(bin, { git: { content: "#!/bin/sh\necho git version 2.7.4\n", executable: true } });
  await expect(historyOf(createRepository("git"), { PATH: bin })).rejects.toThrow("git 2.7 is too old");
  expect(() => requireVersion("Mercurial", "Mercurial Distributed SCM (version 4.8.2)", [5, 3])).toThrow(/4.8 is too/);
  expect(() => requireVersion("Mercurial", "Mercurial Distributed SCM (version 10.0)", [5, 3])).not.toThrow();
});

test("a program's words are quoted without credentials or control characters", () => {
  const error = toolError("failed", "cannot pull", "remote: \x1b[2J\nfatal: no https://me:p@ss@example.com/x\n");
  expect([error.message, error.items]).toEqual(["cannot pull: no https://example.com/x", ["remote: \\x1b[2J"]]);
});
