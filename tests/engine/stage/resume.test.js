import { execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import fs from "node:fs";
import { basename, join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { unpacked } from "../../../scripts/setup/locations.js";
import { deploy } from "../../../src/index.ts";
import { optionsOf } from "../../helper/hosting.js";
import { project, useServer } from "../../support/cli.js";
import { startCuttingProxy } from "../../support/cutting-proxy.js";
import { sample } from "../../support/sample.js";
import { startPhp } from "../../support/servers.js";

const VIDEO = randomBytes(12e6);
const PART = 5e6;
const RESTART = "AllowStoreRestart on";
const DIGEST = [RESTART, `ModulePath ${unpacked("proftpd-core", "usr/lib/proftpd")}`, "LoadModule mod_digest.c"];

const stagedVideo = (p) => {
  const folder = p.statePath("stage");
  return join(
    folder,
    fs.readdirSync(folder).find((name) => /^[0-9a-f]{32}$/.test(name)),
  );
};

/** Deploys the video, and gives the trace. `meddle` sees each event. */
async function deployVideo(p, meddle, more) {
  let trace = "";
  const onEvent = (event) => {
    if (event.type === "trace") trace += `${event.line}\n`;
    meddle?.(event);
  };
  await deploy(await optionsOf(p, { spec: "HEAD", trace: true, onEvent, ...more }));
  expect(fs.readFileSync(join(p.site.dir, "video.bin")).equals(VIDEO)).toBe(true);
  expect(p.state("stage")).toEqual([]);
  return trace;
}

function withVideo(site, settings) {
  const p = project(site, { kind: "git", ...settings });
  p.repo.commit({ "video.bin": VIDEO });
  return p;
}

/** A run is stopped during the upload. How much it leaves is a matter of timing, so that is set afterwards. */
async function afterStoppedRun(p, left) {
  const stopper = new AbortController();
  const stop = ({ activity, bytes }) => activity === "upload" && bytes > 1e6 && stopper.abort();
  await expect(deployVideo(p, stop, { signal: stopper.signal })).rejects.toThrow();
  let size;
  await expect
    .poll(() => size === (size = fs.statSync(stagedVideo(p)).size), { interval: 300, timeout: 30_000 })
    .toBe(true);
  fs.writeFileSync(stagedVideo(p), left);
  return p;
}

const spoiled = (bytes, at) => Buffer.from(bytes).fill("?", at, at + 10);

describe.each(
  sample(/^(vsftpd|openssh) {}/, [
    ["vsftpd", {}],
    ["vsftpd-tls", { target: { client: "standard" } }],
    ["proftpd", { extraConfig: RESTART }],
    ["pure-ftpd", {}],
    ["openssh", {}],
    ["openssh", { target: { client: "standard" } }],
    ["local", {}],
  ]),
)("on %s with %j", (name, options) => {
  const server = useServer(name, options);

  test("the next run goes on where an upload ended", async () => {
    const trace = await deployVideo(await afterStoppedRun(withVideo(server.newSite()), VIDEO.subarray(0, PART)));
    expect(trace).toContain(`resuming an upload at byte ${PART}`);
    expect(trace).not.toContain("sent whole");
  });
});

describe("on vsftpd", () => {
  const server = useServer("vsftpd");

  test.each([
    ["a part whose end is wrong", spoiled(VIDEO.subarray(0, PART), PART - 10)],
    ["a file of the full size whose start is wrong", spoiled(VIDEO, 0)],
  ])("%s is sent again", async (_, left) => {
    await deployVideo(await afterStoppedRun(withVideo(server.newSite()), left));
  });

  test("a cut data connection is followed by the rest of the file", async () => {
    const proxy = await startCuttingProxy(server.port);
    onTestFinished(() => proxy.stop());
    const p = withVideo(proxy.through(server.newSite()));
    const cut = ({ activity, bytes }) => activity === "upload" && bytes > 8e6 && proxy.cuts === 0 && proxy.cut();
    const trace = await deployVideo(p, cut);
    expect(trace).toMatch(/REST [1-9]\d+\n[^]*STOR /);
    expect(trace).not.toContain("sent whole");
  });
});

describe.each(
  sample(/^vsftpd {}/, [
    ["vsftpd", {}],
    ["vsftpd-tls", {}],
    ["vsftpd", { target: { client: "standard" } }],
  ]),
)("on %s with %j", (name, options) => {
  const server = useServer(name, options);

  test("a part that is still locked by a dead session is replaced", async () => {
    const p = await afterStoppedRun(withVideo(server.newSite(), { timeout: 3 }), VIDEO.subarray(0, PART));
    const hold = "import fcntl, sys; fcntl.lockf(file := open(sys.argv[1], 'a'), fcntl.LOCK_EX); print(); input()";
    const holder = spawn("python3", ["-uc", hold, stagedVideo(p)]);
    onTestFinished(() => void holder.kill());
    await once(holder.stdout, "data");
    expect(await deployVideo(p)).toMatch(/REST [^]*DELE [^]*STOR /);
  });
});

describe("on Pure-FTPd, which says 'try again' of a broken data connection", () => {
  const server = useServer("pure-ftpd");

  test("more cuts than there are retries lose nothing that has arrived", async () => {
    const p = withVideo(server.newSite(), { retries: 1 });
    let [cuts, held] = [0, 0];
    // It writes under another name meanwhile.
    const sizeOf = (name) => fs.statSync(join(p.statePath("stage"), name)).size;
    const hasAdvanced = () => {
      const size = Math.max(...fs.readdirSync(p.statePath("stage")).map(sizeOf));
      expect(size).toBeGreaterThan(held + 1e6);
      held = size;
    };
    const meddle = ({ socket }) =>
      socket.on("connect", () => {
        const write = socket.write.bind(socket);
        socket.write = (...args) => {
          if (socket.bytesWritten < 2e6) return write(...args);
          void vi.waitFor(hasAdvanced, { timeout: 30_000 }).then(() => {
            cuts++;
            socket.resetAndDestroy();
          });
          return false;
        };
      });
    subscribe("net.client.socket", meddle);
    onTestFinished(() => void unsubscribe("net.client.socket", meddle));
    const trace = await deployVideo(p);
    expect(trace).toContain("451");
    expect(trace).not.toContain("sent whole");
    expect(cuts).toBeGreaterThan(3);
  });
});

describe("on ProFTPD as it comes, which refuses to resume", () => {
  const server = useServer("proftpd");

  test("the file is sent whole", async () => {
    const trace = await deployVideo(await afterStoppedRun(withVideo(server.newSite()), VIDEO.subarray(0, PART)));
    expect(trace).toContain("sent whole");
  });
});

describe.each(
  sample(/HASH|shell/, [
    ["FTP's HASH", "proftpd", { extraConfig: DIGEST }, false],
    ["PHP", "vsftpd", {}, true],
    ["the shell", "openssh", {}, true],
  ]),
)("where %s can tell a hash", (way, name, options, bundle) => {
  const server = useServer(name, options);

  test("it confirms a resumed file, and finds damage far from where it resumed", async () => {
    const php = way === "PHP" ? await startPhp(server.home) : undefined;
    onTestFinished(() => php?.stop());
    const part = VIDEO.subarray(0, PART);
    for (const left of [part, spoiled(part, 2e6)]) {
      const site = server.newSite();
      const p = withVideo(site, { bundle, siteUrl: php && `${php.url}${basename(site.dir)}/` });
      const trace = await deployVideo(await afterStoppedRun(p, left));
      expect(trace.includes("sent whole")).toBe(left !== part);
    }
  });
});

describe("on a link that drops more often than there are retries", () => {
  const server = useServer("openssh", { extraConfig: "Subsystem sftp internal-sftp -P hardlink,copy-data" });
  let proxy;
  beforeAll(async () => void (proxy = await startCuttingProxy(server.port)));
  afterAll(() => proxy.stop());

  test("a large file gets through, and little of it travels twice", async () => {
    const p = withVideo(proxy.through(server.newSite()), { retries: 2 });
    const hasStored = () => expect(fs.statSync(stagedVideo(p)).size).toBeGreaterThan(0.9 * proxy.bytes);
    proxy.cutEvery(2.7e6, () => vi.waitFor(hasStored, { timeout: 30_000 }));
    await deployVideo(p);
    expect(proxy.cuts).toBeGreaterThan(3);
    expect(proxy.bytes).toBeLessThan(1.2 * VIDEO.length);
  });

  test("so does the archive of a backup", async () => {
    proxy.reset();
    const p = withVideo(proxy.through(server.newSite()), { retries: 2 });
    await deployVideo(p);
    const folder = () => p.statePath("stage");
    const archive = () => fs.readdirSync(folder()).find((name) => name.startsWith("backup"));
    const hasStored = () => expect(fs.statSync(join(folder(), archive())).size).toBeGreaterThan(0.9 * proxy.bytes);
    proxy.cutEvery(2.7e6, () => vi.waitFor(hasStored, { timeout: 30_000 }));
    await p.release({ "video.bin": "short" });
    expect(proxy.cuts).toBeGreaterThan(3);
    expect(proxy.bytes).toBeLessThan(1.2 * VIDEO.length);
    const member = execFileSync("tar", ["-xzOf", p.statePath("backup-2"), "files/video.bin"], { maxBuffer: 2e7 });
    expect(member.equals(VIDEO)).toBe(true);
  });
});
