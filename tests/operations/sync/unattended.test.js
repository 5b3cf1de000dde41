import { execFile } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { BIN, hgdeploy, project, until, useServer } from "../../support/cli.js";
import { snapshot, tempDir, writeFiles } from "../../support/disk.js";
import { configure } from "../../support/odd-repositories.js";
import { createRepository, repositoryAt } from "../../support/repository.js";
import { sample } from "../../support/sample.js";
import { startServer } from "../../support/servers.js";

const server = useServer("proftpd");

/** A folder for PATH in which "hgdeploy" is the built CLI. */
function pathWithCli() {
  const dir = tempDir();
  fs.symlinkSync(BIN, join(dir, "hgdeploy"));
  return `${dir}:${process.env.PATH}`;
}

function writeConfig(dir, config) {
  fs.writeFileSync(join(dir, "deploy.config.json"), JSON.stringify(config));
}

async function fleet(size, down) {
  const dead = await startServer("proftpd");
  const deadSite = dead.newSite();
  await dead.stop();
  const sites = Array.from({ length: size }, (_, i) => (i === down ? deadSite : server.newSite()));
  const repo = createRepository("hg");
  repo.commit({ "a.txt": "1" });
  const targets = Object.fromEntries(sites.map(({ url }, i) => [`t${i}`, { url }]));
  writeConfig(repo.dir, { defaults: { password: deadSite.config.password }, targets });
  const run = (...args) => hgdeploy(args, { cwd: repo.dir, env: repo.env });
  return { repo, run, targets, live: () => sites.filter((site) => site !== deadSite).map(({ dir }) => snapshot(dir)) };
}

test("of ten targets with one down, nine are deployed, and each has its result", async () => {
  const { run, live } = await fleet(10, 3);
  const { code, json, stderr } = await run("tip", "--all", "--json", "--parallel", "10");
  expect(code).toBe(1);
  expect(json).toHaveLength(10);
  expect(json.filter(({ ok }) => !ok)).toMatchObject([{ target: "t3", error: { kind: "failed" } }]);
  expect(stderr).toMatch(/\[t3\] Check the host and the port/);
  expect(stderr).toContain("1 of 10 targets failed: t3");
  expect(live()).toEqual(Array.from({ length: 9 }, () => ({ "a.txt": "1" })));
});

test("--atomic switches every target or none, however few work at a time", async () => {
  const { run, live } = await fleet(4, 3);
  expect((await run("tip", "--all", "--atomic", "--parallel", "2")).code).toBe(1);
  expect(live()).toEqual([{}, {}, {}]);
  expect((await run("tip", "-t", "t1")).code).toBe(0);
  expect((await run("tip", "-t", "t0", "-t", "t1", "-t", "t2", "--atomic", "--parallel", "1")).code).toBe(0);
  expect(live()).toEqual([0, 1, 2].map(() => ({ "a.txt": "1" })));
});

test("only a chosen target needs its secret, and targets --json needs none", async () => {
  const [repo, site] = [createRepository("git"), server.newSite()];
  repo.commit({ "a.txt": "1" });
  writeConfig(repo.dir, {
    targets: { one: site.config, two: { url: site.url, password: "${UNSET_SECRET}", rev: "main" } },
  });
  const run = (...args) => hgdeploy(args, { cwd: repo.dir, env: repo.env });
  expect((await run("targets", "--json")).json.map(({ target, rev }) => [target, rev])).toEqual([
    ["one", null],
    ["two", "main"],
  ]);
  expect((await run("main", "-t", "one")).code).toBe(0);
  expect(await run("main", "-t", "two")).toMatchObject({ code: 2, stderr: expect.stringContaining("UNSET_SECRET") });
});

