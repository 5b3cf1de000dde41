import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { createTarget, deploy } from "../../../src/index.ts";
import { advisedFlags, hgdeploy, project } from "../../support/cli.js";
import { snapshot, tempDir, writeFiles } from "../../support/disk.js";
import { folderSite } from "../../support/folder-site.js";
import { sample } from "../../support/sample.js";

const newProject = (settings) => project(folderSite(), { kind: "git", ...settings });
const configure = (p, targets, defaults) =>
  writeFiles(p.folder, { "deploy.config.json": JSON.stringify({ defaults, targets }) });
const copy = (from, to) => execFileSync("cp", ["-a", `${from}/.`, to]);
const withOwn = (name) => ({ extra: [{ from: `${name}.php`, to: "conf.php" }] });
const SETTINGS = { "live.php": "live database", "staging.php": "staging database" };

async function backupOf(p, ...flags) {
  const file = join(tempDir(), "site.tar.gz");
  await p.ok("backup", file, ...flags);
  return file;
}

test("a copy of a site deploys with its own settings, and never prunes the original's backups", async () => {
  const [p, staging] = [newProject(), folderSite()];
  writeFiles(p.folder, SETTINGS);
  const targets = {
    live: { ...p.site.config, ...withOwn("live") },
    staging: { ...staging.config, ...withOwn("staging") },
  };
  configure(p, targets, { backup: { store: "backups", keep: 2 } });
  for (const a of ["1", "2"]) await p.release({ a }, "-t", "live");
  copy(p.site.dir, staging.dir);
  for (const a of ["3", "4", "5"]) await p.release({ a }, "-t", "staging");
  expect(fs.readdirSync(join(p.folder, "backups"))).toHaveLength(4);
  await p.ok("rollback", "-t", "live");
  expect(p.live()).toEqual({ a: "1", "conf.php": "live database" });
});

test("a copy of a site is not rolled back to its original's settings", async () => {
  const [p, staging] = [newProject(), folderSite()];
  writeFiles(p.folder, SETTINGS);
  configure(p, {
    live: { ...p.site.config, ...withOwn("live") },
    staging: { ...staging.config, ...withOwn("staging") },
  });
  await p.release({ a: "1" }, "-t", "live");
  copy(p.site.dir, staging.dir);
  for (const a of ["2", "3"]) await p.release({ a }, "-t", "staging");
  await p.ok("rollback", "-t", "staging");
  expect((await p.exits(3, "rollback", "2", "-t", "staging")).stderr).toContain("when it was copied");
  expect(snapshot(staging.dir)).toEqual({ a: "2", "conf.php": "staging database" });
});

test("nor before its first deploy, which works after another change too", async () => {
  const [p, staging] = [newProject(), folderSite()];
  configure(p, {
    live: { ...p.site.config, ...withOwn("live") },
    staging: { ...staging.config, ...withOwn("staging") },
  });
  for (const a of ["1", "2"]) {
    writeFiles(p.folder, { ...SETTINGS, "live.php": `password ${a}` });
    await p.release({ a }, "-t", "live");
  }
  await p.release({ a: "3" }, "-t", "live");
  copy(p.site.dir, staging.dir);
  await p.exits(3, "rollback", "2", "-t", "staging");
  await p.ok("rollback", "-t", "staging");
  await p.ok("deploy", "-t", "staging");
  expect(snapshot(staging.dir)).toEqual({ a: "3", "conf.php": "staging database" });
});

test("a restore does not overwrite an inner target whose state is elsewhere", async () => {
  const p = newProject();
  await p.release({ "index.html": "1", "shop/cart.php": "old" });
  const file = await backupOf(p);
  const shop = { url: `${p.site.url}/shop`, root: "shop", stateDir: join(tempDir(), "state") };
  configure(p, { live: { ...p.site.config, exclude: ["/shop"] }, shop });
  await p.ok("deploy", "--all");
  await p.release({ "shop/cart.php": "new" }, "-t", "shop");
  expect((await p.exits(3, "restore", file, "shop", "-t", "live")).stderr).toContain("another site");
  expect(p.live()["shop/cart.php"]).toBe("new");
});

test("nor is a site that began as another's backup", async () => {
  const [p, staging] = [newProject(), folderSite()];
  writeFiles(p.folder, SETTINGS);
  configure(p, {
    live: { ...p.site.config, ...withOwn("live") },
    staging: { ...staging.config, ...withOwn("staging") },
  });
  await p.release({ a: "1" }, "-t", "live");
  await p.ok("restore", await backupOf(p, "-t", "live"), "-t", "staging");
  await p.release({ a: "2" }, "-t", "staging");
  expect((await p.exits(3, "rollback", "-t", "staging")).stderr).toContain("those of its original");
  expect(snapshot(staging.dir)).toEqual({ a: "2", "conf.php": "staging database" });
});

