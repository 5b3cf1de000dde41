// What hosts do to a whole deploy. What the transport settles by itself is tested in tests/transport.
import fs from "node:fs";
import { join } from "node:path";
import { beforeEach, describe, expect, test } from "vitest";
import { project, useServer } from "../support/cli.js";
import { tempDir } from "../support/disk.js";
import { sample } from "../support/sample.js";
import { startScriptedFtp } from "../support/scripted-ftp.js";

const OLD = { "index.php": "one", "lib/a.php": "a", "old/b.php": "b" };
const NEW = { "index.php": "two", "lib/a.php": "A", old: null, "new/c.php": "c" };

async function deployed(server, settings) {
  const p = project(server.newSite(), { kind: "git", ...settings });
  await p.release(OLD);
  p.repo.commit(NEW);
  return p;
}

const isStaged = ({ arg }) => /stage-.*\/[0-9a-f]{32}$/.test(arg);

describe("a scripted host", () => {
  const server = useServer(startScriptedFtp);
  beforeEach(() => server.reset());

  test("that answers 226 for a file it stored in part is caught before the switch", async () => {
    const p = await deployed(server);
    let shortened = 0;
    let limit = Infinity;
    server.on("STOR", async (command) => {
      const reply = await command.run();
      if (isStaged(command) && shortened++ < limit) fs.truncateSync(command.session.onDisk(command.path), 0);
      return reply;
    });
    expect((await p.exits(1, "HEAD")).stderr).toMatch(/stored 0 of its \d bytes[^]*live site is unchanged/);
    expect(p.live()).toEqual(OLD);
    limit = shortened + 1;
    await p.ok("HEAD");
    expect(p.live()).toEqual(p.repo.archive("HEAD"));
  });

  test.each([426, 450, 451])("that ends an upload with %i gets it again", async (code) => {
    const p = await deployed(server);
    let failures = 1;
    server.on("STOR", async (command) => {
      if (!isStaged(command) || failures-- <= 0) return undefined;
      await command.run();
      return `${code} Failure reading network stream`;
    });
    await p.ok("HEAD");
    expect(failures).toBeLessThan(0);
    expect(p.live()).toEqual(p.repo.archive("HEAD"));
  });

  test("that runs out of quota is quoted, and keeps neither a change nor staged files", async () => {
    const p = await deployed(server);
    p.repo.commit({ "video.bin": "v".repeat(200_000) });
    server.quirks.quota = 100_000;
    const { stderr } = await p.exits(1, "HEAD");
    expect(stderr).toMatch(/cannot upload [\w./ ]+: 552[^]*live site is unchanged\. Free/);
    expect(p.live()).toEqual(OLD);
    expect([p.state("stage"), p.state("lock"), p.state("backup").length]).toEqual([[], [], 1]);
  });

  test.each(["cache/a", "cache"])("that loses %s while it is listed is verified and backed up", async (gone) => {
    const p = await deployed(server);
    server.on("CWD MLSD LIST", ({ path }) => {
      if (path?.endsWith("cache/a")) fs.rmSync(join(p.site.dir, gone), { recursive: true, force: true });
    });
    for (const command of [["verify"], ["backup", join(tempDir(), "site.tar.gz")]]) {
      p.edit({ "cache/a/page": "cached" });
      await p.ok(...command);
      expect(p.exists(gone)).toBe(false);
    }
  });

  test("that lists a folder and then denies that it exists gets no backup without it", async () => {
    const p = await deployed(server);
    p.edit({ "uploads/a/photo": "jpg" });
    const [there, away] = [join(p.site.dir, "uploads/a"), join(p.site.dir, "../away")];
    let listings = 0;
    server.on("MLSD LIST", ({ path }) => {
      if (path.endsWith("uploads") && ++listings === 2) fs.renameSync(away, there);
      if (path.endsWith("uploads/a")) fs.renameSync(there, away);
    });
    expect((await p.exits(1, "backup", join(tempDir(), "site.tar.gz"))).stderr).toMatch(/cannot list .*uploads\/a/);
  });

  test("that refuses the backup switches nothing", async () => {
    const p = await deployed(server);
    server.on("STOR", ({ arg }) => (arg.includes("backup-") ? "553 Archives are not allowed" : undefined));
    const { stderr } = await p.exits(1, "HEAD");
    expect(stderr).toMatch(/the backup.*Archives are not allowed/);
    expect(p.live()).toEqual(OLD);
  });

  test.each([
    ["noOverwrite", /can't rename onto a file/],
    ["noRename", /overwritten in place/],
  ])("with %s gets the next safest way, said once, after the backup", async (quirk, words) => {
    server.quirks[quirk] = true;
    const p = await deployed(server);
    let hadBackup;
    server.on("RNFR STOR DELE", ({ arg }) => {
      if (arg.endsWith("/index.php")) hadBackup ??= p.state("backup").length === 2;
    });
    const { stderr } = await p.ok("HEAD");
    expect(stderr.split("\n").filter((line) => words.test(line))).toHaveLength(1);
    expect(hadBackup).toBe(true);
    expect(p.live()).toEqual(p.repo.archive("HEAD"));
    await p.ok("rollback");
    expect(p.live()).toEqual(OLD);
  });

  test("that keeps a file locked for a while is asked again", async () => {
    const p = await deployed(server);
    let refusals = 2;
    const locked = "550 The process cannot access the file because it is being used by another process.";
    server.on("RNTO", ({ arg }) => (arg.endsWith("/index.php") && refusals-- > 0 ? locked : undefined));
    await p.ok("HEAD");
    expect(p.live()).toEqual(p.repo.archive("HEAD"));
  });

  test("that ignores letter case keeps a respelled file, and refuses two paths that collide", async () => {
    server.quirks.caseInsensitive = true;
    const p = project(server.newSite(), { kind: "git" });
    await p.release({ "a.txt": "a", "Img/b.png": "b", "Dir/c": "c" });
    await p.release({ "a.txt": null, "A.txt": "a", Img: null, "img/b.png": "b", Dir: null, dir: "file" });
    expect(p.live()).toEqual({ "A.txt": "a", "img/b.png": "b", dir: "file" });
    p.repo.commit({ "a.txt": "twin" });
    expect((await p.exits(3, "HEAD", "--force")).stderr).toMatch(/A\.txt {2}and {2}a\.txt/);
    await p.ok("rollback");
    expect(p.live()).toEqual({ "a.txt": "a", "Img/b.png": "b", "Dir/c": "c" });
  });

  test("with a legacy code page gets its own bytes, and no name that it can't hold", async () => {
    const p = project(server.newSite(), { kind: "git", encoding: "windows-1252" });
    await p.release({ "café.txt": "utf-8 name", "na\udcefve.txt": "legacy name" });
    expect(p.live()).toEqual({ "caf\udce9.txt": "utf-8 name", "na\udcefve.txt": "legacy name" });
    expect(await p.json("verify")).toMatchObject({ missing: [], unmanaged: [] });
    p.repo.commit({ "日本.txt": "x", "café.txt": "changed" });
    expect((await p.exits(2, "HEAD")).stderr).toContain("日本.txt");
    expect(p.live()["caf\udce9.txt"]).toBe("utf-8 name");
  });

  test("that fails while the state is read is never taken for an empty one", async () => {
    const p = await deployed(server, { retries: 1 });
    for (const [verbs, fault] of [
      ["RETR", ({ session }) => (session.cut(), null)],
      ["RETR", () => "550 No such file or directory"],
      ["MLSD LIST", () => "550 No such file or directory"],
    ]) {
      const undo = server.on(verbs, fault);
      await p.exits(1, "HEAD", "--force");
      await p.exits(1, "HEAD", "--dry-run");
      undo();
      expect(p.live()).toEqual(OLD);
    }
    server.cutAt(1, "before", { only: /^RETR/ });
    expect(await p.json("HEAD")).toMatchObject({ removed: ["old/b.php"] });
  });

  test.each([false, true])(
    "that removes full folders spares a visitor's (dotfiles hidden: %s)",
    async (hideDotfiles) => {
      Object.assign(server.quirks, { recursiveRmd: true, hideDotfiles });
      const p = await deployed(server, { stateDir: "_state" });
      p.edit({ "old/.visitor": "mine" });
      await p.ok("HEAD");
      expect(p.live()).toMatchObject({ "old/.visitor": "mine", "index.php": "two" });
      expect(p.exists("old/b.php")).toBe(false);
    },
  );

  test("that hides dotfiles gives no backup", async () => {
    const p = await deployed(server);
    server.quirks.hideDotfiles = true;
    const file = join(p.folder, "site.tar.gz");
    expect((await p.exits(1, "backup", file)).stderr).toMatch(/dotfiles/);
    expect(fs.existsSync(file)).toBe(false);
  });

  test("that says 550 for everything can't pass a denied delete off as done", async () => {
    const p = await deployed(server);
    server.quirks.vague = true;
    server.on("DELE", ({ arg }) => (arg.endsWith("old/b.php") ? "550 Requested action not taken" : undefined));
    expect((await p.exits(1, "HEAD")).stderr).toMatch(/b\.php[^]*switch was undone/);
    expect(p.live()).toEqual(OLD);
  });

  test("that fails one file of many, and its undoing too, is recorded as it is", async () => {
    const p = await deployed(server);
    let isReadOnly = false;
    server.on("RNFR RNTO DELE STOR", ({ verb, arg }) => {
      isReadOnly ||= verb === "RNTO" && arg.endsWith("lib/a.php");
      return isReadOnly && !arg.includes(".hgdeploy") ? "550 Permission denied" : undefined;
    });
    expect((await p.exits(1, "HEAD")).stderr).toContain("a mix of old and new files");
    server.reset();
    expect(await p.json("status")).toMatchObject({
      modified: ["lib/a.php"],
      removed: ["old/b.php"],
      added: [],
      lastDeploy: { interrupted: true },
    });
    await p.ok("verify", "--deep");
    await p.ok("rollback");
    expect(p.live()).toEqual(OLD);
  });

  test("with none of the newer commands still gets an exact, checked deploy in lockstep", async () => {
    Object.assign(server.quirks, { without: ["MLST", "MLSD", "MFMT", "EPSV"], noPipelining: true });
    const p = await deployed(server);
    p.edit({ "index.php": "ONE" });
    await p.exits(3, "HEAD");
    await p.ok("HEAD", "--force");
    expect(p.live()).toEqual(p.repo.archive("HEAD"));
  });

  test("is asked only about what changed, and the backup comes from history", async () => {
    const p = await deployed(server);
    await p.release({ "untouched/x.php": "x" });
    server.reset();
    await p.release({ "index.php": "three" });
    const live = server.commands.filter((line) => line.includes("/site") && !line.includes(".hgdeploy"));
    expect(live.filter((line) => !line.endsWith("/index.php") && !/\/site\d+$/.test(line))).toEqual([]);
    expect(live.filter((line) => /^(RETR|STOR|MLSD|LIST)/.test(line))).toEqual([]);
  });
});

describe("a Pure-FTPd that forbids dotfiles", () => {
  const server = useServer("pure-ftpd", { extraConfig: ["-X", "-x"] });
  test("gets a message that names stateDir, which is the cure", async () => {
    const p = project(server.newSite(), { kind: "git" });
    p.repo.commit(OLD);
    expect((await p.exits(1, "HEAD")).stderr).toContain('"stateDir"');
    p.configure({ stateDir: "_state" });
    expect((await p.ok("HEAD")).stderr).toMatch(/refuses \.htaccess.*deny rules are missing/);
    await p.release(NEW);
    expect(p.live()).toMatchObject(p.repo.archive("HEAD"));
    expect(p.exists("old")).toBe(false);
  });
});

describe("a Pure-FTPd that cuts listings short", () => {
  const server = useServer("pure-ftpd", { extraConfig: ["-L", "20:5"] });
  test("gives an error, not a smaller backup", async () => {
    const p = await deployed(server);
    p.edit(Object.fromEntries(Array.from({ length: 30 }, (_, i) => [`uploads/${i}.jpg`, "jpg"])));
    const file = join(p.folder, "site.tar.gz");
    expect((await p.exits(1, "backup", file)).stderr).toContain("uploads");
    expect(fs.existsSync(file)).toBe(false);
  });
});

describe.each(sample(/^vsftpd/, ["vsftpd", "openssh"]))("%s with a folder that the account may not write", (name) => {
  const server = useServer(name);
  test("is found out before the switch", async () => {
    const p = await deployed(server);
    fs.chmodSync(join(p.site.dir, "lib"), 0o555);
    expect((await p.exits(1, "HEAD")).stderr).toMatch(/may not write in lib[^]*lib\/a\.php[^]*site is unchanged/);
    expect(p.live()).toEqual(OLD);
    expect(p.exists("new")).toBe(false);
    expect((await p.json("log")).deploys).toHaveLength(1);
    fs.chmodSync(join(p.site.dir, "lib"), 0o755);
    await p.ok("HEAD");
    expect(p.live()).toEqual(p.repo.archive("HEAD"));
  });
});

describe.each(sample(/077/, ["000", "077"]))("a vsftpd with umask %s", (umask) => {
  const server = useServer("vsftpd", { extraConfig: `local_umask=${umask}` });
  test("gets files that the web server can read and strangers can't write", async () => {
    const p = await deployed(server);
    expect(p.mode("lib/a.php")).toBe(0o644);
    expect(p.mode("lib") & 0o757).toBe(0o755);
    expect(p.mode(".hgdeploy") & 0o007).toBe(0);
  });
});
