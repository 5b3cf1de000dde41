// Failures on real servers whose own words name no cure.
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { project, useServer } from "../support/cli.js";

async function deployed(server) {
  const p = project(server.newSite(), { kind: "git" });
  await p.release({ conf: "conf", "d/a": "a" });
  return p;
}

describe("a vsftpd without downloads", () => {
  const server = useServer("vsftpd", { extraConfig: "download_enable=NO" });
  test("has the setting named", async () => {
    const p = await deployed(server);
    p.edit({ conf: "edited" });
    expect((await p.exits(1, p.repo.commit({ conf: "new" }))).stderr).toContain("download_enable=YES");
  });
});

describe("a Pure-FTPd that cuts the listing of a folder short", () => {
  const server = useServer("pure-ftpd", { extraConfig: ["-L", "20:5"] });
  test("says what to do when the folder is to become a file", async () => {
    const p = await deployed(server);
    p.edit(Object.fromEntries(Array.from({ length: 30 }, (_, i) => [`d/${i}`, "x"])));
    p.repo.commit({ d: null });
    expect((await p.exits(1, p.repo.commit({ d: "file" }))).stderr).toMatch(/site is unchanged.*move it away/);
  });
});

describe("a file that became a link on the host", () => {
  const server = useServer("openssh");
  test("is called a link, with a hint that keeps it", async () => {
    const p = await deployed(server);
    const conf = join(p.site.dir, "conf");
    fs.unlinkSync(conf);
    fs.symlinkSync("d/a", conf);
    const { stderr } = await p.exits(3, p.repo.commit({ conf: "new" }));
    expect(stderr).toMatch(/conf: .*a link[^]*"preserve"/);
    expect(stderr).not.toContain("pull");
    p.configure({ preserve: ["conf"] });
    await p.ok("HEAD");
    expect(fs.readlinkSync(conf)).toBe("d/a");
  });
});
