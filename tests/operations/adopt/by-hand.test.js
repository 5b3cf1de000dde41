import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { project, useServer } from "../../support/cli.js";
import { sample } from "../../support/sample.js";

const FIRST = { "index.php": "home\n", "css/site.css": "a\nb\n", "about.html": "about\n", "old.txt": "old\n" };

describe.each(sample(/^vsftpd/, ["vsftpd", "openssh"]))("a site uploaded by hand to %s", (name) => {
  const server = useServer(name);

  test("is found in history, adopted untouched, and then deployed incrementally", async () => {
    const p = project(server.newSite());
    p.repo.commit({ ...FIRST, "index.php": "draft\n", "stale.txt": "never deleted" });
    const live = p.repo.commit({ ...FIRST, "stale.txt": null, "forgot.txt": "f", "mixed.txt": "1\n2\n3\n" });
    p.repo.commit({ "old.txt": null });
    const next = p.repo.commit({ "index.php": "new home\n" });
    const others = { "stale.txt": "never deleted", "uploads/a.jpg": "jpg" };
    p.edit({ ...FIRST, ...others, "css/site.css": "a\r\nb\r\n", "mixed.txt": "1\r\n2\n3\n" });
    const before = p.live();
    for (const path of Object.keys(before)) fs.utimesSync(join(p.site.dir, path), 1e9, 1e9);
    const inode = fs.statSync(join(p.site.dir, "about.html")).ino;

    const expected = {
      revision: live,
      method: "best-fit",
      matching: ["about.html", "index.php", "old.txt"],
      lineEndings: ["css/site.css", "mixed.txt"],
      differing: [],
      missing: ["forgot.txt"],
    };
    expect(await p.json("adopt", "-n")).toMatchObject({ ...expected, id: null });
    expect(p.exists(".hgdeploy")).toBe(false);
    expect(await p.json("adopt")).toMatchObject({ ...expected, id: 1 });
    expect(p.live()).toEqual(before);
    expect(p.state("stage")).toEqual([]);
    expect((await p.ok("verify")).stderr).not.toContain("downloading");

    expect(await p.json(next)).toMatchObject({
      from: live,
      added: ["forgot.txt"],
      modified: ["css/site.css", "index.php", "mixed.txt"],
      removed: ["old.txt"],
      uploaded: { files: 4 },
    });
    expect(p.live()).toEqual({ ...p.repo.archive(next), ...others });
    expect(fs.statSync(join(p.site.dir, "about.html")).ino).toBe(inode);
    await p.ok("rollback");
    expect(p.live()).toEqual(before);
  });
});

describe("adopt", () => {
  const server = useServer("local");
  const hotfixed = async (file = "hotfix\n") => {
    const p = project(server.newSite(), { kind: "git" });
    const id = p.repo.commit(FIRST);
    p.edit({ ...FIRST, "about.html": file });
    expect(await p.json("adopt", id)).toMatchObject({ method: "given", differing: ["about.html"] });
    return p;
  };

  test("makes a differing file an edit, which stops deploys until it is pulled", async () => {
    const p = await hotfixed();
    expect((await p.exits(3, "deploy")).stderr).toContain("about.html: edited on the host");
    p.repo.commit({ "index.php": "two\n" });
    expect((await p.exits(3, "deploy")).stderr).toContain("about.html");
    expect((await p.exits(1, "verify", "--diff")).stdout).toMatch(/changed +about.html[^]*-about\n\+hotfix/);
    expect((await p.json("pull")).pulled).toEqual(["about.html"]);
    expect((await p.release({})).uploaded.files).toBe(1);
    expect(p.live()).toEqual({ ...FIRST, "index.php": "two\n", "about.html": "hotfix\n" });
    expect(p.mode("about.html")).toBe(0o644);
    await p.ok("verify", "--deep");
  });

  test("leaves a differing file to --force, also when a revision drops it", async () => {
    const p = await hotfixed();
    const dropping = p.repo.commit({ "about.html": null });
    await p.exits(3, dropping);
    await p.ok(dropping, "--force");
    expect(p.live()).toEqual(p.repo.archive(dropping));
  });

  test("does not cost a differing file the executable bit that only the host knows of", async () => {
    const p = await hotfixed({ content: "hotfix\n", executable: true });
    await p.exits(3, "deploy");
    await p.ok("deploy", "--force");
    expect([p.live(), p.mode("about.html")]).toEqual([FIRST, 0o755]);
  });

  test("compares below root, skips preserved files, and replaces a manifest only by force", async () => {
    const p = project(server.newSite(), { kind: "git", root: "www", preserve: ["config.php"] });
    const one = p.repo.commit({ "www/a": "1", "www/b": "b", "www/config.php": "sample", README: "r" });
    const two = p.repo.commit({ "www/a": "2", "www/b": null });
    p.edit({ a: "1", b: "b", "config.php": "real" });
    expect(await p.json("adopt")).toMatchObject({ revision: one, matching: ["a", "b"], differing: [] });
    expect((await p.json(one)).files).toEqual([]);
    expect((await p.exits(3, "adopt")).stderr).toContain("already");

    p.edit({ a: "2", b: null });
    expect((await p.ok("adopt", "--force")).stdout).toContain(`adopted ${two.slice(0, 12)}: 1 matching`);
    expect(await p.json("verify")).toMatchObject({ files: 1, missing: [] });
    expect((await p.json("log")).deploys.map(({ operation }) => operation)).toEqual(["adopt", "adopt"]);
  });

  test("refuses a folder that is absent or holds another site, and leaves no trace", async () => {
    const p = project(server.newSite(), { kind: "git" });
    p.repo.commit(FIRST);
    p.edit({ "index.php": "another site" });
    expect((await p.exits(3, "adopt")).stderr).toContain("matches any revision");
    await p.exits(3, "adopt", "HEAD");
    await p.exits(2, "adopt", "null");
    p.configure({ url: `${p.site.url}/typo` });
    expect((await p.exits(3, "adopt")).stderr).toContain("has no folder");
    expect(fs.readdirSync(p.site.dir)).toEqual(["index.php"]);
  });
});
