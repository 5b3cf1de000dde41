import { join } from "node:path";
import { expect, test } from "vitest";
import { advised, project } from "../../support/cli.js";
import { snapshot, tempDir, writeFiles } from "../../support/disk.js";
import { folderSite } from "../../support/folder-site.js";
import { configure } from "../../support/odd-repositories.js";
import { createRepository, repositoryAt } from "../../support/repository.js";
import { sample } from "../../support/sample.js";

const markOf = (repo) => repo.run("bookmarks", "--template={bookmark} {node}\n");

test("sync follows a bookmark that upstream moves sideways and back, and misses one that it deletes", async () => {
  const origin = createRepository("hg");
  const first = origin.commit({ "a.txt": "1" });
  origin.run("bookmark", "--rev", origin.commit({ "a.txt": "2" }), "main");
  const p = project(folderSite(), { repo: origin.clone(), rev: "main", policy: { requireBranch: "main" } });
  await p.ok("sync");
  origin.run("update", first);
  for (const [id, text] of [
    [origin.commit({ "a.txt": "sibling" }), "sibling"],
    [first, "1"],
  ]) {
    origin.run("bookmark", "--force", "--rev", id, "main");
    await p.ok("sync");
    expect(p.live()).toEqual({ "a.txt": text });
    expect(markOf(p.repo)).toBe(`main ${id}`);
  }
  origin.run("bookmark", "--delete", "main");
  expect((await p.ok("sync")).stderr).toContain('the remote has no bookmark "main"');
  p.repo.run("bookmark", "--rev", first, "--force", "main");
  expect(() => p.repo.run("push", "--bookmark=main")).toThrow(/./); // hg exits with 1 when no changeset goes.
  expect((await p.ok("sync")).stderr).not.toContain("warning");
});

test("a bookmark with unpushed work keeps its place, and the remote's is deployed", async () => {
  const origin = createRepository("hg");
  origin.run("bookmark", "main");
  origin.commit({ "a.txt": "1" });
  const p = project(folderSite(), { repo: origin.clone("--updaterev=main"), rev: "main" });
  const mine = p.repo.commit({ "a.txt": "mine" });
  await p.ok("sync");
  expect(p.live()).toEqual({ "a.txt": "1" });
  expect(markOf(p.repo)).toBe(`main ${mine}`);
});

/** A clone whose build copies src.txt to built.txt. */
function building(kind, origin = createRepository(kind), ...cloneFlags) {
  origin.commit({ "src.txt": "1", "other.txt": "1" });
  const repo = origin.clone(...cloneFlags);
  const out = tempDir();
  writeFiles(out, { "built.txt": "old" });
  const settings = {
    rev: kind === "hg" ? "default" : "main",
    hooks: { before: [{ run: `cp '${repo.dir}/src.txt' '${out}/built.txt'` }] },
    extra: [{ from: out }],
  };
  return { origin, repo, settings, p: project(folderSite(), { repo, ...settings }) };
}

test.each(sample(/^git/, ["hg", "git"]))(
  "%s: sync --update builds what it deploys, and never touches local work",
  async (kind) => {
    const { origin, repo, p } = building(kind);
    origin.commit({ "src.txt": "2" });
    expect((await p.ok("sync", "--update", "--dry-run")).output).toContain("would update the working copy");
    expect(snapshot(repo.dir)["src.txt"]).toBe("1");
    await p.ok("sync", "--update");
    expect(p.live()).toMatchObject({ "src.txt": "2", "built.txt": "2" });

    origin.commit({ "src.txt": "3", "new.log": "theirs" });
    repo.write({ "other.txt": "mine" });
    expect((await p.exits(3, "sync", "--update", "--force")).stderr).toContain("other.txt");
    repo.write({ "other.txt": "1", "new.log": "mine" });
    repo.write(kind === "git" ? { ".git/info/exclude": "*.log\n" } : { ".hgignore": "log$\n" });
    if (kind === "hg") configure(repo, "[merge]\ncheckignored = ignore");
    expect((await p.exits(3, "sync", "--update")).stderr).toMatch(/new\.log[^]*Move/);
    expect(snapshot(repo.dir)).toMatchObject({ "src.txt": "2", "new.log": "mine" });
    expect(p.live()["src.txt"]).toBe("2");

    repo.write({ "new.log": null });
    await p.ok("sync", "--update");
    expect(p.live()).toMatchObject({ "src.txt": "3", "built.txt": "3" });
  },
);

