// What hgdeploy itself keeps on a host gives way before a deploy fails for lack of room.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { project, useServer } from "../../support/cli.js";
import { startScriptedFtp } from "../../support/scripted-ftp.js";
import { expectFiles, withoutHistory } from "../backup/sites.js";

function siteWithin(server, limit, settings) {
  const site = server.newSite();
  server.asRoot(site.dir, `mount -t tmpfs -o ${limit},mode=777 tmpfs "$PWD"`);
  const own = () => server.asRoot(site.dir, "chmod -R a+rwX .");
  return project({ ...site, dir: server.inside(site.dir), own }, { kind: "git", ...settings });
}

const pages = (release) =>
  Object.fromEntries(Array.from({ length: 30 }, (_, i) => [`p${i}.html`, `${release} ${i}\n`.repeat(10_000)]));

describe.each([
  ["inodes", "nr_inodes=125"],
  ["bytes", "size=5m"],
])("a host that runs out of %s", (_, limit) => {
  const server = useServer("openssh");

  test("has kept files packed into their backups, which still roll back, and runs a hook once", async () => {
    const p = siteWithin(server, limit, { hooks: { after: [{ run: "echo >> ran" }] } });
    let warnings = "";
    for (let release = 1; release <= 5; release++) warnings += (await p.ok(p.repo.commit(pages(release)))).stderr;
    expect(warnings).toContain("making room");
    expectFiles(p.live(), pages(5));
    expect(p.state("hooks")).toEqual([]);
    expect(fs.readFileSync(join(p.folder, "ran"), "utf8")).toHaveLength(5);
    await withoutHistory(p, 0, "rollback", "2");
    expectFiles(p.live(), pages(1));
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
