// Real servers keep files on the host, each in the way that it has.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, test } from "vitest";
import { unpacked } from "../../../scripts/setup/locations.js";
import { ownPhp, useHosting } from "../../helper/hosting.js";
import { project, useServer } from "../../support/cli.js";
import { snapshot, tempDir } from "../../support/disk.js";
import { sample } from "../../support/sample.js";
import { expectFiles, inodeOf, keptFiles, large, withoutHistory } from "./sites.js";

const MOD_COPY = [`ModulePath ${unpacked("proftpd-core", "usr/lib/proftpd")}`, "LoadModule mod_copy.c"];
const OLD = { "big.js": large(), "media/film.mp4": large(), "small.txt": "1" };
const NEW = { "big.js": large(), "small.txt": "2" };

async function released(p, old = OLD, next = NEW) {
  await p.release(old);
  const inodes = { replaced: inodeOf(p, "big.js"), removed: inodeOf(p, "media/film.mp4") };
  await p.release({ ...next, media: null });
  return { ...p, inodes };
}

function untar(file) {
  const dir = tempDir();
  execFileSync("tar", ["-xzf", file, "-C", dir]);
  return snapshot(join(dir, "files"));
}

describe.each(
  sample(/^(mod_sftp|proftpd|vsftpd)/, [
    ["openssh", "link", {}],
    ["openssh", "link", { target: { client: "standard" } }],
    ["openssh", "copy", { extraConfig: "Subsystem sftp internal-sftp -P hardlink" }],
    ["mod_sftp", "link", {}],
    ["proftpd", "copy", { extraConfig: MOD_COPY }],
    ["vsftpd", "upload", {}],
  ]),
)("%s keeps a replaced file by %s (%#)", (name, way, options) => {
  const server = useServer(name, options);

  test("and a removed one by a rename; a rollback renames them back, and can be undone", async () => {
    const p = await released(project(server.newSite(), { kind: "git" }));
    const inodes = (content) => keptFiles(p, content).map((file) => fs.statSync(file).ino);
    expect(inodes(OLD["media/film.mp4"])).toEqual([p.inodes.removed]);
    const isSameFile = inodes(OLD["big.js"]).map((inode) => inode === p.inodes.replaced);
    expect(isSameFile).toEqual({ link: [true], copy: [false], upload: [] }[way]);
    for (const file of keptFiles(p)) expect(basename(file)).not.toContain(".");
    const packed = Object.keys(untar(join(p.site.dir, ".hgdeploy", p.state("backup-2")[0])));
    const isLockstep = options.target?.client === "standard";
    expect(packed.sort()).toEqual(way === "upload" ? ["big.js", "small.txt"] : isLockstep ? ["small.txt"] : []);

    const timeBefore = fs.statSync(join(p.site.dir, "big.js")).mtimeMs;
    const { json } = await withoutHistory(p, 0, "rollback", "--json");
    expectFiles(p.live(), OLD);
    expect(json[0].uploaded.files).toBe(packed.length);
    expect(inodeOf(p, "media/film.mp4")).toBe(p.inodes.removed);
    expect(fs.statSync(join(p.site.dir, "big.js")).mtimeMs).toBeGreaterThan(timeBefore);
    await withoutHistory(p, 0, "rollback");
    expectFiles(p.live(), NEW);
    await withoutHistory(p, 0, "rollback", "2");
    expectFiles(p.live(), OLD);
    await p.ok("verify", "--deep");
  });
});

