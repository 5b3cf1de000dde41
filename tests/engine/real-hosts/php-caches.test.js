import fs from "node:fs";
import { join, relative } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { webServer } from "../../helper/hosting.js";
import { project, until, useServer } from "../../support/cli.js";
import { tempDir } from "../../support/disk.js";
import { TIMESTAMPS_OFF, useWeb } from "../../support/served-sites.js";
import { startWeb } from "../../support/servers.js";

const server = useServer("proftpd");

const lib = (text) => ({ "lib.php": `<?php function version() { return '${text}'; }` });

/** A site whose lib.php is preloaded. `restart` gives it a new PHP. */
async function preloading(more) {
  const p = project(server.newSite(), { kind: "git" });
  await p.release({
    ...lib("one"),
    "preload.php": "<?php require __DIR__ . '/lib.php';",
    "index.php": "<?php echo version();",
  });
  // The helper tells times to the second.
  await sleep(1000);
  const ini = { "opcache.preload": join(p.site.dir, "preload.php"), "opcache.preload_user": "web", ...more };
  let web = await startWeb("nginx-fpm", p.site.dir, { ini });
  const { url } = web;
  onTestFinished(() => web.stop());
  async function restart() {
    await Promise.all([web.stop(), sleep(1000)]);
    web = await startWeb("nginx-fpm", p.site.dir, { ini, port: Number(new URL(url).port) });
  }
  const hooks = (...after) => p.configure({ siteUrl: url, bundle: true, hooks: { after } });
  hooks();
  const check = { http: url, healthCheck: true, retries: 0 };
  return { p, restart, hooks, check, get: async () => (await fetch(url)).text() };
}

test("preloaded code that changes is said to need a restart, by doctor beforehand, and a hook can do it", async () => {
  const { p, restart, hooks, check, get } = await preloading();
  expect((await p.run("doctor", "--bundle")).output).toMatch(/preload/i);
  expect((await p.ok(p.repo.commit({ "index.php": "<?php echo version(), '!';" }))).stderr).not.toMatch(/restart/);
  expect((await p.ok(p.repo.commit(lib("two")))).stderr).toMatch(/warning: .*preload.*restart/i);
  expect(await get()).toBe("one!");

  const panel = await webServer(() => restart().then(() => ({})));
  hooks({ run: `node -e "fetch('${panel.url}')"` }, check);
  await p.release(lib("three"));
  expect(await get()).toBe("three!");
});

test("where PHP hides its status, a check of preloaded code is not taken for one of the release", async () => {
  const { p, restart, hooks, check, get } = await preloading({ disable_functions: "opcache_get_status" });
  hooks({ purge: "cache/" }, check);
  const { stderr } = await p.ok(p.repo.commit({ "index.php": "<?php echo version(), '!';" }));
  expect(stderr).toContain("did not test this release");
  const second = p.repo.commit(lib("two"));
  expect((await p.exits(1, second)).stderr).toMatch(/judged nothing.*preloaded[^]*Restart PHP, and deploy again/);
  await restart();
  await p.ok(second);
  expect(await get()).toBe("two!");
});

describe("with timestamps off", () => {
  const web = useWeb("nginx-fpm", server, { ini: TIMESTAMPS_OFF });

  test.each([{}, { bundle: true, resetOpcache: false }])("a site left stale by %j is reset once", async (keys) => {
    const p = web.project(keys);
    await p.release({ "index.php": "<?php echo 'one';" });
    await p.get();
    await p.release({ "index.php": "<?php echo 'two';" });
    expect(await p.get()).toBe("one");
    p.change({ bundle: true, resetOpcache: true });
    expect((await p.ok("deploy")).stderr).toContain("made the reset");
    expect(await p.get()).toBe("two");
    expect((await p.ok(p.repo.commit({ "a.css": "a" }), "-v")).output).not.toContain("POST");
  });

  test("a site without PHP is not called when bundle mode is turned on", async () => {
    const p = web.project();
    await p.release({ "a.css": "a" });
    p.change({ bundle: true });
    expect((await p.ok("deploy", "-v")).output).not.toContain("POST");
  });

  test("the hint after a rollback that leaves the bad code running brings the site back", async () => {
    const p = web.project();
    await p.release({ "index.php": "<?php echo 'one';" });
    p.change({ hooks: { after: { http: p.siteUrl, method: "POST", healthCheck: true } } });
    const { stderr } = await p.exits(1, p.repo.commit({ "index.php": "<?php throw new Exception('broken');" }));
    expect(await p.get()).toBe(500);
    p.change({ bundle: true });
    await p.ok(.../set "bundle".* run "hgdeploy (.*?)"/.exec(stderr)[1].split(" "));
    expect(await p.get()).toBe("one");
  });
});

describe("with a cache for each process, and timestamps off", () => {
  const web = useWeb("apache-fcgid", server, { ini: TIMESTAMPS_OFF });

  test("a check that passes after a rollback is not taken to speak for all processes", async () => {
    const p = web.project({ bundle: true });
    await p.release({ "index.php": "<?php echo 'one';" });
    const { url } = await webServer(() => ({ status: p.live()["index.php"].includes("one") ? 200 : 500 }));
    p.change({ hooks: { after: { http: url, healthCheck: true, retries: 0 } } });
    const { stderr } = await p.exits(1, p.repo.commit({ "index.php": "<?php throw new Exception('broken');" }));
    expect(stderr).toMatch(/rolled back.*may get the bad code until PHP is restarted/);
  });
});

