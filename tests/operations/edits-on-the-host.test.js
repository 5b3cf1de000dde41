import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { project, useServer } from "../support/cli.js";
import { snapshot, tempDir } from "../support/disk.js";
import { sample } from "../support/sample.js";

const server = useServer("proftpd");
const fresh = (settings) => project(server.newSite(), { kind: "git", ...settings });

test("edits and unmanaged files in the way are listed alike by a dry run, and --force backs them up", async () => {
  const p = fresh();
  await p.release({ "edit.php": "1", "drop.php": "1", "other.php": "1" });
  p.edit({ "edit.php": "2", "drop.php": "hot fix", "new.php": "theirs", dir: "a file", "file/upload.jpg": "jpg" });
  const before = p.live();
  p.repo.commit({ "edit.php": "3", "drop.php": null, "new.php": "ours", "dir/a": "a", file: "f", "other.php": "2" });

  const [dry] = (await p.exits(3, "HEAD", "--dry-run", "--json")).json;
  const [real] = (await p.exits(3, "HEAD", "--json")).json;
  expect(real.conflicts.map(({ path, reason }) => `${reason} ${path}`)).toEqual([
    "unmanaged dir",
    "edited drop.php",
    "edited edit.php",
    "unmanaged file/upload.jpg",
    "unmanaged new.php",
  ]);
  expect(dry.conflicts).toEqual(real.conflicts);
  expect(p.live()).toEqual(before);

  await p.ok("HEAD", "--force");
  expect(p.live()).toEqual(p.repo.archive("HEAD"));
  await p.ok("rollback");
  expect(p.live()).toEqual(before);
  // What was put back is still the host's own, and the rollback can itself be undone.
  await p.exits(3, "HEAD");
  await p.ok("rollback");
  expect(p.live()).toEqual(p.repo.archive("HEAD"));
});

test("a file already gone, already right, touched, or with other line endings is no conflict", async () => {
  const p = fresh();
  await p.release({ gone: "1", right: "1", touched: "1", lf: "a\nb\n", crlf: "a\r\nb\r\n", mixed: "a\r\nb\n" });
  p.edit({ gone: null, right: "2", touched: "1", lf: "a\r\nb\r\n", crlf: "a\nb\n", mixed: "a\nb\n", added: "same" });
  const result = await p.release({
    gone: null,
    right: "2",
    touched: "2",
    lf: "c\n",
    crlf: "c\r\n",
    mixed: null,
    added: "same",
  });
  expect(result.uploaded.files).toBe(3);
  expect(p.live()).toEqual(p.repo.archive("HEAD"));
});

test("a preserved file in the way is never deleted, even by force", async () => {
  const p = fresh({ preserve: ["*.jpg"] });
  p.edit({ "media/a.jpg": "jpg" });
  p.repo.commit({ media: "file" });
  expect((await p.exits(3, "HEAD", "--force")).stderr).toContain("media/a.jpg");
  expect(p.live()).toEqual({ "media/a.jpg": "jpg" });
});

test("verify finds what differs, shows it, and mends it", async () => {
  const p = fresh();
  await p.release({ "a.php": "one\n", "dir/b.php": "b", "sly.php": "good" });
  p.edit({ "upload.jpg": "jpg" });
  await p.ok("verify");
  const sly = join(p.site.dir, "sly.php");
  const { mtime } = fs.statSync(sly);
  p.edit({ "a.php": "two\n", dir: null, "sly.php": "evil" });
  fs.utimesSync(sly, mtime, mtime);

  const [quick] = (await p.exits(1, "verify", "--json")).json;
  expect(quick).toMatchObject({ changed: ["a.php"], missing: ["dir/b.php"], unmanaged: ["upload.jpg"] });
  expect((await p.exits(1, "verify", "--deep", "--diff")).stdout).toMatch(/-one\n\+two\n[^]*-good\n[^]*\+evil/);
  const damaged = p.live();
  await p.exits(1, "verify", "--repair", "--dry-run");
  expect(p.live()).toEqual(damaged);
  await p.ok("verify", "--deep", "--repair");
  expect(p.live()).toEqual({ ...p.repo.archive("HEAD"), "upload.jpg": "jpg" });
  await p.ok("verify", "--deep");
  await p.ok("rollback", "2");
  expect(p.live()).toEqual(damaged);
});

test.each(sample(/^hg/, ["hg", "git"]))(
  "pull copies edits into a %s working copy, but never over uncommitted work",
  async (kind) => {
    const p = fresh({ kind, root: "site" });
    await p.release({ "site/a.php": "a", "site/b.php": "b", "site/c.php": "c" });
    p.edit({ "a.php": "hot fix", "b.php": "another", "c.php": null, "new.php": "new" });
    p.repo.write({ "site/b.php": "my work" });
    const local = () => snapshot(join(p.repo.dir, "site"));

    expect((await p.exits(3, "pull", "--force")).stderr).toContain("site/b.php: has uncommitted changes");
    expect(local()).toEqual({ "a.php": "a", "b.php": "my work", "c.php": "c" });
    p.repo.write({ "site/b.php": "b" });
    expect(await p.json("pull")).toMatchObject({ pulled: ["site/a.php", "site/b.php"], missing: ["c.php"] });
    await p.ok("pull", "new.php");
    expect(local()).toEqual({ "a.php": "hot fix", "b.php": "another", "c.php": "c", "new.php": "new" });
    expect((await p.release({ "site/c.php": null })).uploaded.files).toBe(0);
    await p.ok("verify");
  },
);

test("pull writes through no link of the working copy, and takes no path that leaves the site", async () => {
  const [p, outside] = [fresh(), tempDir()];
  await p.release({ "a.php": "a" });
  p.edit({ "lib/x.php": "x", ".git/hooks/post-commit": "x" });
  p.repo.write({ lib: { link: outside } });
  await p.exits(3, "pull", "lib", "--force");
  await p.exits(2, "pull", "../other");
  await p.exits(1, "pull", ".git");
  expect(fs.existsSync(join(p.repo.dir, ".git/hooks/post-commit"))).toBe(false);
  expect(snapshot(outside)).toEqual({});
});
