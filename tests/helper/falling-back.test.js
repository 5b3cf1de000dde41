import fs from "node:fs";
import { basename, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { tempDir } from "../support/disk.js";
import {
  expectExactAndTidy,
  intercept,
  manyFiles,
  namesParts,
  ownPhp,
  partsOf,
  useHosting,
  webServer,
} from "./hosting.js";

async function expectFallBack(p, reason) {
  const { output } = await p.ok(p.repo.commit(manyFiles("one")));
  expect(output.split("\n").filter((line) => line.includes("bundle"))).toEqual([
    expect.stringMatching(new RegExp(`falls back to ordinary uploads: .*${reason}`)),
  ]);
  expectExactAndTidy(p);
}

describe("over FTP, a deploy says why it falls back, and is exact", () => {
  const hosting = useHosting("proftpd");
  const behind = async (answer) => {
    const p = hosting.project();
    p.change({ siteUrl: (await webServer((request) => answer(request, p))).url });
    return p;
  };

  test("without siteUrl", () => expectFallBack(hosting.project({ siteUrl: undefined }), 'no "siteUrl"'));

  test("when the web server is down", async () => {
    const p = hosting.project();
    await (await ownPhp(p)).stop();
    await expectFallBack(p, "cannot call .*ECONNREFUSED");
  });

  test("when the script comes back as text", async () => {
    const p = await behind(({ path }, { site }) => ({ body: fs.readFileSync(join(site.dir, basename(path))) }));
    await expectFallBack(p, "came back as text");
  });

  test("when the URL serves another folder", async () => {
    await expectFallBack(hosting.project({ siteUrl: hosting.project().siteUrl }), "serves another folder");
  });

  test.each([
    ["a server for static files", { status: 405 }, "runs no PHP"],
    ["a firewall", { status: 403, body: "Request blocked" }, "firewall"],
    ["a login page", { body: "<form><input type=password></form>" }, "login page"],
    ["a loop of redirects", { status: 302, headers: { location: "/login" } }, "again and again"],
  ])("when %s answers", async (_, page, reason) => expectFallBack(await behind(() => page), reason));

  test("when it is redirected to another origin, which hears nothing", async () => {
    const other = await webServer(() => ({}));
    await expectFallBack(await behind(() => ({ status: 307, headers: { location: other.url } })), "another origin");
    expect(other.requests).toEqual([]);
  });

  test.each([
    ["closed to it", false],
    ["open to all", true],
  ])("when PHP runs as another user, and the state folder is %s", async (_, isOpen) => {
    const p = hosting.project();
    const php = await ownPhp(p, { uid: 4343 });
    const meddle = (_request, pass) => {
      if (isOpen) for (const path of [join(p.site.dir, ".hgdeploy"), p.statePath("stage")]) fs.chmodSync(path, 0o777);
      return pass();
    };
    await intercept(p, meddle, php.url);
    await expectFallBack(p, "PHP runs as another user");
    expect(fs.statSync(join(p.site.dir, "d0/f0.txt")).uid).toBe(fs.statSync(p.site.dir).uid);
  });

  const edited = (from, to) => (bytes) => gzipSync(gunzipSync(bytes).toString().replace(from, to));
  test.each([
    ["is cut short", (bytes) => bytes.subarray(0, -40)],
    ["is no gzip", (bytes) => Buffer.alloc(bytes.length, 7)],
    ["has other content of the same size", edited("one 7\n", "ONE 7\n")],
    ["has another index", edited(" 644 ", " 777 ")],
  ])("when the archive %s", async (_, damage) => {
    const p = hosting.project();
    await intercept(p, (request, pass) => {
      if (namesParts(request)) for (const part of partsOf(p)) fs.writeFileSync(part, damage(fs.readFileSync(part)));
      return pass();
    });
    await expectFallBack(p, "damaged");
  });

  test("when an answer is changed on the way", async () => {
    const p = hosting.project();
    await intercept(p, async (_, pass) => ({ body: (await pass()).body.replace(" y,", " -,") }));
    await expectFallBack(p, "changed on the way");
  });
});

describe("over SFTP, a deploy says why it falls back, and is exact", () => {
  describe("with neither shell nor siteUrl", () => {
    const hosting = useHosting("openssh", { extraConfig: "ForceCommand internal-sftp" });
    test("naming both", () => expectFallBack(hosting.project({ siteUrl: undefined }), 'no shell.*no "siteUrl"'));
  });

  describe("with one session at a time", () => {
    const hosting = useHosting("openssh", { extraConfig: "MaxSessions 1" });
    test("naming that", () => expectFallBack(hosting.project({ siteUrl: undefined }), "no session for a shell"));
  });

  describe("with a shell", () => {
    const bin = tempDir();
    fs.chmodSync(bin, 0o755);
    const hosting = useHosting("openssh", { extraConfig: `SetEnv PATH=${bin}` });
    const install = (...names) => names.forEach((name) => fs.symlinkSync(`/bin/${name}`, join(bin, name)));
    install("sh", "gzip", "sed", "grep", "xargs", "sha256sum", "mkdir", "rm", "mv");

    test("that lacks tar", () => expectFallBack(hosting.project({ siteUrl: undefined }), "there is no tar"));

    test("whose tar writes other bytes", async () => {
      fs.writeFileSync(join(bin, "tar"), `#!/bin/sh\nsed 's/one 7/ONE 7/' | /bin/tar "$@"\n`, { mode: 0o755 });
      await expectFallBack(hosting.project({ siteUrl: undefined }), "damaged");
    });
  });
});
