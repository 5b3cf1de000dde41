import { describe, expect, test } from "vitest";
import { hgdeploy } from "../../support/cli.js";
import { snapshot, writeFiles } from "../../support/disk.js";
import { folderSite } from "../../support/folder-site.js";
import { createRepository } from "../../support/repository.js";
import { sample } from "../../support/sample.js";
import { BRANCH } from "../../support/team.js";

describe.each(sample(/^git/, ["git", "hg"]))("%s", (kind) => {
  function following(...cloneFlags) {
    const [origin, site] = [createRepository(kind), folderSite()];
    const config = (keys) => ({
      "deploy.config.json": JSON.stringify({ targets: { live: { url: site.url, rev: BRANCH[kind], ...keys } } }),
    });
    origin.commit({ a: "1", ...config() });
    const cron = origin.clone(...cloneFlags);
    const sync = (...flags) => hgdeploy(["sync", ...flags], { cwd: cron.dir, env: cron.env });
    return { origin, cron, config, sync, site, live: () => snapshot(site.dir) };
  }
  const PRIVATE = { a: "2", "private/customers.csv": "names" };

  test.each([[[]], [["--update"]]])("sync %j goes by the configuration of the revision", async (flags) => {
    const { origin, config, sync, live } = following();
    origin.commit({ ...PRIVATE, ...config({ exclude: ["/private"] }) });
    expect((await sync(...flags)).code).toBe(0);
    expect(live()).toEqual({ a: "2" });
  });

  test("status in the clone lists no file that the revision excludes, and a rollback says that its hooks are older", async () => {
    const { origin, cron, config, sync } = following();
    await sync();
    const id = origin.commit({ ...PRIVATE, ...config({ exclude: ["/private"] }) });
    await sync();
    const here = { cwd: cron.dir, env: cron.env };
    expect((await hgdeploy(["status", id, "--json"], here)).json[0]).toMatchObject({ from: id, added: [] });
    expect((await hgdeploy(["rollback", "-q"], here)).stderr).toContain("may lack hooks of");
  });

  test("a deploy of an older revision names the files that only its own configuration excludes", async () => {
    const { origin, config } = following();
    const old = origin.commit({ ...PRIVATE, ...config({ exclude: ["/private"] }) });
    origin.commit({ private: null, ...config() });
    const { stderr } = await hgdeploy([old, "-qn"], { cwd: origin.dir, env: origin.env });
    expect(stderr).toMatch(/excludes these files.*\n +private\/customers.csv/);
  });

  test("a revision whose own configuration is not valid can be deployed by hand, but sync does not go by it", async () => {
    const { origin, cron, config, sync, live } = following();
    const broken = origin.commit({ a: "2", ...config({ noSuchKey: true }) });
    expect([(await sync()).code, live()]).toEqual([2, {}]);

    const ahead = await hgdeploy([broken, "-q"], { cwd: cron.dir, env: cron.env });
    expect([ahead.code, live()]).toEqual([0, { a: "2" }]);
    expect(ahead.stderr).toContain("other settings or hooks");

    const here = { cwd: origin.dir, env: origin.env };
    await hgdeploy([origin.commit({ a: "3", ...config() })], here);
    expect([(await hgdeploy([broken], here)).code, live()]).toEqual([0, { a: "2" }]);
  });

  test("a bare clone whose own file lacks the revision's hooks says so with each release", async () => {
    const { origin, cron, config, sync } = following(kind === "git" ? "--bare" : "--noupdate");
    writeFiles(cron.dir, config());
    for (const change of [config({ hooks: { after: [{ run: "true" }] } }), { a: "2" }]) {
      origin.commit(change);
      expect((await sync("-q")).stderr).toContain("other settings or hooks");
    }
    expect((await sync("-q")).stderr).toBe("");
  });

  test("sync --all names a target that the revision adds", async () => {
    const { origin, config, sync } = following();
    const { targets } = JSON.parse(config()["deploy.config.json"]);
    origin.commit({ "deploy.config.json": JSON.stringify({ targets: { ...targets, shop: folderSite().config } }) });
    expect((await sync("--all", "-q")).stderr).toContain('also has "shop"');
  });

  test("clean in the clone spares what the live revision preserves", async () => {
    const { origin, cron, config, sync, live, site } = following();
    origin.commit(config({ preserve: ["/uploads"] }));
    await sync();
    writeFiles(site.dir, { "uploads/photo.jpg": "photo", junk: "x" });
    await hgdeploy(["clean", "."], { cwd: cron.dir, env: cron.env });
    expect(live()).toEqual({ a: "1", "uploads/photo.jpg": "photo" });
  });

  test("so does clean in a clone that has work of its own, until that includes the live revision", async () => {
    const { origin, cron, config, sync, live, site } = following();
    origin.commit(config({ preserve: ["/uploads"] }));
    await sync();
    writeFiles(site.dir, { "uploads/photo.jpg": "photo" });
    cron.commit({ b: "own" });
    await hgdeploy(["clean", "."], { cwd: cron.dir, env: cron.env });
    expect(live()).toEqual({ a: "1", "uploads/photo.jpg": "photo" });

    origin.commit(config({}));
    await hgdeploy(["clean", "."], { cwd: origin.dir, env: origin.env });
    expect(live()).toEqual({ a: "1" });
  });

  test("a deploy by hand from a stale checkout spares the same, and says that the file is stale", async () => {
    const { origin, cron, config, sync, live } = following();
    await sync();
    const id = origin.commit({ ...PRIVATE, ...config({ exclude: ["/private"] }) });
    cron.run(kind === "git" ? "fetch" : "pull");
    const { code, stderr } = await hgdeploy([id, "-q"], { cwd: cron.dir, env: cron.env });
    expect([code, live()]).toEqual([0, { a: "2" }]);
    expect(stderr).toContain("Bring that file up to date");
  });

  test("sync goes on if a commit stops tracking the file, and stops if one moves it or renames the target", async () => {
    const { origin, config, sync, live } = following();
    origin.commit({ a: "2", "deploy.config.json": null, "data.json": "{}" });
    expect([(await sync()).code, live().a]).toEqual([0, "2"]);

    const text = config({ exclude: ["/private"] })["deploy.config.json"];
    origin.commit({ ...PRIVATE, a: "3", "ops/site.json": text });
    expect(await sync()).toMatchObject({ code: 3, stderr: expect.stringContaining("to ops/site.json") });
    origin.commit({ ops: null, "deploy.config.json": text.replace('"live"', '"production"') });
    expect(await sync()).toMatchObject({ code: 3, stderr: expect.stringContaining('has no target "live"') });
    expect(live()).toEqual({ a: "2", "data.json": "{}" });
  });

  test("what the file last excluded stays off the site when a commit removes that file", async () => {
    const { origin, config, sync, live } = following();
    origin.commit({ ...PRIVATE, ...config({ exclude: ["/private"] }) });
    origin.commit({ a: "3", "deploy.config.json": null });
    expect([(await sync()).code, live()]).toEqual([0, { a: "3" }]);
  });

  test("a configuration that is a link goes by the revision's version of what that leads to", async () => {
    const { origin, cron, config, sync, live } = following();
    const linked = (...more) => ({ "ops/site.json": config({ exclude: ["/ops", ...more] })["deploy.config.json"] });
    origin.commit({ ...linked(), "deploy.config.json": { link: "ops/site.json" } });
    cron.run("pull", ...(kind === "git" ? [] : ["--update"]));
    origin.commit({ ...PRIVATE, ...linked("/private") });
    expect([(await sync()).code, live()]).toEqual([0, { a: "2" }]);
  });

  test.each([
    ["none", undefined],
    ["one without the target", { other: { url: "file:///none" } }],
    ["one without a rev", { live: { rev: undefined }, exclude: ["b"] }],
    ["one that excludes less", { live: {}, exclude: ["b"] }],
  ])("sync of a revision whose configuration is older (%s) spares what either excludes", async (_, old) => {
    const [repo, site] = [createRepository(kind), folderSite()];
    const config = (targets) => ({ "deploy.config.json": JSON.stringify({ targets }) });
    const live = (keys) => ({ live: { url: site.url, rev: "stable", ...keys } });
    const before = old && config(old.live ? live({ ...old.live, exclude: old.exclude }) : old);
    const id = repo.commit({ ...PRIVATE, ...(old?.exclude && { b: "1" }), ...before });
    repo.run(...(kind === "git" ? ["branch", "stable", id] : ["bookmark", "--inactive", "stable"]));
    repo.commit(config(live({ exclude: ["/private"] })));
    const cron = repo.clone();
    const { code, output } = await hgdeploy(["sync"], { cwd: cron.dir, env: cron.env });
    expect([code, snapshot(site.dir)], output).toEqual([0, { a: "2" }]);
  });

  test("sync publishes a file once a later commit no longer excludes it", async () => {
    const { origin, cron, config, sync, live } = following();
    origin.commit({ ...PRIVATE, ...config({ exclude: ["/private"] }) });
    await sync("--update");
    cron.commit({ b: "own" });
    origin.commit(config());
    await hgdeploy(["sync", kind === "git" ? "origin/main" : "tip"], { cwd: cron.dir, env: cron.env });
    expect(live()).toEqual(PRIVATE);
  });

  test("a clone's own version holds, but publishes nothing that the revision excludes", async () => {
    const { origin, cron, config, sync, live } = following(kind === "git" ? "--bare" : "--noupdate");
    cron.write(config({ exclude: ["b"] }));
    origin.commit({ ...PRIVATE, b: "2", ...config({ exclude: ["/private"] }) });
    expect((await sync()).code).toBe(0);
    origin.commit({ "www/a": "3", ...config({ root: "www" }) });
    expect((await sync()).code).toBe(3);
    expect(live()).toEqual({ a: "2" });
  });

  test("an edit of the file on disk never makes sync pass over a revision's hooks", async () => {
    const { origin, cron, config, sync, live } = following();
    const hooks = { after: [{ run: "echo migrated" }] };
    cron.write(config({ retries: 1 }));
    origin.commit(config({ timeout: 40 }));
    expect((await sync()).code).toBe(0);
    origin.commit({ a: "2", ...config({ hooks }) });
    expect(await sync()).toMatchObject({ code: 3, stderr: expect.stringContaining('another "hooks"') });
    cron.write(config({ retries: 1, hooks }));
    expect((await sync()).output).toContain("migrated");

    cron.write({ "deploy.config.json": `${config()["deploy.config.json"]}\n// only a comment` });
    origin.commit({ a: "3" });
    expect([(await sync()).output, live()]).toEqual([expect.stringContaining("migrated"), { a: "3" }]);
  });

  test("a revision can neither lift the policy nor send the site elsewhere unasked", async () => {
    const { origin, cron, config, sync, live } = following();
    const other = folderSite();
    origin.commit(config({ url: other.url, policy: { requireTag: true } }));
    expect(await sync()).toMatchObject({ code: 3, stderr: expect.stringContaining('another "url"') });
    cron.run(...(kind === "git" ? ["pull"] : ["update"]));
    origin.commit(config({ url: other.url }));
    expect(await sync()).toMatchObject({ code: 3, stderr: expect.stringContaining("(policy)") });
    expect([live(), snapshot(other.dir)]).toEqual([{}, {}]);
  });
});