describe.each([
  ["PHP", "vsftpd", {}, {}],
  [
    "the shell",
    "openssh",
    { extraConfig: "Subsystem sftp internal-sftp -P hardlink,copy-data" },
    { siteUrl: undefined },
  ],
])("a server that can't link or copy, with %s", (_, name, options, settings) => {
  const hosting = useHosting(name, options);

  test("has that link what is replaced, and renames what is removed", async () => {
    const old = { ...OLD, "big.js": large(1_100_000), "index.php": "1", "-é $(a) \\b ": "1" };
    const p = await released(hosting.project(settings), old, { ...NEW, "index.php": "2", "-é $(a) \\b ": "2" });
    const inodes = keptFiles(p).map((file) => fs.statSync(file).ino);
    expect(inodes).toEqual(expect.arrayContaining([p.inodes.replaced, p.inodes.removed]));
    expect(inodes).toHaveLength(5);
    await withoutHistory(p, 0, "rollback");
    expectFiles(p.live(), old);
    expect(inodeOf(p, "big.js")).toBe(p.inodes.replaced);
    expect(p.state("bundle")).toEqual([]);
  });

  test("has that find a kept file that was damaged with its size and time restored", async () => {
    const p = await released(hosting.project(settings));
    const [kept] = keptFiles(p, OLD["media/film.mp4"]);
    const { atime, mtime } = fs.statSync(kept);
    fs.writeFileSync(kept, large());
    fs.utimesSync(kept, atime, mtime);
    expect((await withoutHistory(p, 1, "rollback")).stderr).toMatch(/no longer whole[^]*media\/film\.mp4/);
    expectFiles(p.live(), NEW);
    expect((await p.ok("rollback")).stderr).toMatch(/media\/film\.mp4 \(kept-2-\*-.* has changed/);
    expectFiles(p.live(), OLD);
  });

  test("has that copy an edit back, which so stays in its backup", async () => {
    const p = hosting.project(settings);
    const edit = { "big.js": large(1_100_000) };
    await p.release({ "big.js": large(1_100_000) });
    p.edit(edit);
    await p.release({ "big.js": large() }, "--force");
    expect((await p.json("rollback")).uploaded.files).toBe(0);
    expectFiles(p.live(), edit);
    p.edit({ "big.js": null });
    await withoutHistory(p, 0, "rollback", "2", "--force");
    expectFiles(p.live(), edit);
  });
});

describe("an FTP server that can't copy", () => {
  const hosting = useHosting("vsftpd");

  test("has PHP copy where it may not link, and hash a kept file whose time has changed", async () => {
    const old = { ...OLD, "big.js": large(1_100_000) };
    const site = hosting.project();
    await ownPhp(site, { args: ["-d", "disable_functions=link"] });
    const p = await released(site, old);
    const [copy] = keptFiles(p, old["big.js"]);
    expect(fs.statSync(copy).ino).not.toBe(p.inodes.replaced);
    fs.utimesSync(copy, 1e9, 1e9);
    const { output } = await withoutHistory(p, 0, "rollback", "-v");
    expect(output).toContain("1 file hashed by php");
    expect(output).not.toMatch(/RETR .*kept-/);
    expectFiles(p.live(), old);
  });
});

describe("where nothing can be renamed", () => {
  const server = useServer("openssh", { extraConfig: "Subsystem sftp internal-sftp -P rename,posix-rename" });

  test("writing into a live file does not reach the backup", async () => {
    const p = await released(project(server.newSite(), { kind: "git" }));
    expectFiles(p.live(), NEW);
    await withoutHistory(p, 0, "rollback");
    expectFiles(p.live(), OLD);
    await withoutHistory(p, 0, "rollback");
    expectFiles(p.live(), NEW);
  });
});

describe.each(sample(/^openssh/, ["openssh", "vsftpd"]))("%s with a folder on another mount", (name) => {
  const server = useServer(name);

  test("backs its files up all the same", async () => {
    const p = project(server.newSite(), { kind: "git" });
    const old = { "media/a": large(), "media/b": large() };
    await p.release(old);
    server.asRoot(p.site.dir, "mount --bind media media");
    await p.release({ "media/a": null, "media/b": "new" });
    await withoutHistory(p, 0, "rollback");
    expectFiles(p.live(), old);
  });
});

describe("kept files", () => {
  const server = useServer("local");
  const fresh = (settings) => project(server.newSite(), { kind: "git", ...settings });

  test.each([
    ["changed", (file) => fs.writeFileSync(file, large())],
    ["emptied", (file) => fs.truncateSync(file)],
    ["deleted", (file) => fs.rmSync(file)],
  ])("that were %s never go live, and history stands in", async (_, damage) => {
    const p = await released(fresh());
    for (const file of keptFiles(p)) damage(file);
    const { stderr } = await withoutHistory(p, 1, "rollback");
    expect(stderr).toMatch(/big\.js\s+media\/film\.mp4/);
    expectFiles(p.live(), NEW);
    await p.ok("rollback");
    expectFiles(p.live(), OLD);
  });

  test("that are lost can be left out, and the next deploy brings them", async () => {
    const p = await released(fresh());
    for (const file of keptFiles(p, OLD["media/film.mp4"])) fs.rmSync(file);
    expect((await withoutHistory(p, 1, "rollback")).stderr).toContain("--exclude");
    await withoutHistory(p, 0, "rollback", "--exclude", "media/film.mp4");
    expectFiles(p.live(), { "big.js": OLD["big.js"], "small.txt": "1" });
    await p.ok("HEAD~1");
    expectFiles(p.live(), OLD);
    await p.ok("verify", "--deep");
  });

  test("that a program has gone on writing to come back as they were backed up", async () => {
    const p = fresh();
    const log = large();
    await p.release({ "index.html": "1", "app.log": "" });
    p.edit({ "app.log": log });
    const open = fs.openSync(join(p.site.dir, "app.log"), "a");
    await p.release({ "app.log": null }, "--force");
    fs.writeSync(open, "one more line\n");
    fs.closeSync(open);
    expect(keptFiles(p, `${log}one more line\n`)).toHaveLength(1);
    await withoutHistory(p, 0, "rollback");
    expectFiles(p.live(), { "index.html": "1", "app.log": log });
  });

  test("that were only touched are still used", async () => {
    const p = await released(fresh());
    for (const file of keptFiles(p)) fs.utimesSync(file, new Date(), new Date());
    await withoutHistory(p, 0, "rollback");
    expectFiles(p.live(), OLD);
  });

  test("share no later edit with the site, and an edit stays in its backup", async () => {
    const p = fresh();
    const edit = large();
    await p.release(OLD);
    p.edit({ "big.js": edit });
    await p.release(NEW, "--force");
    await p.ok("rollback");
    fs.appendFileSync(join(p.site.dir, "big.js"), "more");
    await withoutHistory(p, 0, "rollback", "2", "--force");
    expectFiles(p.live(), { ...OLD, "big.js": edit });
  });

  test("go with their backup, and so do those of a deploy that failed", async () => {
    const p = await released(fresh({ backup: { keep: 1 } }));
    await p.release({ "big.js": large() });
    expect(keptFiles(p)).toEqual(keptFiles(p, NEW["big.js"]));
    const folders = p.state("kept");
    expect(folders).toHaveLength(1);
    p.configure({ hooks: { beforeSwitch: [{ run: "exit 1" }] } });
    p.repo.commit({ "big.js": large() });
    expect((await p.run("HEAD")).code).not.toBe(0);
    expect(p.state("kept")).toEqual(folders);
  });

  test("are bounded in number, and a local backup has none", async () => {
    const files = Object.fromEntries(Array.from({ length: 510 }, (_, i) => [`many/${i}`, `${i}`.padEnd(2 ** 14)]));
    const p = fresh();
    await p.release({ ...files, "index.html": "" });
    await p.release({ many: null }, "--force");
    expect(keptFiles(p)).toHaveLength(500);
    await withoutHistory(p, 0, "rollback");
    expectFiles(p.live(), { ...files, "index.html": "" });

    const store = tempDir();
    expect((await released(fresh({ backup: { store } }))).state("kept")).toEqual([]);
    expectFiles(untar(join(store, fs.readdirSync(store).sort()[1])), OLD);
  });

  test("go back by a restore also where a deployed folder has taken their place", async () => {
    const p = fresh();
    const [old, file] = [{ swap: large() }, join(tempDir(), "two.tar.gz")];
    await p.release(old);
    await p.release({ swap: null, "swap/in": "in" });
    await p.ok("backup", "--id", "2", file);
    expect((await p.ok("restore", file)).stderr).toContain("backup of one deploy");
    expectFiles(p.live(), old);
    await p.ok("HEAD");
    expect(p.live()).toEqual({ "swap/in": "in" });
  });

  test("are in the archive that backup --id fetches, wherever rollbacks have moved them", async () => {
    const p = await released(fresh());
    const file = join(p.folder, "two.tar.gz");
    const part = join(p.folder, "part.tar.gz");
    const stored = join(p.site.dir, ".hgdeploy", p.state("backup-2")[0]);
    fs.copyFileSync(stored, part);
    expect((await p.exits(1, "restore", part)).stderr).toContain("--id");
    await p.ok("restore", stored, "--dry-run");
    for (let rollbacks = 0; rollbacks < 3; rollbacks++) {
      if (rollbacks > 0) await p.ok("rollback");
      await withoutHistory(p, 0, "backup", "--id", "2", file, "--force");
      expectFiles(untar(file), OLD);
    }
    await p.ok("restore", file);
    expectFiles(p.live(), OLD);
    await p.exits(2, "backup", "--id", "99", part, "--force");
  });
});