test("a purge of a folder within a site of its own is left out", async () => {
  const p = newProject({ hooks: { after: [{ purge: "shop/cache" }] } });
  const shop = newProject({ url: `${p.site.url}/shop` });
  await shop.release({ "cache/keep.php": "kept" });
  expect((await p.ok(p.repo.commit({ a: "1" }))).stderr).toContain("shop is a site of its own");
  expect(p.exists("shop/cache/keep.php")).toBe(true);
});

test("an extra file that is older than a colleague's is named, even in a quiet run", async () => {
  const alice = newProject(withOwn("live"));
  const bob = project(alice.site, { repo: alice.repo, ...withOwn("live") });
  for (const { folder } of [alice, bob]) writeFiles(folder, SETTINGS);
  await alice.release({ a: "1" });
  writeFiles(alice.folder, { "live.php": "new password" });
  expect((await alice.ok("deploy", "-q")).stderr).toBe("");
  expect((await bob.ok("deploy", "-q")).stderr).toMatch(/brings theirs back:\n +conf\.php/);
});

describe("a backup", () => {
  test.each(sample(/depth/, [[[]], [["--depth=1"]]]))(
    "of another repository is refused, in whole or in part (%j)",
    async (flags) => {
      const [blog, shop] = [{ "index.php": "blog" }, { "index.php": "shop" }].map((files) => {
        const p = newProject();
        p.repo.commit({ first: files["index.php"] });
        p.repo.commit(files);
        return newProject({ repo: p.repo.clone(...flags) });
      });
      for (const p of [blog, shop]) await p.ok("deploy");
      const file = await backupOf(blog);
      await shop.exits(3, "restore", file, "index.php");
      const { stderr } = await shop.exits(3, "restore", file);
      expect([shop.live()["index.php"], advisedFlags(stderr)]).toEqual(["shop", ["--allow", "target"]]);
      await shop.ok("restore", file, ...advisedFlags(stderr));
      expect(shop.live()).toEqual(blog.live());
    },
  );

  test("moves a site to an empty host, but does not replace another target's settings", async () => {
    const [p, staging] = [newProject(), folderSite()];
    writeFiles(p.folder, SETTINGS);
    configure(p, {
      live: { ...p.site.config, ...withOwn("live") },
      staging: { ...staging.config, ...withOwn("staging") },
    });
    await p.release({ a: "1" }, "-t", "live");
    await p.ok("restore", await backupOf(p, "-t", "live"), "-t", "staging");
    await p.release({ a: "2" }, "-t", "staging");
    expect(snapshot(staging.dir)).toEqual({ a: "2", "conf.php": "staging database" });

    const file = await backupOf(p, "-t", "staging");
    expect((await p.exits(3, "restore", file, "-t", "live")).stderr).toContain("conf.php");
    await p.ok("restore", file, "a", "-t", "live");
    expect(p.live()).toEqual({ a: "2", "conf.php": "live database" });
  });
});

test("a second target with the same URL does not replace the first's settings, but a renamed one goes through", async () => {
  const p = newProject();
  writeFiles(p.folder, SETTINGS);
  configure(p, { live: withOwn("live"), staging: withOwn("staging"), plain: {} }, p.site.config);
  await p.release({ a: "1" }, "-t", "live");
  for (const name of ["staging", "plain"])
    expect((await p.exits(3, "deploy", "-t", name)).stderr).toContain("(target)");
  configure(p, { production: withOwn("live") }, p.site.config);
  writeFiles(p.folder, { "live.php": "new password" });
  await p.release({ a: "2" });
  expect(p.live()).toEqual({ a: "2", "conf.php": "new password" });
});

test("so does a renamed configuration file, and a program that has none, but not a second file", async () => {
  const p = newProject();
  const [first, second] = ["first.json", "second.json"].map((name) => join(p.folder, name));
  const config = JSON.stringify({ targets: { site: { ...p.site.config, ...withOwn("live") } } });
  writeFiles(p.folder, { "live.php": "1", "first.json": config, "second.json": config });
  p.repo.commit({ a: "1" });
  const deployBy = (file) => hgdeploy(["deploy", "-c", file], { cwd: p.repo.dir, env: p.repo.env });
  await deployBy(first);
  writeFiles(p.folder, { "live.php": "22" });
  expect([(await deployBy(second)).code, p.live()["conf.php"]]).toEqual([3, "1"]);
  fs.rmSync(first);
  expect([(await deployBy(second)).code, p.live()["conf.php"]]).toEqual([0, "22"]);

  writeFiles(p.folder, { "live.php": "333" });
  const target = await createTarget({ ...p.site.config, ...withOwn("live") }, { cwd: p.folder, env: p.repo.env });
  await deploy({ target, repository: p.repo.dir });
  expect(p.live()["conf.php"]).toBe("333");
});

