import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { isRunOrObeyed } from "../../src/plan/file-kinds.ts";
import { project, useServer } from "../support/cli.js";
import { folderSite } from "../support/folder-site.js";

const server = useServer("vsftpd", { extraConfig: "force_dot_files=YES" });

async function deployed(site = folderSite()) {
  const p = project(site, { kind: "git", preserve: ["/uploads", "/settings.php"] });
  await p.release({ "index.php": "1", "settings.php": "default", "uploads/index.php": "silence" });
  return { ...p, strict: async (code) => (await p.exits(code, "verify", "--strict", "--json")).json[0] };
}

test.each([
  ...["a.php", "u/A.PHP5", "a.PhTml", "a.phar", "a.php.jpg", "a.php.", "a.cgi", "a.aspx", "a.shtml"].map((n) => [
    n,
    true,
  ]),
  ...[".htaccess", "u/.HTACCESS", "u/.User.ini", "php.ini", "Web.config"].map((name) => [name, true]),
  ...["a.jpg", "a.html", "a.js", "php.png", "a.php.d/b.jpg", "a.pl.html", "my.htaccess.txt"].map((name) => [
    name,
    false,
  ]),
])("a web server would run or obey %s: %s", (path, is) => expect(isRunOrObeyed(path)).toBe(is));

test("code is named ahead of any number of pictures", async () => {
  const p = await deployed();
  p.edit({
    ...Object.fromEntries(Array.from({ length: 120 }, (_, i) => [`uploads/${i}.jpg`, ""])),
    "uploads/z.php": "",
  });
  expect((await p.ok("verify")).stdout).toMatch(/^unmanaged {2}uploads\/z\.php\n/);
});

test("once today's files are accepted, any clone finds new and changed code, and lets pictures pass", async () => {
  const p = await deployed(server.newSite());
  await p.strict(0);
  p.edit({ "settings.php": "the real ones", "legacy.php": "old" });
  expect(await p.strict(1)).toMatchObject({ newCode: ["legacy.php"], changedCode: ["settings.php"] });
  await p.ok("verify", "--accept", "--dry-run");
  await p.strict(1);
  await p.ok("verify", "--accept");
  await p.release({ "index.php": "2" });
  p.edit({ "uploads/cake.jpg": "cake" });
  await project(p.site, { repo: p.repo.clone(), preserve: ["/uploads"] }).ok("verify", "--strict");

  const { mtime } = fs.statSync(join(p.site.dir, "legacy.php"));
  p.edit({ "uploads/x.PHP5": "evil", "uploads/2026/.htaccess": "evil", "legacy.php": "bad" });
  fs.utimesSync(join(p.site.dir, "legacy.php"), mtime, mtime);
  await p.ok("verify");
  expect(await p.strict(1)).toMatchObject({
    newCode: ["uploads/2026/.htaccess", "uploads/x.PHP5"],
    changedCode: ["legacy.php"],
  });
  await p.ok("verify", "--accept");
  expect([p.state("known").length, p.state("stage")]).toEqual([1, []]);
});

test("an edit of a managed file is never accepted", async () => {
  const p = await deployed();
  p.edit({ "index.php": "evil" });
  await p.exits(1, "verify", "--accept");
  expect((await p.strict(1)).changed).toEqual(["index.php"]);
});

test("clean --force takes code that is named out of a preserved folder, with a backup", async () => {
  const p = await deployed();
  p.edit({ "uploads/x.php": "evil", "uploads/cake.jpg": "cake" });
  const before = p.live();
  expect((await p.ok("clean", "uploads/x.php")).stderr).toContain("--force");
  await p.ok("clean", "uploads", "--force");
  expect(p.live()).toEqual(before);
  expect(await p.json("clean", "uploads/x.php", "--force")).toMatchObject({ removed: ["uploads/x.php"], backup: true });
  await p.strict(0);
  await p.ok("rollback");
  expect(p.live()).toEqual(before);
});

test("rules that were accepted and are gone count as changed code", async () => {
  const p = await deployed();
  p.edit({ "uploads/.htaccess": "Require all denied" });
  await p.ok("verify", "--accept");
  p.edit({ "uploads/.htaccess": null });
  expect(await p.strict(1)).toMatchObject({ changedCode: ["uploads/.htaccess"] });
});