describe("with a file cache alone, which no reset reaches", () => {
  const folder = tempDir();
  fs.chmodSync(folder, 0o777);
  const ini = { ...TIMESTAMPS_OFF, "opcache.file_cache": folder, "opcache.file_cache_only": 1 };
  const web = useWeb("nginx-fpm", server, { ini });

  test("the cure names its folder, as a restart won't do", async () => {
    const p = web.project({ bundle: true });
    await p.release({ "index.php": "<?php echo 'one';" });
    p.change({ hooks: { after: { http: p.siteUrl, healthCheck: true, retries: 0 } } });
    const { stderr } = await p.exits(1, p.repo.commit({ "index.php": "<?php echo 'two';" }));
    expect(stderr).toContain("Empty the folder of opcache.file_cache");
  });
});

describe("with a file cache, while a slow request puts off the reset", () => {
  const folder = tempDir();
  fs.chmodSync(folder, 0o777);
  const ini = { ...TIMESTAMPS_OFF, "opcache.file_cache": folder, "opcache.file_update_protection": 0 };
  const web = useWeb("nginx-fpm", server, { ini });

  test("a broken release is rolled back, and the old one is served", async () => {
    const p = web.project({ bundle: true });
    const [started, over] = [join(folder, "started"), join(folder, "over")];
    await p.release({
      "index.php": "<?php echo 'one';",
      "slow.php": `<?php touch('${started}'); for ($i = 0; $i < 120 && !file_exists('${over}'); $i++) usleep(100000);`,
    });
    expect(await p.get()).toBe("one");
    const slow = p.get("slow.php");
    await until(() => fs.existsSync(started));
    p.change({ hooks: { after: { http: p.siteUrl, healthCheck: true, retries: 0 } } });
    const { stderr } = await p.exits(1, p.repo.commit({ "index.php": "<?php throw new Exception('broken');" }));
    fs.writeFileSync(over, "");
    await slow;
    expect([await p.get(), await p.get()], stderr).toEqual(["one", "one"]);
    expect(stderr).toContain("Service is back");
  });
});

describe("with timestamps off, and", () => {
  const withFileCache = () => {
    const folder = tempDir();
    fs.chmodSync(folder, 0o777);
    return { "opcache.file_cache": folder };
  };
  const page = (text) => ({ "index.php": "<?php require 'lib/a.php';", "lib/a.php": `<?php echo '${text}';` });

  /** A site that serves "one". `restart` gives it a new PHP. */
  async function serving(more, keys = {}, site = server.newSite()) {
    const p = project(site, { kind: "git" });
    const ini = { ...TIMESTAMPS_OFF, ...more };
    let web = await startWeb("nginx-fpm", site.dir, { ini });
    onTestFinished(() => web.stop());
    const change = (others) => p.configure({ siteUrl: web.url, ...keys, ...others });
    const get = async () => (await fetch(web.url)).text();
    change();
    await p.release(page("one"));
    expect(await get()).toBe("one");
    async function restart() {
      await web.stop();
      web = await startWeb("nginx-fpm", site.dir, { ini });
    }
    return { p, change, get, restart };
  }

  test("a file cache, a reset reaches what is cached on disk alone", async () => {
    const { p, change, get, restart } = await serving(withFileCache());
    await p.release(page("two"));
    await restart();
    change({ bundle: true });
    await p.ok("deploy");
    expect(await get()).toBe("two");
  });

  test("no opcache_reset, a reset reaches the folders of followLinks", async () => {
    const site = server.newSite();
    fs.symlinkSync(relative(site.dir, server.newSite().dir), join(site.dir, "lib"));
    const { p, change, get } = await serving({ disable_functions: "opcache_reset" }, { followLinks: ["lib"] }, site);
    await p.release(page("two"));
    change({ bundle: true });
    await p.ok("deploy");
    expect(await get()).toBe("two");
  });

  test.each([
    ["ini_get", /forbids a reset.*until PHP is restarted/, /never looks for changed files/],
    ["ini_get,ini_get_all", /hides how its opcode cache is set/, /hides how its opcode cache is set/],
  ])("no %s, PHP's defaults are not taken for facts", async (disabled, byDeploy, byDoctor) => {
    const { p } = await serving({ disable_functions: disabled, "opcache.restrict_api": "/x" }, { bundle: true });
    expect((await p.ok(p.repo.commit(page("two")))).stderr).toMatch(byDeploy);
    expect((await p.run("doctor", "--bundle")).output).toMatch(byDoctor);
  });

  test("a hook that is run by hand, the cache is reset after it", async () => {
    const { p, change, get } = await serving({}, { bundle: true });
    change({ hooks: { after: { name: "clear", purge: "cache/" } } });
    p.edit(page("two"));
    await p.ok("run", "clear");
    expect(await get()).toBe("two");
  });

  test("a style that PHP includes, a purge hook has the cache reset", async () => {
    const { p, change, get } = await serving({}, { bundle: true });
    await p.release({ "index.php": "<?php require 'a.css';", "a.css": "one" });
    expect(await get()).toBe("one");
    change({ hooks: { after: { purge: "cache/", when: ["a.css"] } } });
    await p.release({ "a.css": "two" });
    expect(await get()).toBe("two");
  });
});
