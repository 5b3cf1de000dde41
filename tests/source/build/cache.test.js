import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { useServer } from "../../support/cli.js";
import { snapshot, tempDir } from "../../support/disk.js";
import { folderSite } from "../../support/folder-site.js";
import { createRepository } from "../../support/repository.js";
import { builtProject, RANDOM, SHOUT } from "./building.js";

const ssh = useServer("openssh");

test("a dry run builds, and the deploy sends those very bytes", async () => {
  const p = builtProject(RANDOM);
  const { planId, diffs } = await p.json(p.repo.commit({}), "-n", "--diff");
  await p.ok("deploy", "--expect-plan", planId);
  expect(diffs["index.html"]).toContain(p.live()["index.html"]);
  expect(p.runs()).toBe(1);
});

test("--rebuild builds the live revision again, also in a dry run whose plan is then deployed", async () => {
  const p = builtProject(RANDOM);
  await p.release({});
  expect((await p.json("deploy", "--rebuild")).modified).toEqual(["index.html"]);
  const { planId } = await p.json("deploy", "--rebuild", "-n");
  expect((await p.json("deploy", "--expect-plan", planId)).modified).toEqual(["index.html"]);
  expect(p.runs()).toBe(3);
});

test("a cached build never replaces another one of the live revision, and is used if it is the live one", async () => {
  const cms = join(tempDir(), "content");
  const p = builtProject(`mkdir dist && cp ${cms} dist/index.html`);
  fs.writeFileSync(cms, "old");
  await p.release({});
  await p.ok("deploy", "-X", "*.bak");
  expect(p.runs()).toBe(1);
  fs.writeFileSync(cms, "new");
  p.env.XDG_CACHE_HOME = tempDir();
  await p.ok("deploy", "--rebuild");
  delete p.env.XDG_CACHE_HOME;
  await p.ok("deploy", "-X", "*.map");
  expect(p.live()).toEqual({ "index.html": "new" });
});

test("a deploy that only makes a folder is what a rollback takes back", async () => {
  const p = builtProject(SHOUT);
  await p.release({ "src/page.txt": "one" });
  await p.release({ "src/page.txt": "two" });
  p.change({ build: `${SHOUT} && mkdir dist/cache` });
  await p.ok("deploy");
  await p.ok("rollback");
  expect(p.live()["index.html"]).toBe("TWO");
});

test("targets with the same build share it, and another env is another build", async () => {
  const p = builtProject("mkdir -p dist/inner && echo $WHO > dist/inner/who");
  const [a, b, c] = [folderSite(), folderSite(), folderSite()];
  const targets = {
    a: a.config,
    b: { ...b.config, root: "dist/inner" },
    c: { ...c.config, build: { env: { WHO: "c" } } },
  };
  p.write({ build: { ...p.build, env: { WHO: "all" } }, defaults: { root: "dist" }, targets });
  await p.ok(p.repo.commit({}), "--all");
  expect([a, b, c].map(({ dir }) => snapshot(dir))).toEqual([
    { "inner/who": "all\n" },
    { who: "all\n" },
    { "inner/who": "c\n" },
  ]);
  expect(p.runs()).toBe(2);
  await p.ok("deploy", "--all", "--rebuild", "--parallel=1");
  expect(p.runs()).toBe(4);
});

test.each([
  ["that the command names", "echo $MODE", "MODE"],
  ["of a generator", "env | sed -n 's/^VIT._URL=//p'", "VITE_URL"],
])("a variable %s is part of the build", async (_, command, name) => {
  const p = builtProject(`mkdir dist && ${command} > dist/mode`);
  p.repo.commit({});
  for (const value of ["staging", "production"]) {
    p.env[name] = value;
    await p.ok("deploy");
    expect(p.live()).toEqual({ mode: `${value}\n` });
  }
});

test("a node_modules that one target has no use for is there for another", async () => {
  const p = builtProject("mkdir node_modules && touch node_modules/a index.js", { root: "", exclude: "/node_modules" });
  await p.release({});
  p.change({ exclude: [] });
  await p.ok("deploy");
  expect(p.live()).toEqual({ "index.js": "", "node_modules/a": "" });
});

