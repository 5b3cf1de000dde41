import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { project, useServer } from "../../support/cli.js";
import { writeFiles } from "../../support/disk.js";
import { can, HOSTS, speaksFtp } from "../../support/hosts.js";
import { sample } from "../../support/sample.js";

describe.each(sample(/^(vsftpd-implicit|pure-ftpd with TLS|mod_sftp)/, HOSTS))("on %s", (_title, name, options) => {
  const server = useServer(name, options);
  const hasLinks = !speaksFtp(name);

  test("a release moves only what changed, spares visitors' files, and rolls back", async () => {
    const p = project(server.newSite());
    await p.release({
      "index.php": "one",
      "same.txt": "same",
      "empty.txt": "",
      "gone/deep/a.txt": "a",
      "shared/b.txt": "b",
      "to-folder": "file",
      "to-file/sub/c.txt": "c",
      "-odd [name]* é.txt": "odd",
      ".htaccess": "rules",
    });
    expect(p.live()).toEqual(p.repo.archive("0"));
    p.edit({ "shared/visitor.jpg": "jpg" });
    const before = p.live();
    const inode = fs.statSync(join(p.site.dir, "same.txt")).ino;

    const result = await p.release({
      "index.php": "two",
      gone: null,
      "shared/b.txt": null,
      "to-folder": null,
      "to-folder/d.txt": "d",
      "to-file": "now a file",
      "-odd [name]* é.txt": "ODD",
      "new/e.txt": "e",
    });
    expect(result).toMatchObject({
      added: ["new/e.txt", "to-file", "to-folder/d.txt"],
      modified: ["-odd [name]* é.txt", "index.php"],
      removed: ["gone/deep/a.txt", "shared/b.txt", "to-file/sub/c.txt", "to-folder"],
      uploaded: { files: 5 },
    });
    expect(p.live()).toEqual({ ...p.repo.archive("1"), "shared/visitor.jpg": "jpg" });
    expect(p.exists("gone")).toBe(false);
    expect(fs.statSync(join(p.site.dir, "same.txt")).ino).toBe(inode);
    expect(await p.json("verify")).toMatchObject({ changed: [], missing: [], unmanaged: ["shared/visitor.jpg"] });

    await p.ok("rollback");
    expect(p.live()).toEqual(before);
    expect(p.exists("new")).toBe(false);
    expect([...p.state("lock"), ...p.state("stage"), ...p.state("journal")]).toEqual([]);
  });

  test.runIf(can(name, "set modes"))(
    "the executable bit follows history, and a replaced file keeps its mode",
    async () => {
      const p = project(server.newSite());
      const script = (content) => ({ content, executable: true });
      await p.release({
        "run.sh": script("1"),
        "private.php": "1",
        "later.sh": "1",
        "was.sh": script("1"),
        "dir/a": "a",
      });
      expect(["run.sh", "private.php", "dir"].map(p.mode)).toEqual([0o755, 0o644, 0o755]);
      fs.chmodSync(join(p.site.dir, "private.php"), 0o600);
      await p.release({ "run.sh": script("2"), "private.php": "2", "later.sh": script("1"), "was.sh": "1" });
      expect(["run.sh", "private.php", "later.sh", "was.sh"].map(p.mode)).toEqual([0o755, 0o600, 0o755, 0o644]);
      await p.ok("rollback");
      expect(["run.sh", "private.php", "later.sh", "was.sh"].map(p.mode)).toEqual([0o755, 0o600, 0o644, 0o755]);
    },
  );

  test.runIf(!hasLinks)("the copy of a linked folder holds nothing that is excluded there", async () => {
    const p = project(server.newSite());
    p.configure({ exclude: ["/private", "/real/key"] });
    const links = { all: { link: "private" }, some: { link: "real" } };
    const { stderr } = await p.ok(p.repo.commit({ "private/list": "names", "real/a": "a", "real/key": "k", ...links }));
    expect(p.live()).toEqual({ "real/a": "a", "some/a": "a" });
    expect(stderr).toContain("all is not sent");
    await p.ok("deploy", "-X", "/real/a");
    expect(p.live()).toEqual({ "real/a": "a", "some/a": "a" });

    p.configure({ root: "www" });
    await p.release({ "www/theme": { link: "../real" }, ".hgdeployignore": "^real/key$" });
    expect(p.live()).toEqual({ "theme/a": "a" });
  });

  test.runIf(!hasLinks && can(name, "show links"))("no copy is sent where the host has that link", async () => {
    const p = project(server.newSite());
    p.configure({ root: "public" });
    p.edit({ "uploads/photo": "photo", storage: { link: "uploads" } });
    await p.release({ "public/index.php": "1", "public/storage": { link: "../storage" }, "storage/logo": "logo" });
    await p.release({ "public/index.php": "2", "storage/logo": "new" });
    expect(p.live()).toEqual({ "index.php": "2", "uploads/photo": "photo", storage: "-> uploads" });
    expect(await p.json("status")).toMatchObject({ added: [] });
  });

  test("a link is made, or becomes the file that it points to", async () => {
    const p = project(server.newSite());
    p.repo.commit({
      "real/a.txt": "a",
      "alias.txt": { link: "dir/a.txt" },
      dir: { link: "real" },
      out: { link: "/etc/hosts" },
    });
    const { stderr } = await p.ok("tip");
    if (hasLinks) expect(p.live()).toEqual(p.repo.archive("tip"));
    else {
      expect(p.live()).toEqual({ "real/a.txt": "a", "alias.txt": "a", "dir/a.txt": "a" });
      expect(stderr).toContain("out is not sent");
    }
    writeFiles(p.folder, { "dist/app.js": "js", "dist/latest.js": { link: "app.js" } });
    p.configure({ extra: [{ from: "dist", to: "js" }] });
    await p.release({ "real/a.txt": "b" });
    expect(p.live()["js/latest.js"]).toBe(hasLinks ? "-> app.js" : "js");
    expect(fs.readFileSync(join(p.site.dir, "alias.txt"), "utf8")).toBe("b");
  });

  test("an edit of the same size, made right after a deploy, stops the next one", async () => {
    const p = project(server.newSite());
    const first = p.repo.commit({ "a.txt": "one" });
    const second = p.repo.commit({ "a.txt": "two" });
    await p.ok(first);
    p.edit({ "a.txt": "ONE" });
    expect((await p.exits(3, second)).stderr).toContain("a.txt: edited on the host");
    expect(p.live()).toEqual({ "a.txt": "ONE" });
  });

  test.runIf(can(name, "show links"))("a link on the host never leads a deploy out of the site", async () => {
    const [p, outside] = [project(server.newSite()), server.newSite()];
    await p.release({ "lib/a.txt": "a", "lib/b.txt": "b", "index.php": "1" });
    fs.renameSync(join(p.site.dir, "lib"), join(outside.dir, "lib"));
    p.edit({ lib: { link: `../${outside.dir.split("/").at(-1)}/lib` } });
    const revision = p.repo.commit({ "lib/a.txt": null });
    expect((await p.exits(3, revision)).stderr).toContain('"followLinks": ["lib"]');
    const file = join(p.folder, "site.tar.gz");
    await p.ok("backup", file);
    expect(execFileSync("tar", ["-tvzf", file], { encoding: "utf8" })).toMatch(/files\/lib -> \.\.\/site\d+\/lib$/m);
    await p.exits(hasLinks ? 0 : 3, revision, "--force");
    expect(p.live()).toEqual(
      hasLinks ? p.repo.archive("tip") : { "index.php": "1", lib: expect.stringMatching(/^->/) },
    );
    expect(fs.readdirSync(join(outside.dir, "lib"))).toEqual(["a.txt", "b.txt"]);
    expect(fs.readFileSync(join(outside.dir, "lib/b.txt"), "utf8")).toBe("b");
  });

  // In lockstep the switch would take too long, with the old name gone.
  const pipelines = can(name, "pipeline") && !options.target?.client;
  test.runIf(pipelines)("a moved file is not sent again", async () => {
    const p = project(server.newSite());
    await p.release({ "old/video.bin": "v".repeat(5000), "a.txt": "a" });
    const result = await p.release({ old: null, "new/video.bin": "v".repeat(5000) });
    expect(result.uploaded.files).toBe(0);
    expect(p.live()).toEqual(p.repo.archive("1"));
    await p.ok("rollback");
    expect(p.live()).toEqual(p.repo.archive("0"));
  });
});
