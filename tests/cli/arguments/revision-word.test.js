import fs from "node:fs";
import { expect, test } from "vitest";
import { COMMANDS } from "../../../src/cli/commands/index.ts";
import { project } from "../../support/cli.js";
import { folderSite } from "../../support/folder-site.js";

const RELEASED = JSON.parse(
  fs.readFileSync(new URL("../../../fixtures/interface/1a9031a/flags.json", import.meta.url)),
);
const isReleased = (name) => name === "clean" || RELEASED.some((line) => line.startsWith(`${name} `));
const LATER = COMMANDS.map(({ name }) => name).filter((name) => !isReleased(name));

test.each(LATER)("%s alone deploys a branch of that name", async (word) => {
  const p = project(folderSite(), { kind: "git" });
  p.repo.run("branch", word, p.repo.commit({ a: "on the branch" }));
  p.repo.commit({ a: "later" });
  expect((await p.ok(word, "--force", "-t", "live", "-X", "b")).stderr).toContain("a revision has that name too");
  expect(p.live()).toEqual({ a: "on the branch" });
  expect((await p.ok(word, "--help")).stdout).toMatch(new RegExp(`^hgdeploy ${word}`));
});

test("a word that was always a command stays one", async () => {
  const p = project(folderSite(), { kind: "git" });
  p.repo.run("branch", "status", p.repo.commit({ a: "1" }));
  await p.ok("status");
  expect(p.live()).toEqual({});
});
