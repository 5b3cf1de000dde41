import { join } from "node:path";
import { expect, test } from "vitest";
import { advised, project } from "../../support/cli.js";
import { tempDir } from "../../support/disk.js";
import { folderSite } from "../../support/folder-site.js";
import { createRepository } from "../../support/repository.js";

const newProject = (settings) => project(folderSite(), { kind: "git", ...settings });

/** A clone that follows "main", with a good revision and then a bad one synced. */
async function synced() {
  const origin = createRepository("git");
  const good = origin.commit({ a: "good" });
  const p = newProject({ repo: origin.clone(), rev: "main" });
  const file = join(tempDir(), "site.tar.gz");
  await p.ok("sync");
  await p.ok("backup", file);
  origin.commit({ a: "bad" });
  await p.ok("sync");
  return { p, origin, good, file };
}

test.each([
  ["a rollback", () => ["rollback"]],
  ["a restore", ({ file }) => ["restore", file]],
  ["a restore of one file", ({ file }) => ["restore", file, "a"]],
  ["a deploy of the older revision", ({ good }) => [good]],
])("what %s took back stays back for sync, until it is deployed as advised", async (_, takeBack) => {
  const made = await synced();
  const { p } = made;
  await p.ok(...takeBack(made));
  p.edit({ junk: "x" });
  await p.ok("clean", "junk");
  const { stderr } = await p.ok("sync");
  expect(p.live()).toEqual({ a: "good" });
  expect((await p.json("status")).takenBack).toHaveLength(1);
  await p.ok(...advised(stderr));
  expect(p.live()).toEqual({ a: "bad" });
  expect((await p.json("status")).takenBack).toEqual([]);
});

test("sync goes on with the next revision", async () => {
  const { p, origin } = await synced();
  await p.ok("rollback");
  origin.commit({ a: "mended" });
  await p.ok("sync");
  expect(p.live()).toEqual({ a: "mended" });
});

test("after a health check has rolled back, rollback has nothing to do unless it is given the id", async () => {
  const p = newProject();
  await p.release({ a: "good" });
  p.configure({ hooks: { after: [{ run: "exit 1", healthCheck: true }] } });
  p.repo.commit({ a: "broken" });
  await p.exits(1, "deploy");
  const { stderr, stdout } = await p.ok("rollback");
  expect(stdout).toContain("nothing to do");
  expect(p.live()).toEqual({ a: "good" });
  expect((await p.ok("log")).stdout).toContain("rollback of 2 (automatic)");
  await p.ok(...advised(stderr));
  expect(p.live()).toEqual({ a: "broken" });
});

test("what was taken back stays back on a new host, and a hold is said not to move", async () => {
  const { p } = await synced();
  const file = join(tempDir(), "site.tar.gz");
  await p.ok("rollback");
  await p.ok("hold", "moving");
  expect((await p.ok("backup", file)).stderr).toContain("is on hold");
  const moved = newProject({ repo: p.repo, rev: "main" });
  await moved.ok("restore", file);
  await moved.ok("sync");
  expect(moved.live()).toEqual({ a: "good" });
});

test("after a redo, sync follows a force push back to the older revision", async () => {
  const { p, origin, good } = await synced();
  await p.ok("rollback");
  await p.ok("rollback");
  origin.run("reset", "--hard", good);
  await p.ok("sync");
  expect(p.live()).toEqual({ a: "good" });
});

test("a branch that was tried and replaced by the target's own is deployed by sync once it is merged", async () => {
  const { p, origin } = await synced();
  origin.run("checkout", "-b", "feature");
  const tried = origin.commit({ a: "feature" });
  origin.run("checkout", "main");
  p.repo.run("pull");
  await p.ok(tried);
  await p.ok("deploy");
  origin.run("merge", "feature");
  await p.ok("sync");
  expect(p.live()).toEqual({ a: "feature" });
});
