// Version 1 recorded less than today's formats do. What it left unsaid must still come out right.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { hgdeploy, project } from "../support/cli.js";
import { folderSite } from "../support/folder-site.js";
import { createRepository, repositoryAt } from "../support/repository.js";

const SETTINGS = { root: "public", rev: "main", preserve: ["conf.php", "seed.txt"], exclude: ["notes.txt"] };

/** The commits have fixed dates, and so the ids that the sample knows. */
function history() {
  const { dir, env } = createRepository("git");
  const date = "2026-01-01T00:00:00Z";
  const repo = repositoryAt("git", dir, { ...env, GIT_AUTHOR_DATE: date, GIT_COMMITTER_DATE: date });
  const first = { "public/conf.php": "conf", "public/notes.txt": "notes", "public/seed.txt": "seed" };
  for (let i = 1; i <= 8; i++)
    repo.commit({ ...(i === 1 && first), ...(i === 2 && { "public/seed.txt": null }), "public/a": `${i}` });
  return repo;
}

function sample() {
  const p = project(folderSite(), { repo: history().clone(), ...SETTINGS });
  const file = fileURLToPath(new URL("../../fixtures/formats/1/rolled-back.tar.gz", import.meta.url));
  execFileSync("tar", ["-xzf", file, "-C", p.site.dir]);
  return p;
}

test("a revision that was rolled back stays back", async () => {
  const p = sample();
  for (const _ of ["migrating", "migrated"]) expect((await p.ok("sync")).stderr).toContain("not deployed again");
  expect(p.live().a).toBe("7");
});

test("a file that was only held is told apart as preserved or left behind", async () => {
  const p = sample();
  expect(await p.json("verify")).toMatchObject({ files: 1, leftBehind: ["notes.txt"], unmanaged: [] });
  await p.ok("deploy");
  expect(await p.json("verify")).toMatchObject({ leftBehind: ["notes.txt", "seed.txt"], preserved: ["conf.php"] });
  await p.ok("clean");
  expect(p.live()).toEqual({ a: "8", "conf.php": "conf", "seed.txt": "seed" });
});

test("a file that is no longer preserved is not cleaned away", async () => {
  const p = sample();
  p.configure({ ...SETTINGS, preserve: [] });
  await p.ok("clean");
  expect([p.exists("conf.php"), p.exists("notes.txt")]).toEqual([true, false]);
});

test("no backup is pruned for want of a recorded keep, and the oldest rolls back", async () => {
  const p = sample();
  await p.ok("HEAD^");
  expect(p.state("backup")).toHaveLength(9);
  await p.ok("rollback", "2");
  expect(p.live()).toEqual({ a: "1", "conf.php": "conf", "notes.txt": "notes", "seed.txt": "seed" });
});

test("a URL alone does not publish the whole repository", async () => {
  const p = sample();
  const { code } = await hgdeploy(["deploy", "--url", p.site.url], { cwd: p.repo.dir, env: p.env });
  expect([code, p.exists("public")]).toEqual([3, false]);
});