test.each(
  sample(/^hg/, [
    ["hg", "default", "--noupdate"],
    ["git", "main", "--bare"],
  ]),
)("sync follows a %s branch with no working copy, silently, and not into a rollback", async (kind, rev, bare) => {
  const origin = createRepository(kind);
  origin.commit({ "a.txt": "1" });
  const p = project(server.newSite(), { repo: origin.clone(bare), rev });
  const sync = async () => expect((await p.ok("sync", "-q")).output).toBe("");
  await sync();
  origin.commit({ "a.txt": "2" });
  await sync();
  expect(p.live()).toEqual({ "a.txt": "2" });
  await p.ok("rollback");
  await sync();
  expect(p.live()).toEqual({ "a.txt": "1" });
  origin.commit({ "a.txt": "3" });
  await sync();
  expect(p.live()).toEqual({ "a.txt": "3" });
  fs.rmSync(origin.dir, { recursive: true });
  expect((await p.exits(1, "sync", "-q")).stderr).toContain("pull");
});

test("sync --every outlives failures, and stops cleanly on SIGTERM", async () => {
  const origin = createRepository("git");
  origin.commit({ "a.txt": "1" });
  const p = project(server.newSite(), {
    repo: origin.clone("--bare"),
    rev: "main",
    hooks: { before: [{ run: "[ ! -e broken ]" }] },
  });
  const running = p.run("sync", "--every", "0.2s", "-q");
  let said = "";
  running.child.stderr.on("data", (chunk) => (said += chunk));
  await until(() => p.exists("a.txt"));
  writeFiles(p.folder, { broken: "" });
  await until(() => said.includes("error"));
  origin.commit({ "b.txt": "2" });
  writeFiles(p.folder, { broken: null });
  await until(() => p.exists("b.txt"));
  running.child.kill("SIGTERM");
  expect((await running).code).toBe(0);
  expect(p.state("lock")).toEqual([]);
});

test("hg push deploys each target whose branch or bookmark it moved, and no other", async () => {
  const central = createRepository("hg");
  const [staging, production] = [server.newSite(), server.newSite()];
  writeConfig(central.dir, {
    targets: { staging: { ...staging.config, rev: "default" }, production: { ...production.config, rev: "live" } },
  });
  configure(central, "[hooks]\ntxnclose.deploy = hgdeploy on-push");
  const work = central.clone();
  // hg exits 1 for a push of no changesets.
  const push = (...args) =>
    promisify(execFile)("hg", ["push", ...args], { cwd: work.dir, env: { ...work.env, PATH: pathWithCli() } }).catch(
      (error) => error,
    );
  const live = () => [snapshot(staging.dir), snapshot(production.dir)];

  work.commit({ "a.txt": "1" });
  work.commit({ "a.txt": "2" });
  await push();
  expect(live()).toEqual([{ "a.txt": "2" }, {}]);
  work.run("bookmark", "--rev=0", "live");
  await push("--bookmark=live");
  expect(live()).toEqual([{ "a.txt": "2" }, { "a.txt": "1" }]);

  work.run("branch", "feature");
  work.commit({ "a.txt": "3" });
  work.run("bookmark", "--rev=0", "other");
  const { stdout, stderr } = await push("--new-branch", "--rev=2", "--bookmark=other");
  expect(stdout + stderr).not.toMatch(/staging|production|error|warning/);
  work.run("bookmark", "--force", "--rev=2", "live");
  await push("--bookmark=live");
  expect(live()).toEqual([{ "a.txt": "2" }, { "a.txt": "3" }]);

  await hgdeploy(["hold", "sale", "-t", "staging"], { cwd: central.dir, env: central.env });
  work.run("update", "default");
  work.commit({ "a.txt": "4" });
  const refused = await push("--rev=.");
  expect(refused.stdout + refused.stderr).toContain('"hgdeploy hold --off -t staging"');
});

