import fs from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { project, useServer } from "../../support/cli.js";
import { sample } from "../../support/sample.js";
import { TIMESTAMPS_OFF, useWeb } from "../../support/served-sites.js";
import { startWeb, WEB_SERVERS } from "../../support/servers.js";
import { examine } from "./examine.js";

const server = useServer("proftpd");

describe.each(sample(/^nginx/, WEB_SERVERS))("on %s", (name) => {
  const web = useWeb(name, server, { ini: { ...TIMESTAMPS_OFF, disable_functions: "error_reporting" } });

  test("a served subfolder is named, and with publicDir the opcode cache is reported", async () => {
    const p = web.project({ publicDir: "public" });
    await p.release({ ".env": "KEY=1", "public/index.php": "<?php echo 1;" });
    p.change({ publicDir: undefined });
    expect((await examine(p, 1)).web).toMatch(/^failure.*Set "publicDir": "public"/);

    p.change({});
    expect(await examine(p, 0, "--bundle")).toMatchObject({
      web: expect.stringMatching(/^ok/),
      bundle: expect.stringMatching(web.isAccount ? /^ok/ : /^warning.*another user/),
      opcache: expect.stringMatching(/^warning.*validate_timestamps=0.*until PHP is restarted.*"bundle": true/),
    });
  });
});

describe.each([
  ["that forbids a reset", { "opcache.restrict_api": "/nowhere" }, /^warning.*every 2 s.*forbids a reset/],
  ["that allows one", { "opcache.revalidate_freq": 60 }, /^ok.*every 60 s.*resets/],
  ["without a cache", { "opcache.enable": "Off" }, /^ok.*is off/],
])("a host %s", (_, ini, finding) => {
  const web = useWeb("nginx-fpm", server, { ini });

  test("is told from the others", async () => {
    const p = web.project({ bundle: true });
    p.repo.commit({ "index.php": "" });
    expect((await examine(p)).opcache).toMatch(finding);
  });
});

test("a state folder beside a site that is part of a larger one is found served, and the advice cures it", async () => {
  const outer = server.newSite();
  const web = await startWeb("nginx-fpm", outer.dir, { listings: true });
  onTestFinished(web.stop);
  const site = { ...outer, dir: join(outer.dir, "blog"), config: { ...outer.config, url: `${outer.url}/blog` } };
  const keys = { siteUrl: `${web.url}blog/`, stateDir: "../hgdeploy-state" };
  const p = project(site, { kind: "git", ...keys });
  fs.mkdirSync(site.dir);
  outer.own();
  await p.release({ "index.html": "one" });
  // As a web server that runs in the account's group, and has no index page, would see it.
  fs.chmodSync(join(outer.dir, "hgdeploy-state"), 0o755);
  fs.rmSync(join(outer.dir, "hgdeploy-state/index.html"));

  const { privacy } = await examine(p, 1);
  expect(privacy).toMatch(/^failure.*anyone can download the backups/);
  const [, stateDir] = /"stateDir": "(.*?)"/.exec(privacy);
  expect(stateDir).toBe(`../../hgdeploy-state-${basename(outer.dir)}-blog`);
  fs.renameSync(join(outer.dir, "hgdeploy-state"), join(site.dir, stateDir));
  p.configure({ ...keys, stateDir });
  expect((await examine(p)).privacy).toMatch(/^ok/);
});

describe.each(sample(/^apache-fpm/, ["apache-fpm", "apache-mod-php"]))("under %s", (name) => {
  const web = useWeb(name, server);
  const WEAK = `<IfModule mod_authz_core.c>\n  Require all denied\n</IfModule>\n<IfModule !mod_authz_core.c>\n  Order allow,deny\n  Deny from all\n</IfModule>\n`;

  test("the deny rules hold against the site's own, and replace those of an earlier version", async () => {
    const p = web.project();
    await p.release({ ".htaccess": 'Satisfy Any\n<Files "*.gz">\nRequire all granted\nSatisfy Any\n</Files>\n' });
    fs.chmodSync(join(p.site.dir, ".hgdeploy"), 0o755);
    const manifest = () => p.get(`.hgdeploy/${p.state("manifest").at(-1)}`);
    p.edit({ ".hgdeploy/.htaccess": WEAK });
    expect(await manifest()).not.toBe(403);

    await p.release({ "index.html": "one" });
    expect([await p.get(), await manifest(), await p.get(".hgdeploy/")]).toEqual(["one", 403, 403]);
  });
});
