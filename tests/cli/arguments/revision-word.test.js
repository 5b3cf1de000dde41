import { expect, test } from "vitest";
import { RESERVED_WORDS } from "../../../src/cli/arguments/revision-word.ts";
import { COMMANDS } from "../../../src/cli/commands/index.ts";
import { project } from "../../support/cli.js";
import { folderSite } from "../../support/folder-site.js";

const LATER = COMMANDS.map(({ name }) => name).filter((name) => !RESERVED_WORDS.includes(name));

test.each(LATER)("%s alone deploys a branch of that name", async (word) => {
  const p = project(folderSite(), { kind: "git" });
  p.repo.run("branch", word, p.repo.commit({ a: "on the branch" }));
  p.repo.commit({ a: "later" });
  expect((await p.ok(word, "--force", "-t", "live")).stderr).toContain("a revision has that name too");
  expect(p.live()).toEqual({ a: "on the branch" });
  expect((await p.ok(word, "--help")).stdout).toMatch(new RegExp(`^hgdeploy ${word}`));
});

test("a word that was always a command stays one", async () => {
  const p = project(folderSite(), { kind: "git" });
  p.repo.run("branch", "status", p.repo.commit({ a: "1" }));
  await p.ok("status");
  expect(p.live()).toEqual({});
});