test("with the cache gone, an idle sync or deploy, status and doctor build nothing", async () => {
  const origin = createRepository("git");
  origin.commit({ "src/page.txt": "one" });
  const p = builtProject(SHOUT, { repo: origin.clone("--bare"), rev: "main" });
  await p.ok("sync");
  p.dropCache();
  for (const command of ["sync", "deploy", "doctor"]) await p.ok(command);
  expect(await p.json("status")).toMatchObject({ unbuilt: false, modified: [] });
  expect(p.runs()).toBe(1);

  origin.commit({ "src/page.txt": "two" });
  await p.ok("sync");
  await p.ok("rollback");
  p.dropCache();
  await p.ok("sync");
  expect(await p.json("status")).toMatchObject({ unbuilt: true });
  expect([p.runs(), p.live()]).toEqual([2, { "index.html": "ONE" }]);
});

test("a revision that a guard refuses is not built", async () => {
  const p = builtProject(SHOUT, { policy: { requireTag: true } });
  const id = p.repo.commit({ "src/page.txt": "one" });
  for (const command of ["deploy", "build"]) expect((await p.exits(3, command, id)).stderr).toContain("has no tag");
  expect(p.runs()).toBe(0);
  await p.ok(id, "--allow", "policy");

  p.change({ policy: {} });
  const other = createRepository("git");
  other.commit({ "src/page.txt": "another project" });
  expect((await p.exits(3, "deploy", "-R", other.dir)).stderr).toContain("--allow unrelated");
  expect(p.runs()).toBe(1);
});

test.each([
  ["a flipped byte", (bytes) => Buffer.concat([Buffer.of(bytes[0] ^ 1), bytes.subarray(1)])],
  ["a lost end", (bytes) => bytes.subarray(0, 20)],
  ["no bytes", () => ""],
])("a cached build with %s is built again", async (_, damage) => {
  const p = builtProject(SHOUT);
  await p.ok("build", p.repo.commit({ "src/page.txt": "page" }));
  for (const file of p.cached()) fs.writeFileSync(file, damage(fs.readFileSync(file)));
  await p.ok("deploy");
  expect([p.runs(), p.live()]).toEqual([2, { "index.html": "PAGE" }]);
});

test("the cache drops what went longest unused, and keeps the newest however large", async () => {
  const p = builtProject("mkdir dist && head -c $(cat size) /dev/urandom > dist/data");
  p.env.HGDEPLOY_BUILD_CACHE_MB = "1";
  const [a, b, c] = [1, 2, 3].map((n) => p.repo.commit({ size: `40000${n}` }));
  for (const id of [a, b, a, c, a]) await p.ok("build", id);
  expect([p.runs(), p.cached().length]).toEqual([3, 2]);
  await p.ok("build", p.repo.commit({ size: "2000000" }));
  expect(p.cached().map((file) => fs.statSync(file).size > 2e6)).toEqual([true]);
});

test("a deploy does without a cache that can't be written", async () => {
  const p = builtProject(SHOUT);
  p.env.XDG_CACHE_HOME = join(p.configFile, "no-folder");
  expect((await p.ok(p.repo.commit({ "src/page.txt": "page" }))).stderr).toContain("can't be cached");
  expect(p.live()).toEqual({ "index.html": "PAGE" });
});

test("in bundle mode a built file goes as a delta of the cached one", async () => {
  const p = builtProject("mkdir dist && cat data version > dist/app.js", { site: ssh.newSite(), bundle: true });
  const data = Array.from({ length: 50_000 }, (_, i) => Math.sin(i).toFixed(12)).join();
  await p.release({ data, version: "1" });
  const { output } = await p.ok(p.repo.commit({ version: "2" }), "-v");
  expect(p.live()["app.js"]).toBe(`${data}2`);
  expect(output).toContain("spared by 1 delta");
});
