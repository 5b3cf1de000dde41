import { expect, test } from "vitest";
import { advisedFlags, hgdeploy, project } from "../../support/cli.js";
import { tempDir, writeFiles } from "../../support/disk.js";
import { folderSite } from "../../support/folder-site.js";
import { createRepository } from "../../support/repository.js";

test("a deploy warns when the working copy that built extra is at another revision, until it is updated", async () => {
  const [origin, built] = [createRepository("git"), tempDir()];
  origin.commit({ "a.php": "1" });
  writeFiles(built, { "app.js": "built" });
  const p = project(folderSite(), { repo: origin.clone(), rev: "main", extra: [{ from: built }] });
  expect((await p.ok("deploy")).stderr).not.toContain("warning");
  origin.commit({ "a.php": "2" });
  expect((await p.ok("sync")).stderr).toMatch(/"extra" may have been built at another revision.*sync --update/);
  origin.commit({ "a.php": "3" });
  expect((await p.ok("sync", "--update")).stderr).not.toContain("warning");
});

test("files that a filter encodes are named when they are sent, and extra sends them as checked out", async () => {
  const p = project(folderSite(), { kind: "git", root: "www" });
  p.repo.run("config", "filter.crypt.clean", "base64");
  p.repo.run("config", "filter.crypt.smudge", "base64 -d");
  p.repo.commit({ ".gitattributes": "conf.php filter=crypt\n", "www/conf.php": "plain", "www/a.php": "1" });
  expect((await p.ok("deploy")).stderr).toMatch(/warning: stored through a filter.*: www\/conf\.php\. /);
  expect(p.live()["conf.php"]).toBe("cGxhaW4=\n");
  expect((await p.ok(p.repo.commit({ "www/a.php": "2" }))).stderr).not.toContain("filter");

  p.configure({ root: "www", extra: [{ from: `${p.repo.dir}/www/conf.php`, to: "conf.php" }] });
  expect((await p.ok("deploy")).stderr).not.toContain("filter");
  expect(p.live()["conf.php"]).toBe("plain");
});

test.each([
  ["at once", false],
  ["a commit after its attribute", true],
])("a live file that a filter encodes %s is not replaced unasked", async (_, isLater) => {
  const p = project(folderSite(), { kind: "git" });
  await p.release({ "conf.php": "plain" });
  const attributes = { ".gitattributes": "conf.php filter=crypt\n" };
  if (isLater) await p.release(attributes);
  p.repo.run("config", "filter.crypt.clean", "base64");
  p.repo.run("config", "filter.crypt.smudge", "base64 -d");
  const encoded = p.repo.commit({ ...attributes, "conf.php": "plain 2" });
  const { stderr } = await p.exits(3, encoded);
  expect([stderr, p.live()]).toEqual([expect.stringMatching(/filter.*\n +conf\.php/), { "conf.php": "plain" }]);
  expect((await project(p.site, { repo: p.repo.clone("--depth=1") }).exits(3, "deploy")).stderr).toContain("(filters)");

  p.configure({ extra: [{ from: `${p.repo.dir}/conf.php` }] });
  await p.ok(encoded);
  expect(p.live()).toEqual({ "conf.php": "plain 2" });
  p.configure({});
  await p.ok(encoded, ...advisedFlags((await p.exits(3, encoded)).stderr));
  // The host has it encoded now, so it knows what to do with that.
  await p.release({ "conf.php": "plain 3" });
  expect(p.live()).toEqual({ "conf.php": `${btoa("plain 3")}\n` });
});

test("a URL alone names the target that has it, and is refused if that refuses secrets", async () => {
  const { repo, site, live } = project(folderSite(), { kind: "git" });
  const configure = (policy) =>
    repo.write({
      "deploy.config.json": JSON.stringify({ targets: { shop: { url: site.url, exclude: "a", policy } } }),
    });
  const deploy = (...args) => hgdeploy(["deploy", ...args], { cwd: repo.dir, env: repo.env });
  repo.commit({ a: "private", b: "public" });
  configure({});
  expect(await deploy("-n", "--url", site.url)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("--target shop"),
  });
  configure({ secrets: "refuse" });
  const { code, stderr } = await deploy("--url", `${site.url}/`);
  expect([code, live(), stderr]).toEqual([3, {}, expect.stringContaining("--target shop")]);
  expect((await deploy("-n", "--url", site.url, ...advisedFlags(stderr))).code).toBe(0);
  expect(await deploy("-n", "--url", folderSite().url)).toMatchObject({ code: 0, stderr: "" });
});

test("a pattern that starts above the site gets the one that was meant", async () => {
  const p = project(folderSite(), { kind: "git", root: "public", preserve: "public/b.php", exclude: "public/own" });
  p.repo.commit({ "public/a.php": "a", "public/b.php": "b", "public/public/own": "c" });
  const { stderr } = await p.ok("deploy", "-n", "-X", `${p.repo.dir}/public/a.php`);
  expect(stderr.match(/Write ".*"/g)).toEqual(['Write "/a.php"', 'Write "/b.php"']);
  expect((await p.run("doctor")).stdout).toContain('Write "/b.php"');
});
