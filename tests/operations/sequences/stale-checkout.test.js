// The configuration and "extra" come from the working copy, and the release from history.
import { describe, expect, test } from "vitest";
import { hgdeploy, project } from "../../support/cli.js";
import { snapshot, tempDir, writeFiles } from "../../support/disk.js";
import { folderSite } from "../../support/folder-site.js";
import { createRepository } from "../../support/repository.js";
import { sample } from "../../support/sample.js";
import { BRANCH, followAdvice } from "../../support/team.js";

describe.each(sample(/^git/, ["git", "hg"]))("%s", (kind) => {
  async function twoClones(defaults) {
    const [origin, staging, live] = [createRepository(kind), folderSite(), folderSite()];
    const targets = {
      staging: { url: staging.url },
      live: { url: live.url, extra: [{ from: "live.php", to: "conf.php" }] },
    };
    const config = (more) => ({
      "deploy.config.json": JSON.stringify({ defaults: { root: "www", rev: BRANCH[kind], ...more }, targets }),
    });
    const exits = async (code, { dir, env }, ...args) => {
      const result = await hgdeploy(args, { cwd: dir, env });
      expect(result.code, result.output).toBe(code);
      return result.stderr;
    };
    origin.commit({ "www/a": "1", "live.php": "old", ...config(defaults) });
    await exits(0, origin, "deploy", "--all");
    return { origin, behind: origin.clone(), config, exits, live: () => snapshot(live.dir) };
  }

  test("sync does not put back an older committed extra file, and goes on as it advises", async () => {
    const { origin, behind, exits, live } = await twoClones();
    origin.commit({ "www/a": "2" });
    await exits(0, behind, "sync", "-t", "live");
    origin.commit({ "live.php": "new" });
    await exits(0, origin, "deploy", "-t", "live");
    const said = await exits(3, behind, "sync", "-t", "live", "-q");
    expect([said, live()]).toEqual([expect.stringMatching(/\(late\)\n +live\.php/), { a: "2", "conf.php": "new" }]);
    followAdvice(behind, said);
    await exits(0, behind, "sync", "-t", "live");
    expect(live()).toEqual({ a: "2", "conf.php": "new" });
  });

  test("a hook that updates the working copy, or a version of one's own, is no stale file", async () => {
    const update = kind === "git" ? "git merge -q --ff-only" : "hg update -q";
    const { origin, behind, config, exits, live } = await twoClones();
    origin.commit({ "live.php": "new", ...config({ hooks: { before: [{ run: `${update} $HGDEPLOY_TO` }] } }) });
    await exits(0, behind, "sync", "-t", "live");
    expect(live()["conf.php"]).toBe("new");

    origin.commit({ "live.php": "newer", ...config() });
    behind.write({ "live.php": "mine" });
    await exits(0, behind, "sync", "-t", "live");
    expect(live()["conf.php"]).toBe("mine");
  });

  test("a clone that lacks a release says what it can't know, and is late for its file once it can", async () => {
    const { origin, behind, config, exits } = await twoClones();
    const file = `${tempDir()}/release.tar.gz`;
    origin.commit({ "www/a": "2", "live.php": "new" });
    await exits(0, origin, "deploy", "-t", "staging");
    expect(await exits(0, behind, "promote", "staging", "live")).toContain("may have changed live.php");
    origin.commit({ "www/a": "3", ...config({ hooks: { after: [{ run: "true" }] } }) });
    await exits(0, origin, "build", "-t", "staging", "--output", file);
    expect(await exits(0, behind, "deploy", "--from", file, "-t", "staging", "-q")).toContain("settings and hooks");
    behind.run(kind === "git" ? "fetch" : "pull");
    expect(await exits(3, behind, "deploy", "--from", file, "-t", "staging")).toContain("deploy.config.json");
  });

  test("a bare clone names an extra file that a commit has changed", async () => {
    const { origin, config, exits } = await twoClones();
    const bare = origin.clone(kind === "git" ? "--bare" : "--noupdate");
    bare.write({ "live.php": "old", ...config() });
    origin.commit({ "www/a": "2", "live.php": "new" });
    expect(await exits(0, bare, "sync", "-t", "live", "-q")).toMatch(/read from the disk.*\n +live\.php/);
  });

  describe.each([true, false])("a promotion from a clone that is behind (fetched: %s)", (fetches) => {
    test.each([
      ["deploy.config.json", ({ config }) => config({ preserve: ["/a"] })],
      ["live.php", () => ({ "live.php": "new" })],
    ])("is late if %s has changed since, until it follows the advice", async (file, change) => {
      const made = await twoClones();
      const { origin, behind, exits, live } = made;
      origin.commit({ "www/b": "1" });
      await exits(0, origin, "deploy", "-t", "staging");
      expect(await exits(0, behind, "promote", "staging", "live", "-q")).toBe("");

      origin.commit(change(made));
      await exits(0, origin, "deploy", "--all");
      origin.commit({ "www/b": "2" });
      await exits(0, origin, "deploy", "-t", "staging");
      if (fetches) behind.run(kind === "git" ? "fetch" : "pull");
      const before = live();
      const said = await exits(3, behind, "promote", "staging", "live");
      expect([said, live()]).toEqual([expect.stringContaining(file), before]);
      followAdvice(behind, said);
      await exits(0, behind, "promote", "staging", "live");
      expect(live()).toEqual({ ...before, b: "2" });
    });
  });

  test("a deploy by an older configuration says so each time, and leaves the hooks that it lacks owed", async () => {
    const { origin, behind, config, exits } = await twoClones();
    const ran = tempDir();
    const hook = { run: `echo ran >> ${ran}/log`, when: "/db/" };
    const id = origin.commit({ "www/db/1.sql": "", ...config({ hooks: { after: [hook] } }) });
    behind.run(kind === "git" ? "fetch" : "pull");
    for (let i = 0; i < 2; i++)
      expect(await exits(0, behind, id, "-t", "live", "-q")).toContain("Bring that file up to date");
    expect(snapshot(ran)).toEqual({});
    for (let i = 0; i < 2; i++) await exits(0, origin, "deploy", "-t", "live");
    expect(snapshot(ran)).toEqual({ log: "ran\n" });
  });
});

test("a folder of extra that is older than the live one, or lacks its files, is named; a new build is not", async () => {
  const [site, extra] = [folderSite(), [{ from: "local", to: "conf" }]];
  const alice = project(site, { kind: "git", extra });
  const bob = project(site, { repo: alice.repo, extra });
  alice.repo.commit({ a: "1" });
  writeFiles(bob.folder, { "local/db.php": "old" });
  writeFiles(alice.folder, { "local/db.php": "new", "local/mail.php": "new" });
  await alice.ok("deploy");
  expect((await bob.ok("deploy", "-qn")).stderr).toMatch(/replaced.*\n +conf\/db.php\n.*removed.*\n +conf\/mail.php\n/);
  bob.configure({});
  expect((await bob.ok("deploy", "-qn")).stderr).toMatch(/removed.*\n +conf\/db.php\n +conf\/mail.php\n/);

  writeFiles(alice.folder, { "local/mail.php": null, "local/mail.2.php": "built" });
  expect((await alice.ok("deploy", "-q")).stderr).toBe("");
});