test.each([true, false])("a folder that became a target is never cleaned (deployed yet: %s)", async (isDeployed) => {
  const p = newProject();
  await p.release({ "index.html": "1", "shop/cart.php": "cart", "old/x": "x" });
  const shop = { url: `${p.site.url}/shop`, root: "shop", stateDir: join(tempDir(), "state") };
  configure(p, { live: { ...p.site.config, exclude: ["/shop", "/old"] }, shop });
  if (isDeployed) await p.ok("deploy", "-t", "shop");
  const { stderr } = await p.ok("deploy", "-t", "live");
  expect(stderr).toMatch(/left behind on the host: old\/x\. /);
  for (const paths of [[], ["."]]) await p.ok("clean", ...paths, "-t", "live", "--force");
  await p.exits(2, "clean", "shop", "-t", "live", "--force");
  expect(p.live()).toEqual({ "index.html": "1", "shop/cart.php": "cart" });
});

test("an older snapshot that is laid over the site is noticed, and put right", async () => {
  const [p, saved] = [newProject(), tempDir()];
  await p.release({ a: "1", gone: "1" });
  copy(p.site.dir, saved);
  await p.release({ a: "2", gone: null, added: "2" });
  copy(saved, p.site.dir);
  await p.exits(1, "verify");
  expect(await p.json("deploy", "-n")).toMatchObject({ modified: ["a"], removed: ["gone"] });
  expect((await p.ok("deploy")).stderr).toContain("an older copy of the site");
  expect(p.live()).toEqual({ a: "2", added: "2" });
});

test("advice on an edited file of extra works", async () => {
  const p = newProject(withOwn("live"));
  writeFiles(p.folder, SETTINGS);
  await p.release({ a: "1" });
  p.edit({ "conf.php": "edited" });
  writeFiles(p.folder, { "live.php": "new" });
  const { stderr } = await p.exits(3, "deploy");
  expect(stderr).not.toContain("pull");
  p.configure({ ...withOwn("live"), preserve: [/add "([^"]+)" to "preserve"/.exec(stderr)[1]] });
  await p.ok("deploy");
  expect(p.live()["conf.php"]).toBe("edited");
});

test("another project's site inside this one is left alone, although its state lies beside this one", async () => {
  const dir = join(tempDir(), "www");
  const siteAt = (path, keys) => ({ dir: path, config: { url: pathToFileURL(path).href, ...keys } });
  const p = project(siteAt(dir), { kind: "git" });
  const shop = project(siteAt(join(dir, "shop"), { stateDir: "../../records" }), { kind: "git" });
  const file = join(tempDir(), "site.tar.gz");
  await p.release({ a: "1" });
  await shop.release({ cart: "1" });
  await p.ok("backup", file);
  await shop.release({ cart: "2" });
  await p.ok("restore", file);
  await p.exits(3, "restore", file, "shop/cart");
  await p.ok("clean", ".");
  expect(await p.json("pull", "--all-changes")).toMatchObject({ pulled: [] });
  expect(p.live()).toEqual({ a: "1", "shop/cart": "2" });
});

test("a rollback or a clean by another project's configuration says so", async () => {
  const [p, other] = [newProject(), newProject()];
  await p.release({ a: "1" });
  other.repo.commit({ "deploy.config.json": JSON.stringify({ targets: { live: p.site.config } }) });
  for (const command of ["rollback", "clean"]) {
    const { stderr } = await other.ok(command, "-n", "-c", "deploy.config.json");
    expect(stderr).toContain("deployed from another repository");
  }
});

test("new files that go into another project's site inside this one are named", async () => {
  const p = newProject();
  const dir = join(p.site.dir, "shop");
  await p.release({ a: "1" });
  await project({ dir, config: { url: pathToFileURL(dir).href } }, { kind: "git" }).release({ cart: "1" });
  p.repo.commit({ "shop/.htaccess": "deny", "own/b": "1" });
  expect((await p.ok("deploy", "-q")).stderr).toMatch(/into another site.*\n +shop\/.htaccess\n$/);
});
