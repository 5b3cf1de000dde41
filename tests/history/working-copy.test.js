import { expect, test } from "vitest";
import { tempDir } from "../support/disk.js";
import { historyOf } from "../support/history.js";
import { configure } from "../support/odd-repositories.js";
import { createRepository, isolatedEnv, repositoryAt } from "../support/repository.js";

test.each(["hg", "git"])("%s merges texts, and gives each marker a line of its own", async (kind) => {
  const repository = createRepository(kind);
  repository.commit({ a: "1" });
  const workingCopy = await (await historyOf(repository)).workingCopy();
  const merge = async (...texts) => {
    const [base, ours, theirs] = texts.map((text) => Buffer.from(text));
    const { text, isClean } = await workingCopy.merge({ base, ours, theirs });
    return [isClean, text.toString()];
  };
  expect(await merge("a\nb\nc", "A\nb\nc", "a\nb\nC")).toEqual([true, "A\nb\nC"]);
  for (const base of ["1", ""]) {
    expect(await merge(base, "2", "3")).toEqual([
      false,
      expect.stringMatching(/^<{7} working copy.*\n2\n={7}\n3\n>{7} .*\n$/),
    ]);
  }
});

test.each(["hg", "git"])("%s lists the revisions that change a file", async (kind) => {
  const repository = createRepository(kind);
  const [first, second, , last] = [{ "[a]": "1" }, { "[a]": "2" }, { a: "1" }, { "[a]": null }].map((changes) =>
    repository.commit(changes),
  );
  const history = await historyOf(repository);
  expect(await history.changing(["[a]"], last, first, 9)).toEqual([last, second]);
  expect(await history.changing(["[a]"], second, null, 1)).toEqual([second]);
});

test("files that a filter encodes are known, but not those with other line endings", async () => {
  const [hg, git] = [createRepository("hg"), createRepository("git")];
  configure(hg, "[extensions]\neol =\n[encode]\n**.key = rev\n[decode]\n**.key = rev");
  git.write({ ".git/info/attributes": "*.local filter=mine\n" });
  const files = { "conf/a.key": "1\n", "b.local": "1\n", "c.txt": "1\n" };
  const filteredIn = async (repository, id) =>
    (await (await historyOf(repository)).tree(id)).filtered(Object.keys(files));
  expect(await filteredIn(hg, hg.commit({ ...files, ".hgeol": "[patterns]\n**.txt = native\n" }))).toEqual([
    "conf/a.key",
  ]);
  const id = git.commit({ ...files, "conf/.gitattributes": "*.key filter=crypt\n", ".gitattributes": "*.txt text\n" });
  expect(await filteredIn(git, id)).toEqual(["conf/a.key", "b.local"]);
  expect(await filteredIn(git.clone("--bare"), id)).toEqual(["conf/a.key"]);
  git.run("config", "filter.mine.clean", "expand");
  expect(await filteredIn(git, id)).toEqual(["conf/a.key"]);
});

// git before 2.45 ignores the variable, and keeps refs as files.
test.each(["cherry-pick", "revert"])("a %s that waits is noticed, also with reftable", async (command) => {
  const repository = repositoryAt("git", tempDir(), { ...isolatedEnv(), GIT_DEFAULT_REF_FORMAT: "reftable" });
  repository.run("init");
  const [, second] = ["1", "2", "3"].map((a) => repository.commit({ a }));
  const workingCopy = await (await historyOf(repository)).workingCopy();
  await workingCopy.requireClean();
  expect(() => repository.run(command, second)).toThrow();
  repository.run("checkout", "HEAD", "--", "a");
  await expect(workingCopy.requireClean()).rejects.toMatchObject({ items: [expect.stringContaining("under way")] });
});

test("an update doesn't wait for a worker that git's hook starts", async () => {
  const repository = createRepository("git");
  const [first] = ["1", "2"].map((a) => repository.commit({ a }));
  // It ends when the test's folder goes.
  const content = "#!/bin/sh\nwhile test -e a; do sleep 1; done &\n";
  repository.write({ ".git/hooks/post-checkout": { content, executable: true } });
  await (await (await historyOf(repository)).workingCopy()).update(first);
  expect(repository.run("rev-parse", "HEAD")).toBe(first);
});
