import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { hgdeploy, project, useServer } from "../support/cli.js";
import { tempDir, writeFiles } from "../support/disk.js";
import { createRepository } from "../support/repository.js";

const local = useServer("local");
const many = (folder, count) => Array.from({ length: count }, (_, i) => [`${folder}f${i}`, "x"]);

test("a long dry run is summed up by folder, unless all files are asked for", async () => {
  const p = project(local.newSite(), { kind: "git" });
  const vendor = Array.from({ length: 60 }, (_, i) => many(`vendor/p${i}/`, 5)).flat();
  p.repo.commit(Object.fromEntries([...vendor, ...many("app/img/", 50), ...many("app/js/", 2), ...many("", 1)]));
  const rows = async (...flags) => (await p.ok("HEAD", "-n", ...flags)).stdout.split("\n").slice(1, -2);
  expect((await rows()).map((row) => row.replace(/ +/g, " "))).toEqual([
    " app/img/ 50 B 50 added",
    "A app/js/f0 1 B",
    "A app/js/f1 1 B",
    "A f0 1 B",
    " vendor/ 300 B 300 added",
    "353 files are summed up by folder; --list names each",
  ]);
  expect(await rows("--list")).toHaveLength(353);
  expect(await rows("--format", "markdown")).toContain("- ` vendor/ ` (300 B: 300 added)");
  expect((await p.ok("HEAD", "-n", "--json")).json[0].files).toHaveLength(353);
});

test("status --all is in the order of the names, and verify --all labels each line", async () => {
  const repo = createRepository("git");
  const sites = { shop10: tempDir(), shop9: tempDir(), blog: tempDir() };
  const targets = Object.fromEntries(Object.entries(sites).map(([name, dir]) => [name, { url: `file:${dir}` }]));
  repo.commit({ "a.txt": "a", "deploy.config.json": JSON.stringify({ targets }) });
  const run = async (...args) => (await hgdeploy([...args, "--all"], { cwd: repo.dir, env: repo.env })).stdout;
  await run("deploy");
  expect((await run("status")).match(/^\w+(?=: file)/gm)).toEqual(["blog", "shop9", "shop10"]);

  fs.rmSync(join(sites.blog, "a.txt"));
  writeFiles(sites.shop9, { "new.txt": "" });
  const lines = (await run("verify")).split("\n").filter((line) => line.includes(".txt"));
  expect(lines.sort()).toEqual(["[blog] missing    a.txt", "[shop9] unmanaged  new.txt"]);
});

test("a deploy and its rollback end with what is live, and where", async () => {
  const p = project(local.newSite(), { kind: "git", siteUrl: "http://me:hunter22@127.0.0.1:9/shop" });
  const lastLine = async (...args) => (await p.ok(...args)).stdout.trimEnd().split("\n").at(-1);
  await p.ok(p.repo.commit({ a: "1" }, "Open the shop"));
  const id = p.repo.commit({ a: "2" }, "Add \x1b[2Joffers\n\nMore");
  expect(await lastLine(id, "-n")).toContain("dry run");
  expect(await lastLine(id)).toBe('live: "Add \\x1b[2Joffers" is live at http://127.0.0.1:9/shop/');
  expect(await lastLine("rollback")).toBe('live: "Open the shop" is live at http://127.0.0.1:9/shop/');
});

test("status doesn't count the files of a revision that is not built yet", async () => {
  const p = project(local.newSite(), { kind: "git", build: "mkdir dist && cp a dist/b", root: "dist" });
  p.repo.commit({ a: "1" });
  const { stdout } = await p.ok("status");
  expect(stdout).not.toContain("0 added");
  await p.ok(.../not built yet; "hgdeploy (\w+) (-n)/.exec(stdout).slice(1));
  expect((await p.ok("status")).stdout).toContain("A b\n");
});