test("git's branch follows a force-push, but keeps commits of its own", async () => {
  const { origin, repo, p } = building("git");
  origin.write({ "src.txt": "amended" });
  origin.run("commit", "--all", "--amend", "--message=amended");
  await p.ok("sync", "--update");
  expect(repo.run("status", "--short", "--branch")).toBe("## main...origin/main");

  const mine = repo.commit({ "src.txt": "mine" });
  await p.ok("sync", "--update");
  expect(repo.run("rev-parse", "main")).toBe(mine);
  expect(p.live()["built.txt"]).toBe("amended");

  repo.commit({ "src.txt": "on no branch" });
  expect((await p.exits(3, "sync", "--update")).stderr).toContain("commits that are on no branch");
});

test("work that git's status leaves out stops the update, and submodules come along", async () => {
  const [origin, lib] = [createRepository("git"), createRepository("git")];
  lib.commit({ "lib.txt": "1" });
  origin.run("-c", "protocol.file.allow=always", "submodule", "add", lib.dir, "lib");
  const { repo, p } = building("git", origin);
  repo.run("-c", "protocol.file.allow=always", "submodule", "update", "--init");
  lib.commit({ "lib.txt": "2" });
  repositoryAt("git", join(origin.dir, "lib")).run("pull");
  origin.commit({});

  repo.run("update-index", "--skip-worktree", "other.txt");
  repo.write({ "other.txt": "mine", "lib/lib.txt": "mine" });
  expect((await p.exits(3, "sync", "--update")).stderr).toMatch(/other\.txt[^]*lib\/lib\.txt/);
  repo.write({ "other.txt": "1", "lib/lib.txt": "1" });
  await p.ok("sync", "--update");
  expect(snapshot(join(repo.dir, "lib"))["lib.txt"]).toBe("2");
});

test("each target gets the build of its own revision, and one that the policy refuses is never built", async () => {
  const { origin, repo, settings, p } = building("git");
  origin.run("branch", "old");
  origin.commit({ "src.txt": "2" });
  const [one, two] = [folderSite(), folderSite()];
  const targets = { one: one.config, two: { ...two.config, rev: "old" } };
  writeFiles(p.folder, { "deploy.config.json": JSON.stringify({ defaults: settings, targets }) });
  await p.ok("sync", "--update", "--all", "--atomic");
  expect([one, two].map(({ dir }) => snapshot(dir)["built.txt"])).toEqual(["2", "1"]);

  p.configure({ ...settings, policy: { requireTag: true } });
  await p.exits(3, "sync", "--update");
  expect(snapshot(repo.dir)["src.txt"]).toBe("1");
  await project(one, { repo: origin.clone("--bare"), rev: "main" }).exits(2, "sync", "--update");
});

test("the hints for a missing remote, a missing rev and unpushed work are followed", async () => {
  const repo = createRepository("git");
  repo.commit({ "a.txt": "1" });
  const p = project(folderSite(), { repo });
  const [, command] = /`git (.*) URL`/.exec((await p.exits(1, "sync")).stderr);
  repo.run(...command.split(" "), repo.clone("--bare").dir);
  const words = advised((await p.exits(2, "sync")).stderr);
  await p.ok(...words);

  repo.write({ "a.txt": "2" });
  expect((await p.exits(3, ...words, "--update")).stderr).toContain("Commit and push it");
  repo.commit({});
  repo.run("push", "origin", "main");
  await p.ok(...words, "--update");
  expect(p.live()).toEqual({ "a.txt": "2" });
});
