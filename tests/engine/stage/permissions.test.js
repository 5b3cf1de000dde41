// A file that hgdeploy puts on a host is as usable as the one before it, and as the host's own would be.
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { manyFiles, useHosting } from "../../helper/hosting.js";
import { advisedFlags, project, useServer } from "../../support/cli.js";
import { sample } from "../../support/sample.js";
import { ACCOUNT, COLLEAGUE, GROUPS } from "../../support/servers.js";

const { shared, foreign } = GROUPS;

/** Such as "640 4300": the mode and the group. */
function accessOf({ site }, path) {
  const { mode, gid } = fs.statSync(join(site.dir, path));
  return `${(mode & 0o7777).toString(8)} ${gid}`;
}

async function withConfig(server, change, p = project(server.newSite(), { kind: "git" })) {
  await p.release({ "index.php": "index", "config.php": "one", "private/key.php": "key" });
  server.asRoot(p.site.dir, change);
  return p;
}

async function expectHookKeepsGroup(server) {
  const p = await withConfig(server, `echo old > .env; chown web:${foreign} .env; chmod 640 .env`);
  fs.writeFileSync(join(p.folder, "env"), "new");
  p.configure({ hooks: { after: [{ upload: "env", to: ".env" }] } });
  await p.release({ "index.php": "two" });
  expect([p.live()[".env"], accessOf(p, ".env")]).toEqual(["new", `640 ${foreign}`]);
}

describe.each(
  sample(/^(openssh|vsftpd)/, [
    ["openssh", shared, false],
    ["openssh", foreign, true],
    ["mod_sftp", shared, false],
    ["proftpd", shared, false],
    ["pure-ftpd", shared, true],
    ["vsftpd", shared, true],
  ]),
)("%s, with a file that only group %i may read", (name, group, isOverwritten) => {
  const server = useServer(name);
  test("keeps the group through a deploy, a rollback and a repair", async () => {
    const p = await withConfig(server, `chgrp ${group} config.php; chmod 440 config.php`);
    const { stderr } = await p.ok(p.repo.commit({ "config.php": "two" }));
    expect(/config\.php.*overwritten in place/.test(stderr)).toBe(isOverwritten);
    expect([p.live()["config.php"], accessOf(p, "config.php")]).toEqual(["two", `440 ${group}`]);
    await p.ok("rollback");
    expect([p.live()["config.php"], accessOf(p, "config.php")]).toEqual(["one", `440 ${group}`]);
    server.asRoot(p.site.dir, "echo defaced > config.php");
    await p.ok("verify", "--repair");
    expect([p.live()["config.php"], accessOf(p, "config.php")]).toEqual(["one", `440 ${group}`]);
  });
});

describe("OpenSSH", () => {
  const server = useServer("openssh");

  test("gives what was removed its group back, in a rollback and a restore", async () => {
    const p = await withConfig(server, `chgrp -R ${shared} private; chmod -R o= private`);
    const file = join(p.folder, "site.tar.gz");
    await p.ok("backup", file);
    for (const [change, command] of [
      [() => p.release({ private: null }), ["rollback"]],
      [() => p.edit({ private: null }), ["restore", file, "--force"]],
    ]) {
      await change();
      await p.ok(...command);
      expect([accessOf(p, "private"), accessOf(p, "private/key.php")]).toEqual([`750 ${shared}`, `640 ${shared}`]);
    }
  });

  test.each([
    ["group", `${COLLEAGUE.uid}:${foreign}`],
    ["owner", `${COLLEAGUE.uid}:${ACCOUNT.uid}`],
  ])("refuses to lock out the %s of a file that it can't write into", async (_, ownership) => {
    const p = await withConfig(server, `chown ${ownership} config.php; chmod 640 config.php`);
    const { stderr } = await p.exits(3, p.repo.commit({ "index.php": "new", "config.php": "two" }));
    expect(stderr).toContain(`config.php (${ownership}, mode 640)`);
    expect([p.live()["index.php"], p.state("stage")]).toEqual(["index", []]);
    expect((await p.ok("HEAD", ...advisedFlags(stderr))).stderr).toContain("check that the web server has access");
  });

  test("gives a new file the group of a setgid folder, although the account is not in it", async () => {
    const p = await withConfig(server, `chgrp ${foreign} private; chmod g+s private`);
    await p.release({ "private/new.php": "new", "private/deep/er.php": "deeper", "top.php": "top" });
    expect(["private/new.php", "private/deep", "private/deep/er.php", "top.php"].map((at) => accessOf(p, at))).toEqual([
      `644 ${foreign}`,
      `2755 ${foreign}`,
      `644 ${foreign}`,
      `644 ${ACCOUNT.uid}`,
    ]);
    expect(p.live()).toEqual(p.repo.archive("HEAD"));
  });

  test("keeps the group of a file that a hook uploads", () => expectHookKeepsGroup(server));

  test("and a local folder keep the group too", async () => {
    const site = server.newSite();
    const p = project({ ...site, config: { url: `file://${site.dir}` } }, { kind: "git" });
    await withConfig(server, `chgrp ${foreign} config.php; chmod 640 config.php`, p);
    const before = accessOf(p, "config.php");
    await p.release({ "config.php": "two" });
    expect([p.live()["config.php"], accessOf(p, "config.php")]).toEqual(["two", before]);
  });
});

