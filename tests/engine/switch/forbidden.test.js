// Real servers whose prohibitions concern single paths, or only links and folders.
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { project, useServer } from "../../support/cli.js";
import { sample } from "../../support/sample.js";

const OLD = { "a.php": "one", "lock/a": "a", "lock/old": "old", "z.php": "one" };

async function deployed(server, files = OLD) {
  const p = project(server.newSite(), { kind: "git" });
  await p.release(files);
  return p;
}

describe("a vsftpd that forbids a name", () => {
  const server = useServer("vsftpd", { extraConfig: "deny_file={*.exe}" });
  test("has the switch undone, and takes the next deploy", async () => {
    const p = await deployed(server);
    p.repo.commit({ "a.php": "two", "z.php": "two", "n/new.exe": "x" });
    expect((await p.exits(1, "HEAD")).stderr).toMatch(/new\.exe[^]*switch was undone.*exclude/);
    expect(p.live()).toEqual(OLD);
    expect(p.exists("n")).toBe(false);
    await p.ok("HEAD", "-X", "n/new.exe");
    expect(p.live()).toEqual({ ...OLD, "a.php": "two", "z.php": "two" });
  });
});

describe("an OpenSSH without deletes", () => {
  const server = useServer("openssh", { extraConfig: "Subsystem sftp internal-sftp -P remove" });
  test("refuses to remove a link before the switch, with a hint that works", async () => {
    const p = await deployed(server, { ...OLD, l: { link: "a.php" } });
    p.repo.commit({ l: null, "a.php": "two" });
    expect((await p.exits(1, "HEAD")).stderr).toMatch(/links can't be removed[^]*site is unchanged.*Remove them/);
    expect(p.live()).toMatchObject(OLD);
    fs.unlinkSync(join(p.site.dir, "l"));
    await p.ok("HEAD");
    expect(p.live()).toEqual(p.repo.archive("HEAD"));
  });
});

describe("a vsftpd that removes no folders", () => {
  const server = useServer("vsftpd", { extraConfig: "cmds_denied=RMD" });
  test("refuses a file in a folder's place before the switch", async () => {
    const p = await deployed(server);
    p.repo.commit({ lock: null });
    p.repo.commit({ lock: "file" });
    expect((await p.exits(1, "HEAD")).stderr).toMatch(/forbids removing folders[^]*lock[^]*site is unchanged/);
    expect(p.live()).toEqual(OLD);
  });
});

describe.each(sample(/^openssh/, ["openssh", "proftpd"]))("%s with one mounted file", (name) => {
  const server = useServer(name);
  test("has it overwritten in place, there and back", async () => {
    const p = await deployed(server);
    server.asRoot(p.site.dir, "mount --bind a.php a.php");
    const { stderr } = await p.ok(p.repo.commit({ "a.php": "two", "z.php": "two" }));
    expect(stderr).toMatch(/a\.php.*overwritten in place/);
    expect(p.live()).toEqual(p.repo.archive("HEAD"));
    await p.ok("rollback");
    expect(p.live()).toEqual(OLD);
    expect(["stage", "beside", "journal"].flatMap(p.state)).toEqual([]);
  });
});

describe("a ProFTPD that forbids deletes and renames in one folder", () => {
  const extraConfig = ["<Directory ~/*/held>", "<Limit DELE RNFR RNTO>", "DenyAll", "</Limit>", "</Directory>"];
  const server = useServer("proftpd", { extraConfig });
  test("has the first switch undone, and no later run leaves another copy", async () => {
    const p = project(server.newSite(), { kind: "git" });
    const old = { "a.php": "one", "held/a": "a", "held/old": "old" };
    p.repo.commit(old);
    p.edit(old);
    await p.ok("adopt", "HEAD");
    p.repo.commit({ "a.php": "two", "held/a": "A", "held/old": null });
    expect((await p.exits(1, "HEAD")).stderr).toContain("switch was undone");
    const left = p.live();
    expect(left).toMatchObject(old);
    expect((await p.exits(1, "HEAD")).stderr).toMatch(/forbids deletes in[^]*held\/old[^]*site is unchanged/);
    expect(p.live()).toEqual(left);
    await p.ok(p.repo.commit({ "held/old": "old" }));
    expect(p.live()).toEqual({ ...left, "a.php": "two", "held/a": "A" });
  });
});
