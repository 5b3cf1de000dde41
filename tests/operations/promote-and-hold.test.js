import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { advised, hgdeploy, project, useServer } from "../support/cli.js";
import { snapshot, tempDir, writeFiles } from "../support/disk.js";
import { folderSite } from "../support/folder-site.js";
import { isolatedEnv } from "../support/repository.js";
import { team } from "../support/team.js";

const server = useServer("vsftpd");
/** No two runs of it give the same bytes. */
const BUILD = "mkdir dist && cp *.html dist && head -c 20 /dev/urandom | base64 > dist/app.js";

function pair({ defaults, staging: own, production: theirs, newSite = folderSite } = {}) {
  const [staging, production] = [newSite(), newSite()];
  const p = project(production, { kind: "git" });
  const configure = (keys = theirs) => {
    const targets = { staging: { ...staging.config, ...own }, production: { ...production.config, ...keys } };
    writeFiles(p.folder, { "deploy.config.json": JSON.stringify({ defaults, targets }) });
  };
  configure();
  /** On a machine with no repository and no cache. */
  const elsewhere = (...args) => hgdeploy([...args, "-c", p.configFile], { cwd: tempDir(), env: isolatedEnv() });
  return { p, staging, configure, elsewhere };
}

describe("promote", () => {
  test("takes a preserved file that both have for part of the site, and names what staging left out", async () => {
    const { p } = pair({ defaults: { preserve: ["/uploads"] } });
    await p.release({ a: "1", "uploads/seed": "seed" }, "--all");
    await p.release({ a: "2" }, "-t", "staging");
    expect(await p.json("promote", "staging", "production")).toMatchObject({ modified: ["a"], leftBehind: [] });
    await p.release({ a: "3", "db/3.sql": "" }, "-t", "staging", "-X", "db");
    expect((await p.ok("promote", "staging", "production", "-q")).stderr).toMatch(/not promoted.*\n +db\n/);
  });

  test("sends the built bytes that staging serves, from any machine; production keeps its settings", async () => {
    const withOwn = (name) => ({ extra: [{ from: `${name}.php`, to: "conf.php" }] });
    const { p, staging, elsewhere } = pair({
      defaults: { build: BUILD, root: "dist" },
      staging: withOwn("staging"),
      production: withOwn("production"),
      newSite: () => server.newSite(),
    });
    writeFiles(p.folder, { "staging.php": "test", "production.php": "real" });
    await p.release({ "index.html": "1", "same.html": "same", "old.html": "old" }, "-t", "production");
    const before = p.live();
    const { to } = await p.release({ "index.html": "2", "old.html": null }, "-t", "staging");

    const { planId } = (await elsewhere("promote", "staging", "production", "-n", "--json")).json[0];
    const { json, stderr } = await elsewhere("promote", "staging", "production", "--expect-plan", planId, "--json");
    expect(json[0], stderr).toMatchObject({ to, modified: ["app.js", "index.html"], removed: ["old.html"] });
    expect(stderr).toContain("downloading 2 files");
    expect(p.live()).toEqual({ ...snapshot(staging.dir), "conf.php": "real" });
    await p.ok("verify", "--deep", "-t", "production");

    await p.ok("deploy", "--rebuild", "-t", "staging");
    expect(await p.json("promote", "staging", "production")).toMatchObject({ modified: ["app.js"] });
    await p.ok("rollback", "2", "-t", "production");
    expect(p.live()).toEqual(before);
  });

  test("replaces an edit on production that was committed", async () => {
    const { p } = pair();
    await p.release({ a: "1" }, "--all");
    p.edit({ a: "edited" });
    p.repo.commit({ a: "edited" });
    await p.release({ a: "edited and more" }, "-t", "staging");
    await p.ok("promote", "staging", "production");
    expect(p.live()).toEqual({ a: "edited and more" });
  });

  test("refuses what is not as deployed, another build, and an older release", async () => {
    const { p, staging, configure, elsewhere } = pair();
    await p.exits(3, "promote", "staging", "production");
    await p.release({ a: "1" }, "-t", "staging");
    writeFiles(staging.dir, { a: "defaced" });
    const { stderr } = await p.exits(3, "promote", "staging", "production");
    await p.ok(.../`hgdeploy ([^`]+)`/.exec(stderr)[1].split(" "));

    configure({ build: "true" });
    expect((await p.exits(3, "promote", "staging", "production")).stderr).toContain("different builds");
    configure({ policy: { requireBranch: "main" } });
    expect((await elsewhere("promote", "staging", "production")).stderr).toContain("(policy)");
    await p.release({ a: "hotfix" }, "-t", "production");
    expect((await p.exits(3, "promote", "staging", "production")).stderr).toContain("(late)");
    expect(p.live()).toEqual({ a: "hotfix" });
  });

  test("from a clone that is behind, it removes no file that is preserved by now, even if allowed", async () => {
    const { p, configure } = pair();
    const commit = (defaults, files) => {
      configure();
      const config = JSON.parse(fs.readFileSync(p.configFile, "utf8"));
      return p.repo.commit({ ...files, "deploy.config.json": JSON.stringify({ ...config, defaults }) });
    };
    const run = async (cwd, ...args) => {
      const result = await hgdeploy(args, { cwd });
      expect(result.code, result.output).toBe(0);
      return result.stderr;
    };
    commit({}, { a: "1", "settings.php": "mine" });
    await run(p.repo.dir, "deploy", "--all");
    const behind = tempDir();
    execFileSync("git", ["clone", "-q", p.repo.dir, behind]);
    commit({ preserve: ["/settings.php"] });
    await run(p.repo.dir, "deploy", "--all");
    p.repo.commit({ a: "2" });
    await run(p.repo.dir, "deploy", "-t", "staging");
    await run(behind, "promote", "staging", "production", "--allow", "late");
    expect(p.live()).toEqual({ a: "2", "settings.php": "mine" });
  });

  test("says so if files were restored on staging, and the next deploy compares them", async () => {
    const { p } = pair();
    const file = join(tempDir(), "site.tar.gz");
    await p.release({ a: "1" }, "-t", "staging");
    await p.ok("backup", file, "-t", "staging");
    await p.release({ a: "2" }, "-t", "staging");
    await p.ok("restore", file, "a", "-t", "staging");
    expect((await p.ok("promote", "staging", "production", "-q")).stderr).toContain("has had files restored");
    expect(p.live()).toEqual({ a: "1" });
    await p.ok("deploy", "-t", "production");
    expect(p.live()).toEqual({ a: "2" });
  });

  test("loses no file that staging leaves out or has its own version of", async () => {
    const { p, elsewhere } = pair({ staging: { exclude: ["/video"], extra: [{ from: "robots.txt" }] } });
    writeFiles(p.folder, { "robots.txt": "keep out" });
    await p.release({ a: "1", "robots.txt": "1", video: "1" }, "-t", "production");
    await p.release({ a: "2", "robots.txt": "2", video: "2" }, "-t", "staging");
    expect((await elsewhere("promote", "staging", "production")).stderr).toContain("robots.txt, video");
    expect(p.live()).toEqual({ a: "2", "robots.txt": "1", video: "1" });
    expect(await p.json("deploy", "-n", "-t", "production")).toMatchObject({ modified: ["robots.txt", "video"] });
    await p.ok("promote", "staging", "production");
    expect(p.live()).toEqual({ a: "2", "robots.txt": "1", video: "1" });
  });

  test("brings a new preserved file, and nothing that staging was not sent or has changed", async () => {
    const { p, staging } = pair({ defaults: { preserve: ["/uploads"] } });
    await p.release({ a: "1", "uploads/.htaccess": "deny", "new.php": "1" }, "-t", "staging", "-X", "new.php");
    expect((await p.ok("promote", "staging", "production")).stderr).toContain("not promoted");
    expect(p.live()).toEqual({ a: "1", "uploads/.htaccess": "deny" });
    await p.release({ b: "2" }, "-t", "staging");
    writeFiles(staging.dir, { a: "edited, and approved" });
    await p.exits(3, "promote", "staging", "production");
  });
});

describe("hold", () => {
  test("stops everyone's deploys and lets sync wait; a rollback works, and the hold stays", async () => {
    const { member } = team("git", { rev: "main" });
    const [alice, cron] = [member(), member("--bare")];
    await alice.ok("deploy");
    alice.repo.commit({ "a.txt": "2" });
    alice.push();
    await cron.ok("sync");
    await alice.ok("hold", "Winter sale");
    alice.repo.commit({ "a.txt": "3" });
    alice.push();

    const { stderr } = await alice.exits(3, "deploy", "--force");
    expect(stderr).toContain("Winter sale");
    await alice.exits(3, "adopt", "main", "--force");
    expect((await cron.ok("sync", "-q", "--force")).output).toBe("");
    expect(alice.live()).toEqual({ "a.txt": "2" });
    await cron.ok("rollback");
    expect(await cron.json("status")).toMatchObject({
      hold: { reason: "Winter sale", who: expect.stringContaining("@") },
    });
    expect((await cron.ok("status")).stdout).toMatch(/on hold since 2.*Winter sale/);

    await alice.ok(...advised(stderr));
    await cron.ok("sync");
    expect(alice.live()).toEqual({ "a.txt": "3" });
  });

  test("needs a reason, and holds for a site that was never deployed", async () => {
    const p = project(folderSite(), { kind: "git" });
    p.repo.commit({ a: "1" });
    await p.exits(2, "hold", " ");
    await p.ok("hold", "Not before the launch");
    await p.exits(3, "deploy");
    await p.ok("hold", "--off");
    await p.ok("deploy");
  });
});