describe.each(
  sample(/^openssh/, [
    ["openssh", "Subsystem sftp internal-sftp -u 002"],
    ["proftpd", "Umask 002"],
    ["vsftpd", "local_umask=002"],
  ]),
)("%s with umask 002 and a setgid web root", (name, extraConfig) => {
  const server = useServer(name, { extraConfig });
  test("takes deploys from two accounts of one group", async () => {
    const p = project(server.newSite(), { kind: "git" });
    server.asRoot(p.site.dir, `chgrp ${shared} .; chmod 2775 .`);
    await p.release({ "lib/a.php": "a", "old/b.php": "b" });
    p.configure({ url: p.site.url.replace(`${ACCOUNT.user}@`, `${COLLEAGUE.user}@`) });
    const { stderr } = await p.ok(p.repo.commit({ "lib/a.php": "A", "lib/new/c.php": "c", old: null }));
    expect(stderr).not.toMatch(/cannot|can't/);
    expect(p.live()).toEqual(p.repo.archive("HEAD"));
    for (const path of ["lib", "lib/new"]) expect(accessOf(p, path)).toBe(`2775 ${shared}`);
    for (const path of ["lib/a.php", "lib/new/c.php"]) expect(accessOf(p, path)).toBe(`664 ${shared}`);
    p.configure({});
    await p.ok("rollback");
    expect(p.live()).toEqual({ "lib/a.php": "a", "old/b.php": "b" });
  });
});

describe("a umask of 027", () => {
  const server = useServer("openssh", { extraConfig: "Subsystem sftp internal-sftp -u 027" });
  test.each([
    ["2750", ["2750", "640"]],
    ["755", ["755", "644"]],
  ])("counts only if the web server gets in by its group: web root %s", async (top, modes) => {
    const p = project(server.newSite(), { kind: "git" });
    server.asRoot(p.site.dir, `chgrp ${foreign} .; chmod ${top} .`);
    await p.release({ "lib/a.php": "a" });
    expect(["lib", "lib/a.php"].map((path) => accessOf(p, path).split(" ")[0])).toEqual(modes);
  });
});

describe.each(
  sample(/^PHP/, [
    ["a shell", "openssh", "Subsystem sftp internal-sftp -u 002"],
    ["PHP", "vsftpd", "local_umask=002"],
  ]),
)("bundle mode through %s", (_, name, extraConfig) => {
  const hosting = useHosting(name, { extraConfig });
  test("keeps a group, and follows the umask and the setgid folder", async () => {
    const p = hosting.project();
    hosting.server.asRoot(p.site.dir, `chgrp ${shared} .; chmod 2775 .`);
    await withConfig(hosting.server, `chgrp ${foreign} config.php; chmod 640 config.php`, p);
    const { stderr } = await p.ok(p.repo.commit({ ...manyFiles("new"), "config.php": "two" }));
    expect(stderr).not.toContain("falls back");
    expect(p.live()).toEqual(p.repo.archive("HEAD"));
    expect([accessOf(p, "config.php"), accessOf(p, "d0/f0.txt")]).toEqual([`640 ${foreign}`, `664 ${shared}`]);
  });
});

describe.each(
  sample(/^vsftpd/, [
    ["vsftpd", "chmod_enable=NO"],
    ["mod_sftp", ["<Limit SITE_CHMOD>", "DenyAll", "</Limit>"]],
  ]),
)("%s without chmod", (name, extraConfig) => {
  const server = useServer(name, { extraConfig });
  test("keeps a private file private", async () => {
    const p = await withConfig(server, "chmod 600 config.php");
    await p.release({ "config.php": "two" });
    expect([p.live()["config.php"], p.mode("config.php")]).toEqual(["two", 0o600]);
  });
});

describe("a host that puts each upload in a new file", () => {
  const server = useServer("proftpd", { extraConfig: "HiddenStores on" });
  test("is refused a file whose group would be lost", async () => {
    const p = await withConfig(server, `chgrp ${foreign} config.php; chmod 640 config.php`);
    await p.exits(3, p.repo.commit({ "config.php": "two" }));
    expect([p.live()["config.php"], accessOf(p, "config.php")]).toEqual(["one", `640 ${foreign}`]);
  });
});

describe.each(sample(/^pure-ftpd/, ["vsftpd", "pure-ftpd"]))("%s, which can't give a group", (name) => {
  const server = useServer(name);

  test("refuses to bring back a folder without its group, until it is made by hand", async () => {
    const p = await withConfig(server, `chgrp ${foreign} private; chmod 750 private`);
    await p.release({ private: null });
    expect((await p.exits(3, "rollback")).stderr).toMatch(/private \(.*mode 750\)[^]*Make those folders/);
    expect(fs.existsSync(join(p.site.dir, "private"))).toBe(false);
    server.asRoot(p.site.dir, `install -d -o ${ACCOUNT.uid} -g ${foreign} -m 750 private`);
    await p.ok("rollback");
    expect([p.live()["private/key.php"], accessOf(p, "private")]).toEqual(["key", `750 ${foreign}`]);
  });

  test("brings back a removed file with its group, and warns of a folder if told to go on", async () => {
    const p = await withConfig(server, `chgrp ${foreign} private config.php; chmod 2775 private; chmod 640 config.php`);
    await p.release({ private: null, "config.php": null });
    const { stderr } = await p.exits(3, "rollback");
    expect((await p.ok("rollback", ...advisedFlags(stderr))).stderr).toContain("group of private: check");
    expect([p.live()["config.php"], accessOf(p, "config.php")]).toEqual(["one", `640 ${foreign}`]);
  });
});

describe.each(
  sample(/^vsftpd/, [
    ["vsftpd", "hide_ids=YES"],
    ["proftpd", ["DirFakeUser on ~", "DirFakeGroup on ~"]],
  ]),
)("%s with hidden groups", (name, extraConfig) => {
  const server = useServer(name, { extraConfig });
  test("keeps the group of a file that others may not read", async () => {
    const p = await withConfig(server, `chgrp ${foreign} config.php; chmod 640 config.php`);
    const { stderr } = await p.ok(p.repo.commit({ "config.php": "two", "index.php": "two" }));
    expect(stderr).toContain("may read config.php, so the old one is overwritten in place");
    expect([p.live()["config.php"], accessOf(p, "config.php")]).toEqual(["two", `640 ${foreign}`]);
    await p.release({ "config.php": null });
    await p.ok("rollback");
    expect([p.live()["config.php"], accessOf(p, "config.php")]).toEqual(["two", `640 ${foreign}`]);
  });
});

describe("vsftpd with hidden groups", () => {
  const server = useServer("vsftpd", { extraConfig: "hide_ids=YES" });
  test("keeps the group of a file that a hook uploads", () => expectHookKeepsGroup(server));
});

describe("an FTP host that shows its groups", () => {
  const server = useServer("proftpd");
  test("has a file of the account's own group renamed into place", async () => {
    const p = await withConfig(server, `chmod 640 config.php; chgrp ${foreign} .`);
    expect((await p.ok(p.repo.commit({ "config.php": "two" }))).stderr).not.toContain("overwritten");
    expect([p.live()["config.php"], accessOf(p, "config.php")]).toEqual(["two", `640 ${ACCOUNT.uid}`]);
  });
});

describe.each(sample(/0640/, ["0640", "0750", "0755"]))("ProFTPD that shows every mode as %s", (shown) => {
  const server = useServer("proftpd", { extraConfig: [`DirFakeMode ${shown}`, "Umask 027"] });
  test("is not believed", async () => {
    const p = project(server.newSite(), { kind: "git" });
    const script = (content) => ({ content, executable: true });
    const modes = () => ["run.sh", "lib", "lib/a.php", ".hgdeploy"].map((path) => p.mode(path));
    await p.release({ "run.sh": script("one"), "lib/a.php": "a" });
    expect(modes()).toEqual([0o755, 0o755, 0o644, 0o750]);
    expect((await p.ok(p.repo.commit({ "run.sh": script("two"), lib: null }))).stderr).toContain("made-up modes");
    await p.ok("rollback");
    expect(modes()).toEqual([0o755, 0o755, 0o644, 0o750]);
  });
});

describe.each(
  sample(/^vsftpd/, [
    ["vsftpd", "", `chown ${COLLEAGUE.uid}:${ACCOUNT.uid} config.php; chmod 640 config.php`, "chmod g+w"],
    ["pure-ftpd", "-R", `chgrp ${foreign} config.php; chmod 440 config.php`, "chmod u+w"],
  ]),
)("the hint of a refusal on %s %s", (name, extraConfig, change, cure) => {
  const server = useServer(name, { extraConfig });
  test("works when followed", async () => {
    const p = await withConfig(server, change);
    expect((await p.exits(3, p.repo.commit({ "config.php": "two" }))).stderr).toContain(cure);
    server.asRoot(p.site.dir, `${cure} config.php`);
    const before = accessOf(p, "config.php");
    await p.ok("HEAD");
    expect([p.live()["config.php"], accessOf(p, "config.php")]).toEqual(["two", before]);
  });
});

describe("a host without chmod and with a umask of 077", () => {
  const server = useServer("vsftpd", { extraConfig: ["chmod_enable=NO", "local_umask=077"] });
  test("is said to shut out the web server", async () => {
    const p = project(server.newSite(), { kind: "git" });
    const { stderr } = await p.ok(p.repo.commit({ "a.php": "a", "b.php": "b" }));
    expect(stderr).toMatch(/unable to read the site: [ab].php, [ab].php/);
  });
});
