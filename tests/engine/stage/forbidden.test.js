// Real servers that forbid something which a deploy would do.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { project, useServer } from "../../support/cli.js";
import { snapshot } from "../../support/disk.js";
import { sample } from "../../support/sample.js";

const OLD = { "index.php": "one", "css/a.css": "a", "css/moved.css": "moved", "old/b.php": "b" };
const NEW = {
  "index.php": "two",
  "css/a.css": "A",
  "css/moved.css": null,
  "moved.css": "moved",
  "css/new/c.css": "c",
  old: null,
};

async function deployed(server, settings) {
  const p = project(server.newSite(), { kind: "git", ...settings });
  await p.release(OLD);
  p.repo.commit(NEW);
  return p;
}

async function mounted(server) {
  const p = await deployed(server);
  server.asRoot(p.site.dir, "mount --bind css css");
  return p;
}

async function killBeforeSwitch(p) {
  p.configure({ hooks: { beforeSwitch: [{ run: "kill -9 $(cat pid)" }] } });
  const run = p.run("HEAD");
  fs.writeFileSync(join(p.folder, "pid"), String(run.child.pid));
  const { code, output } = await run;
  expect(code, output).toBe("SIGKILL");
  p.configure({});
}

async function expectRoundTrip(p) {
  const { stderr } = await p.ok("HEAD");
  expect(p.live()).toEqual(p.repo.archive("HEAD"));
  await p.ok("rollback");
  expect(p.live()).toEqual(OLD);
  await p.ok("verify", "--deep");
  expect(["stage", "beside", "journal", "lock"].flatMap(p.state)).toEqual([]);
  return stderr;
}

describe.each(sample(/^vsftpd/, ["openssh", "vsftpd", "pure-ftpd"]))("%s with a folder on another mount", (name) => {
  const server = useServer(name);
  test("stages its files beside their destination", async () => {
    const p = await mounted(server);
    expect(await expectRoundTrip(p)).not.toMatch(/absent for a moment|in place/);
    // By now it is known before the switch, on any host.
    expect((await p.ok("HEAD")).stderr).not.toContain("sent again");
  });
});

describe("OpenSSH with a folder on another mount", () => {
  const server = useServer("openssh");
  test("stages its files there before the switch, and the run after a kill removes them", async () => {
    const p = await mounted(server);
    await killBeforeSwitch(p);
    const staged = Object.keys(p.live()).filter((path) => !(path in OLD));
    expect(staged).toContainEqual(expect.stringMatching(/^css\/\.hgdeploy-[0-9a-f]{32}\.tmp$/));
    expect(await p.json("verify")).toMatchObject({ unmanaged: [] });
    await p.ok("HEAD~1");
    expect(p.live()).toEqual(OLD);
  });
});

describe.each(
  sample(/^(pure-ftpd|openssh)/, [
    ["pure-ftpd", "-K"],
    ["vsftpd", "cmds_denied=DELE,RMD"],
    ["proftpd", ["<Limit RMD>", "DenyAll", "</Limit>"]],
    ["openssh", "Subsystem sftp internal-sftp -P remove"],
  ]),
)("%s without deletes", (name, extraConfig) => {
  const server = useServer(name, { extraConfig });
  test("renames files away, takes its marker down, and keeps its state from growing", async () => {
    const p = await deployed(server, { maintenance: { path: ".maintenance" }, backup: { keep: 1 } });
    expect(await expectRoundTrip(p)).not.toContain("cannot");
    expect([p.state("manifest").length, p.state("backup").length]).toEqual([1, 1]);
    expect(Object.values(snapshot(p.statePath("trash")))).toEqual([""]);
  });
});

describe("a Pure-FTPd without deletes and renames", () => {
  const server = useServer("pure-ftpd", { extraConfig: "-K -G" });
  test("refuses a removal before the switch, with a hint that works", async () => {
    const p = await deployed(server);
    expect((await p.exits(1, "HEAD")).stderr).toMatch(/neither deletes nor renames[^]*old\/b\.php[^]*"preserve"/);
    expect(p.live()).toEqual(OLD);
    p.configure({ preserve: ["old", "css/moved.css"] });
    await p.ok("HEAD");
    expect(p.live()).toEqual({ ...OLD, ...p.repo.archive("HEAD") });
  });
});

describe("a Pure-FTPd that renames nothing, and stores an upload onto a file under another name", () => {
  const server = useServer("pure-ftpd", { extraConfig: "-r -G" });
  test("has a file replaced by one of the same size", async () => {
    await expectRoundTrip(await deployed(server));
  });
});

describe("a host that overwrites nothing", () => {
  const server = useServer("proftpd", { extraConfig: "AllowOverwrite off" });
  test("takes a file of which an earlier run staged a part", async () => {
    const p = await deployed(server);
    await killBeforeSwitch(p);
    server.asRoot(p.statePath("stage"), "truncate -s 0 *");
    await p.ok("HEAD");
    expect(p.live()).toEqual(p.repo.archive("HEAD"));
  });
});

describe("a ProFTPD that limits the size of a file", () => {
  const server = useServer("proftpd", { extraConfig: "MaxStoreFileSize 30 Kb" });
  test("has a backup that is too large kept locally", async () => {
    const p = project(server.newSite(), { kind: "git" });
    await p.release({ a: randomBytes(20_000), b: randomBytes(20_000) });
    const { stderr } = await p.exits(1, p.repo.commit({ a: "a", b: "b" }));
    expect(stderr).toMatch(/the backup[^]*limits the size of a file.*"backup\.store"/);
    expect(stderr).not.toContain("Free up");
    p.configure({ backup: { store: "./backups" } });
    await p.ok("HEAD");
    expect((await p.exits(1, p.repo.commit({ a: randomBytes(40_000) }))).stderr).toContain("exclude this one");
  });
});

describe.each(sample(/^openssh/, ["vsftpd", "openssh"]))("%s with a read-only top folder", (name) => {
  const server = useServer(name);
  test("says so, and nothing of dots", async () => {
    const p = project(server.newSite(), { kind: "git" });
    fs.chmodSync(p.site.dir, 0o555);
    const { stderr } = await p.exits(1, p.repo.commit(OLD));
    expect(stderr).toMatch(/may not write in \S*site\d+\./);
    expect(stderr).not.toContain("dot");
  });
});