test("hg push that closes the live one of two heads deploys the other", async () => {
  const central = createRepository("hg");
  const site = server.newSite();
  writeConfig(central.dir, { targets: { live: { ...site.config, rev: "default" } } });
  configure(central, "[hooks]\ntxnclose.deploy = hgdeploy on-push");
  const { dir, env } = central.clone();
  const work = repositoryAt("hg", dir, { ...env, PATH: pathWithCli() });
  const base = work.commit({ "a.txt": "base" });
  const live = work.commit({ "a.txt": "live" });
  work.run("push");
  work.run("update", base);
  work.commit({ "a.txt": "other" });
  work.run("push", "--force");
  expect(snapshot(site.dir)).toEqual({ "a.txt": "live" });
  work.run("update", live);
  work.run("commit", "--close-branch", "--message=close");
  work.run("push");
  expect(snapshot(site.dir)).toEqual({ "a.txt": "other" });
});

test("git push deploys through a post-receive hook", async () => {
  const work = createRepository("git");
  work.commit({ "a.txt": "1" });
  const [central, site] = [work.clone("--bare"), server.newSite()];
  writeConfig(central.dir, { targets: { live: { ...site.config, rev: "main" } } });
  writeFiles(central.dir, {
    "hooks/post-receive": { content: "#!/bin/sh\nexec hgdeploy on-push\n", executable: true },
  });
  const { run } = repositoryAt("git", work.dir, { ...work.env, PATH: pathWithCli() });
  run("push", central.dir, "main:other");
  expect(snapshot(site.dir)).toEqual({});
  work.commit({ "a.txt": "2" });
  run("push", central.dir, "main");
  expect(snapshot(site.dir)).toEqual({ "a.txt": "2" });
});

test("a push can keep a file off the site, but can't run a command on the server", async () => {
  const [central, site, marks] = [createRepository("hg"), server.newSite(), tempDir()];
  const config = (keys) => ({
    "deploy.config.json": JSON.stringify({ targets: { live: { ...site.config, rev: "default", ...keys } } }),
  });
  const marking = (name) => ({ hooks: { before: [{ run: `touch ${marks}/${name}` }] } });
  central.commit({ "a.txt": "1", ...config(marking("own")) });
  configure(central, "[hooks]\ntxnclose.deploy = hgdeploy on-push");
  const { dir, env } = central.clone();
  const work = repositoryAt("hg", dir, { ...env, PATH: pathWithCli() });
  work.commit({ "a.txt": "2", secret: "x", ...config({ ...marking("pushed"), exclude: ["secret"] }) });
  const { stdout, stderr } = await promisify(execFile)("hg", ["push"], { cwd: dir, env: work.env });
  expect([snapshot(site.dir), fs.readdirSync(marks)]).toEqual([{ "a.txt": "2" }, ["own"]]);
  expect(stdout + stderr).toContain("other settings or hooks");
});

test("so can a push that moves git's HEAD past the working copy", async () => {
  const [central, site] = [createRepository("git"), server.newSite()];
  const config = (keys) => ({
    "deploy.config.json": JSON.stringify({ targets: { live: { ...site.config, rev: "main", ...keys } } }),
  });
  central.commit({ "a.txt": "1", ...config() });
  central.run("config", "receive.denyCurrentBranch", "ignore");
  const hook = { content: "#!/bin/sh\nexec hgdeploy on-push\n", executable: true };
  writeFiles(central.dir, { ".git/hooks/post-receive": hook });
  const { dir, env } = central.clone();
  const work = repositoryAt("git", dir, { ...env, PATH: pathWithCli() });
  work.commit({ "a.txt": "2", secret: "x", ...config({ exclude: ["secret"] }) });
  work.run("push");
  expect(snapshot(site.dir)).toEqual({ "a.txt": "2" });
});

test("hg deploy works as an alias", async () => {
  const p = project(server.newSite());
  p.repo.commit({ "a.txt": "1" });
  fs.copyFileSync(p.configFile, join(p.repo.dir, "deploy.config.json"));
  configure(p.repo, '[alias]\ndeploy = !hgdeploy deploy "$@"');
  await promisify(execFile)("hg", ["deploy", "null:tip"], { cwd: p.repo.dir, env: { ...p.env, PATH: pathWithCli() } });
  expect(p.live()).toEqual({ "a.txt": "1" });
});
