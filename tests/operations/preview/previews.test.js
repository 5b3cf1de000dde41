import { once } from "node:events";
import fs from "node:fs";
import { createServer } from "node:http";
import { basename, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { listPreviews, loadConfig, preview, removePreview, resolvePreview } from "../../../src/index.ts";
import { advised, project, useServer } from "../../support/cli.js";
import { snapshot } from "../../support/disk.js";
import { folderSite } from "../../support/folder-site.js";
import { sample } from "../../support/sample.js";
import { startWeb } from "../../support/servers.js";

/** Production in www, and previews beside it. The branches "one" and "fix/Two" have a page of their name. */
function agency({ site = folderSite(), kind = "git", path = "previews/{{name}}", ...settings } = {}) {
  const p = project(site, { kind });
  const configure = (more) => {
    const pattern = { ...site.config, url: `${site.url}/${path}`, ...settings, ...more };
    const live = { ...site.config, url: `${site.url}/www` };
    fs.writeFileSync(p.configFile, JSON.stringify({ defaultTarget: "live", targets: { live, preview: pattern } }));
  };
  configure();
  for (const name of ["one", "fix/Two"]) {
    if (kind === "hg") p.repo.run("branch", name);
    else p.repo.run("checkout", "-b", name);
    p.repo.commit({ "index.html": name, "css/site.css": "" });
  }
  const at = (...names) => join(site.dir, ...names);
  const names = async () => (await p.json("preview", "--list")).previews.map(({ name }) => name).sort();
  return { ...p, configure, at, names };
}

function backdate(folder, days) {
  const state = join(folder, ".hgdeploy");
  const file = join(
    state,
    fs.readdirSync(state).find((name) => name.startsWith("manifest")),
  );
  const manifest = JSON.parse(gunzipSync(fs.readFileSync(file)));
  for (const entry of manifest.log) entry.time = new Date(Date.now() - days * 86_400_000).toISOString();
  fs.writeFileSync(file, gzipSync(JSON.stringify(manifest)));
}

describe.each(
  sample(/^vsftpd/, [
    ["vsftpd", "hg"],
    ["openssh", "git"],
  ]),
)("on %s, from %s", (name, kind) => {
  const server = useServer(name, name === "vsftpd" ? { extraConfig: "force_dot_files=YES" } : {});

  test("each branch gets its address, is kept from search engines, and goes without a trace", async () => {
    const site = server.newSite();
    const web = await startWeb("apache-fpm", server.home);
    onTestFinished(() => web.stop());
    const top = `${web.url}${basename(site.dir)}`;
    const p = agency({ site, kind, siteUrl: `${top}/previews/{{name}}/` });
    await p.ok("deploy", "--all");
    const { stdout, stderr } = await p.ok("preview", "one");
    expect((await p.ok("preview", "one", "-q")).stdout).toBe(`${top}/previews/one/\n`);
    expect([stdout.trim().split(" ").at(-1), stderr]).toEqual([
      `${top}/previews/one/`,
      expect.not.stringContaining("search"),
    ]);
    const two = await p.json("preview");
    const response = await fetch(two.siteUrl);
    expect([await response.text(), response.headers.get("x-robots-tag")]).toEqual(["fix/Two", "noindex, nofollow"]);
    expect((await fetch(`${top}/www/`)).headers.get("x-robots-tag")).toBeNull();
    expect(snapshot(p.at("previews/one"))).toEqual(p.repo.archive("one"));
    expect((await p.ok("preview", "--list")).stdout).toMatch(/^one +\w{12} +0 minutes +http.*\/one\/$/m);

    p.edit({ "previews/one/uploads/cake.jpg": "cake", "previews/one/shared": { link: "../../www" } });
    await p.ok("preview", "--remove", "one");
    expect([await p.names(), fs.existsSync(p.at("previews/one"))]).toEqual([[two.name], false]);
    await p.ok("preview", "--remove", "fix/Two");
    expect([fs.readdirSync(p.at("previews")), snapshot(p.at("www"))]).toEqual([[], p.repo.archive("fix/Two")]);
  });
});

test("a rule that the web server chokes on is taken back for good, with a warning", async () => {
  const rule = () => (p.exists("previews/.htaccess") ? fs.readFileSync(p.at("previews/.htaccess"), "utf8") : "");
  const web = createServer((_, response) => response.writeHead(rule().includes("Header") ? 500 : 200).end());
  await once(web.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void web.close());
  const p = agency({ siteUrl: `http://127.0.0.1:${web.address().port}/previews/{{name}}/` });
  const { json, stderr } = await p.ok("preview", "one", "--json");
  expect([stderr, (await fetch(json[0].siteUrl)).status]).toEqual([expect.stringContaining("search engines"), 200]);
  await p.ok("preview", "fix/Two");
  expect(rule()).not.toContain("Header");
});

test("no rule is written where production is yet to come", async () => {
  const p = agency({ path: "www/{{name}}" });
  expect((await p.ok("preview", "one")).stderr).toContain("another target");
  expect(fs.readdirSync(p.at("www"))).toEqual(["one"]);
});

test("a program makes, lists and removes a preview", async () => {
  const p = agency();
  const config = await loadConfig({ file: p.configFile, cwd: p.folder });
  const target = await resolvePreview(config, { env: p.env, cwd: p.folder }, "one");
  expect(await preview({ target, spec: "one", repository: p.repo.dir })).toMatchObject({ name: "one", lapsed: [] });
  expect((await listPreviews({ target })).previews).toMatchObject([{ name: "one", lapsed: false }]);
  await removePreview({ target, name: "one" });
  expect(p.live()).toEqual({});
});

test("nothing but a real preview is listed, replaced or removed", async () => {
  const p = agency({ path: "{{name}}", lapse: "1d" });
  await p.ok("deploy");
  expect((await p.ok("preview", "one")).stderr).toContain("Give them a folder of their own");
  backdate(p.at("www"), 9);
  backdate(p.at("one"), 9);
  fs.cpSync(p.at("one"), p.at("copy"), { recursive: true });
  p.edit({ "customer/index.html": "theirs", linked: { link: "one" } });
  const before = p.live();
  expect(await p.names()).toEqual(["one"]);
  for (const name of ["www", "copy", "customer", "linked", "..", "one/css", "*"])
    await p.exits(2, "preview", "--remove", name);
  for (const name of ["www", "copy", "customer"]) await p.exits(3, "preview", "one", "--name", name, "--force");
  await p.ok("preview", "--remove", "one", "--dry-run");
  await p.ok("preview", "--remove", "www", "--if-present");
  expect(p.live()).toEqual(before);
  expect((await p.json("preview", "fix/Two")).lapsed).toEqual(["one"]);
  expect(["www", "copy", "customer", ".htaccess"].map(p.exists)).toEqual([true, true, true, false]);
});

test("a preview lapses after the time that is set, but not in a dry run, on hold, or when it is asked for", async () => {
  const p = agency({ path: "pr-{{name}}/public", lapse: "7d" });
  for (const name of ["young", "old", "held", "asked"]) await p.ok("preview", "one", "--name", name);
  await p.ok("hold", "for the client", "-t", "preview@held");
  for (const name of ["young", "old", "held", "asked"]) backdate(p.at(`pr-${name}/public`), name === "young" ? 6 : 8);
  expect((await p.json("preview", "one", "--name", "asked", "-n")).lapsed).toEqual(["old"]);
  expect(await p.names()).toHaveLength(4);
  expect((await p.ok("preview", "one", "--name", "asked")).stdout).toContain("removed the preview old");
  await p.exits(3, "preview", "--remove", "held");
  expect(fs.readdirSync(p.site.dir).sort()).toEqual(["pr-asked", "pr-held", "pr-young"]);
});

test("a state folder outside the preview goes with it", async () => {
  const p = agency({ stateDir: "../../state/{{name}}" });
  await p.ok("preview", "one");
  await p.ok("preview", "--remove", "one");
  expect([fs.readdirSync(p.at("state")), fs.readdirSync(p.at("previews"))]).toEqual([[], []]);
});

test("a refusal's hint reaches the preview, and {{name}} counts in its other settings too", async () => {
  const p = agency({ hooks: { after: { run: "echo {{name}} > ran" } } });
  await p.ok("preview", "fix/Two", "--name", "two");
  expect(fs.readFileSync(join(p.folder, "ran"), "utf8")).toBe("two\n");
  p.edit({ "previews/two/index.html": "fix/Two, edited" });
  p.repo.commit({ "index.html": "later" });
  const { stderr } = await p.exits(3, "preview", "fix/Two", "--name", "two");
  expect((await p.exits(1, ...advised(stderr, "pull"))).stdout).toContain("index.html has a conflict");
});

test.each([
  [{}, ["deploy", "-t", "preview"], "stands for all previews"],
  [{}, ["preview", "one", "--list"], "exclude each other"],
  [{}, ["preview", "absent"], "names no revision"],
  [{ path: "previews" }, ["preview", "one"], "{{name}}"],
  [{ path: "{{name}}/{{name}}" }, ["preview", "one"], "once"],
  [{ siteUrl: "http://127.0.0.1/" }, ["preview", "one"], "the same for every preview"],
  [{ stateDir: "../../state" }, ["preview", "one"], "the same for every preview"],
  [{ lapse: "14" }, ["preview", "one"], "is not a time"],
])("with %j, %j is explained", async (settings, args, words) => {
  const p = agency(settings);
  expect([(await p.exits(2, ...args)).stderr, p.live()]).toEqual([expect.stringContaining(words), {}]);
});

test("a target of that name without {{name}} is one like any other", async () => {
  const p = agency({ path: "previews" });
  await p.ok("deploy", "--all");
  expect(p.live()["previews/index.html"]).toBe("fix/Two");
});

test("--list deploys nothing, although a branch is named preview", async () => {
  const p = agency();
  p.repo.run("branch", "preview");
  expect([await p.names(), p.live()]).toEqual([[], {}]);
});

test("no command makes a preview of a folder that is in use", async () => {
  const p = agency({ path: "{{name}}" });
  await p.ok("deploy");
  p.edit({ "archive/only-copy.zip": "1" });
  const before = p.live();
  for (const name of ["preview@www", "preview@archive"]) {
    await p.exits(3, "deploy", "-t", name, "--force");
    await p.exits(3, "adopt", "one", "-t", name, "--force");
  }
  await p.exits(3, "promote", "live", "preview@archive");
  await p.exits(1, "hold", "keep", "-t", "preview@typo");
  expect(p.live()).toEqual(before);
});

test("a site puts no file into a preview inside it, which would go with that", async () => {
  const p = agency({ path: "www/{{name}}" });
  await p.ok("deploy");
  await p.ok("preview", "one");
  await p.exits(3, p.repo.commit({ "one/page.html": "of the site" }));
  await p.ok("hold", "keep", "-t", "preview@one");
  await p.ok(...advised((await p.exits(3, "preview", "--remove", "one")).stderr));
  await p.ok("preview", "--remove", "one");
  await p.ok("deploy");
});
