// What hgdeploy itself keeps on a host gives way before a deploy fails for lack of room.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { join, relative } from "node:path";
import { describe, expect, test } from "vitest";
import { project, useServer } from "../../support/cli.js";
import { sample } from "../../support/sample.js";
import { startScriptedFtp } from "../../support/scripted-ftp.js";
import { expectFiles, keptFiles, large, siteWithin, withoutHistory } from "../backup/sites.js";

const pages = (release) =>
  Object.fromEntries(
    Array.from({ length: 30 }, (_, i) => [`p${release}-${i}.html`, `${release} ${i}\n`.repeat(10_000)]),
  );

/** Every server can keep a file that is removed. */
function replace(p, release) {
  const gone = release > 1 ? Object.keys(pages(release - 1)).map((path) => [path, null]) : [];
  return p.ok(p.repo.commit({ ...pages(release), ...Object.fromEntries(gone) }), "--allow", "deletes");
}

describe.each(
  sample(/^(openssh size|vsftpd)/, [
    ["openssh", "nr_inodes=125"],
    ["openssh", "size=5m"],
    ["mod_sftp", "size=5m"],
    ["pure-ftpd", "size=5m"],
    ["vsftpd", "nr_inodes=125"],
  ]),
)("%s within %s", (name, limit) => {
  const server = useServer(name);

  test("has kept files packed into their backups, which still roll back, and runs a hook once", async () => {
    const p = siteWithin(server, limit, { hooks: { after: [{ run: "echo >> ran" }] } });
    let warnings = "";
    for (let release = 1; release <= 5; release++) warnings += (await replace(p, release)).stderr;
    expect(warnings).toContain("making room");
    expectFiles(p.live(), pages(5));
    expect(p.state("hooks")).toEqual([]);
    expect(fs.readFileSync(join(p.folder, "ran"), "utf8")).toHaveLength(5);
    await withoutHistory(p, 0, "rollback", "2", "--allow", "deletes");
    expectFiles(p.live(), pages(1));
  });
});

describe("a full OpenSSH", () => {
  const server = useServer("openssh");
  const fill = (p, spare) => {
    const { bavail, bsize } = fs.statfsSync(p.site.dir);
    fs.appendFileSync(join(p.site.dir, "filler"), Buffer.alloc(bavail * bsize - spare));
  };

  test("takes a deploy at once when backup.keep is lowered, as advised", async () => {
    const p = siteWithin(server, "size=5m");
    for (let i = 0; i < 5; i++) await p.release({ page: randomBytes(100_000) });
    fill(p, 20_000);
    p.repo.commit({ page: randomBytes(100_000) });
    expect((await p.exits(1, "deploy")).stderr).toContain('lower "backup.keep"');
    p.configure({ backup: { keep: 1 } });
    await p.ok("deploy");
  });

  test("keeps the backups that a failed rollback needs, however low backup.keep is", async () => {
    const p = siteWithin(server, "size=5m");
    await p.release({ photo: large(), page: "1" });
    const edits = { photo: large(), page: "edited" };
    p.edit(edits);
    await p.release({ photo: large(), page: "2" }, "--force");
    await p.release({ photo: large(), page: "3" });
    fill(p, 8192);
    p.configure({ backup: { keep: 1 } });
    expect((await p.exits(1, "rollback", "2")).stderr).toMatch(/pruned the backup of deploy 1;/);
    p.edit({ filler: null });
    await withoutHistory(p, 0, "rollback", "2");
    expectFiles(p.live(), edits);
  });

  test("is rid of kept files that a killed run had packed already", async () => {
    const p = siteWithin(server, "size=8m");
    for (const release of [1, 2]) await replace(p, release);
    const kept = keptFiles(p).map((file) => [relative(p.site.dir, file), fs.readFileSync(file)]);
    fill(p, 300_000);
    await p.release({ one: large(600_000) });
    expect(keptFiles(p)).toEqual([]);
    p.edit({ filler: null });
    p.edit(Object.fromEntries(kept));
    fill(p, 300_000);
    await p.release({ two: large(600_000) });
    expect(keptFiles(p)).toEqual([]);
  });
});

describe("a full vsftpd", () => {
  const server = useServer("vsftpd");

  test("is said to lack space, and is left with nothing staged", async () => {
    const p = siteWithin(server, "size=256k");
    expect((await p.exits(1, p.repo.commit({ big: randomBytes(3e6) }))).stderr).toContain("Free up to");
    expect(p.state("stage")).toEqual([]);
  });

  test("is rid of what an interrupted run left", async () => {
    const p = siteWithin(server, "size=1m");
    await p.release({ "index.html": "1" });
    p.edit({ [`.hgdeploy/stage-2-${"0".repeat(32)}/${"1".repeat(32)}.gz`]: randomBytes(8e5) });
    await p.release({ big: randomBytes(5e5) });
    expectFiles(p.live(), p.repo.archive("HEAD"));
  });
});

describe("a server that gives a full disk the code of a broken connection", () => {
  const server = useServer(startScriptedFtp);

  test("is not taken for a dead link", async () => {
    const p = project(server.newSite(), { kind: "git" });
    await p.release({ "index.html": "1" });
    server.on("STOR", async ({ arg, run }) => {
      const reply = await run();
      return /\/[0-9a-f]{32}$/.test(arg) ? "426 No space left on device; transfer aborted." : reply;
    });
    const { stderr } = await p.exits(1, p.repo.commit({ "index.html": "2" }));
    expect(stderr).toContain("Free up to");
    expect(stderr).not.toContain("trying again");
    expect(p.state("stage")).toEqual([]);
  });
});
