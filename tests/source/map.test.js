import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { hgdeploy, project, useServer } from "../support/cli.js";
import { createRepository } from "../support/repository.js";
import { sample } from "../support/sample.js";
import { TIMESTAMPS_OFF, useWeb } from "../support/served-sites.js";
import { WEB_SERVERS } from "../support/servers.js";

const [local, ftp] = [useServer("local"), useServer("proftpd")];
const map = { public: "public_html" };
const APP = { artisan: "", "app/v.php": "<?php echo 'one';", "public/index.php": "<?php require '../app/v.php';" };
const mapped = (settings) => project(local.newSite(), { kind: "git", map, ...settings });

describe.each(sample(/^apache-fpm/, WEB_SERVERS))("on %s", (name) => {
  const web = useWeb(name, ftp, { ini: TIMESTAMPS_OFF });

  test("code outside the web root and the files inside it are one deploy and one rollback", async () => {
    const p = web.project({ map, publicDir: "public_html", bundle: true });
    await p.release(APP);
    expect(await p.get()).toBe("one");
    await p.release({ "app/v.php": "<?php echo 'two';", "public/a.css": "a" });
    expect([await p.get(), await p.get("a.css")]).toEqual(["two", "a"]);
    await p.ok("rollback");
    expect([await p.get(), await p.get("a.css")]).toEqual(["one", 404]);
    expect(Object.keys(p.live())).toEqual(["app/v.php", "artisan", "public_html/index.php"]);
  });
});

test("a change of the map is deployed, and another target's map is refused", async () => {
  const p = mapped({ map: undefined });
  await p.release(APP);
  p.configure({ map });
  expect(await p.json("HEAD")).toMatchObject({ added: ["public_html/index.php"], removed: ["public/index.php"] });
  fs.writeFileSync(p.configFile, JSON.stringify({ targets: { other: p.site.config } }));
  expect((await p.exits(3, "HEAD")).stderr).toContain('"public" as "public_html"');
});

test("adopt, status, changes and pull speak of the site's paths, and find the repository's", async () => {
  const p = mapped();
  const first = p.repo.commit(APP);
  p.edit({ artisan: "", "app/v.php": APP["app/v.php"], "public_html/index.php": APP["public/index.php"] });
  p.repo.commit({ "public/index.php": "<?php // two" });
  await p.ok("adopt");
  expect((await p.ok("status", "--json")).stdout).toMatch(new RegExp(`${first}.*public_html/index.php`));
  expect((await p.json("changes", `${first}:HEAD`, "-t", "live")).modified).toEqual(["public_html/index.php"]);

  await p.ok("HEAD");
  p.edit({ "public_html/index.php": "edited", "public_html/new.txt": "new", "public/stray.txt": "stray" });
  await p.ok("pull", "public_html");
  expect(p.repo.run("status", "--short")).toBe(" M public/index.php\n?? public/new.txt");
  expect((await p.exits(1, "pull", "public/stray.txt")).stderr).toContain('"map"');
});

test("patterns speak of the site's paths, and an ignore file of the repository's", async () => {
  const p = mapped({ root: "site", map: { "./public/": ".", ".": "app" }, exclude: "/app/b" });
  const files = ["a", "b", "c", "public/a", "public/c", "public/app/c"].map((path) => [`site/${path}`, path]);
  await p.release({ ...Object.fromEntries(files), "site/.hgdeployignore": "^c$\n^public/a$\n", outside: "" });
  expect(p.live()).toEqual({ "app/a": "a", "app/c": "public/app/c", c: "public/c" });
});

test.each([
  [{ pubic: "www" }, {}, /no files in "pubic"/],
  [map, { "public_html/index.php": "" }, /two files at public_html\/index.php/],
  [map, { public_html: "" }, /both a file and a folder/],
  [{ public: "../www" }, {}, /leads outside/],
  [{ "public/*": "www" }, {}, /is a pattern/],
  [{ public: "a", "public/": "b" }, {}, /a second time/],
  [["public"], {}, /must be an object/],
])("the map %j is refused with %j", async (written, more, words) => {
  const p = mapped({ map: written });
  expect((await p.exits(2, p.repo.commit({ ...APP, ...more }))).stderr).toMatch(words);
  expect(p.live()).toEqual({});
});

test.each([
  ["Laravel", APP, "/public_html/storage"],
  ["Symfony", { "bin/console": "", "public/index.php": "" }, "/var/"],
])("init suggests the settings for %s, and keeps a folder that was named", async (_, files, preserved) => {
  const [site, repo] = [local.newSite(), createRepository("git")];
  repo.commit(files);
  fs.mkdirSync(join(site.dir, "public_html"));
  const init = (url) => hgdeploy(["init", "--url", url, "--force"], { cwd: repo.dir, env: repo.env });
  const written = () => JSON.parse(fs.readFileSync(join(repo.dir, "deploy.config.json"))).targets.production;
  await init(site.url);
  expect(written()).toMatchObject({ map, publicDir: "public_html", preserve: expect.arrayContaining([preserved]) });

  expect((await init(`${site.url}/public_html`)).stdout).toMatch(
    /Next.*\n.*first put .*"url": .*site\d+\/", "map": .*"publicDir"/,
  );
  expect(written()).not.toHaveProperty("map");
});
