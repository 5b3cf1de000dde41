import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { unpacked } from "../../scripts/setup/locations.js";
import { collect, contentOf } from "../../src/content/content.ts";
import { unwrap } from "../../src/transport/host-error.ts";
import { openTransport } from "../../src/transport/open.ts";
import { startCuttingProxy } from "../support/cutting-proxy.js";
import { snapshot, tempDir, writeFiles } from "../support/disk.js";
import { ACCOUNT, startServer } from "../support/servers.js";

let server, proxy;
beforeAll(async () => {
  server = await startServer("openssh");
  proxy = await startCuttingProxy(server.port);
});
beforeEach(() => proxy.reset());
afterAll(() => Promise.all([proxy.stop(), server.stop()]));

async function connect(site, changes = {}, observer = {}) {
  const host = await openTransport({ ...site.settings, ...changes }, observer);
  onTestFinished(() => host.close());
  return { host, site, at: (path) => `${host.root}/${path}` };
}
const viaProxy = (changes, observer) => connect(proxy.through(server.newSite()), changes, observer);

async function hostWith(...extraConfig) {
  const other = await startServer("openssh", { extraConfig });
  onTestFinished(other.stop);
  return connect(other.newSite());
}

describe("a bad link", () => {
  test.each([false, true])("that is cut at any step changes no result (the step arrives: %s)", async (deliver) => {
    let step = 0;
    do {
      const site = proxy.through(server.newSite());
      writeFiles(site.dir, { live: "old", gone: "x" });
      site.own();
      proxy.cutAt(++step, { deliver });
      const { host, at } = await connect(site);
      unwrap(await host.makeFolders([at("a"), at("a/b")]));
      await host.upload(at("a/staged"), contentOf("new"));
      unwrap(
        await host.rename([
          { from: at("live"), to: at("a/b/old") },
          { from: at("a/staged"), to: at("live") },
        ]),
      );
      unwrap(await host.makeLinks([{ path: at("link"), target: "live" }]));
      unwrap(await host.remove([at("gone")]));
      expect(String(await host.download(at("live"), collect))).toBe("new");
      expect(await host.list(at("a"))).toMatchObject([{ name: "b" }]);
      await host.close();
      expect(snapshot(site.dir), `step ${step}`).toEqual({ live: "new", "a/b/old": "old", link: "-> live" });
    } while (proxy.cuts > 0);
    expect(step).toBeGreaterThan(15);
  });

  test("that drops again and again still carries many files, asks for the password once, and says little", async () => {
    const notices = [];
    let asked = 0;
    const password = async () => (asked++, ACCOUNT.password);
    const { host, site, at } = await viaProxy({ password, retries: 3 }, { notice: (line) => notices.push(line) });
    const files = Array.from({ length: 600 }, () => randomBytes(20_000));
    proxy.cutEvery(3_000_000);
    await Promise.all(files.map((bytes, i) => host.upload(at(i), contentOf(bytes))));
    expect(proxy.cuts).toBeGreaterThan(3);
    expect(files.every((bytes, i) => bytes.equals(fs.readFileSync(join(site.dir, `${i}`))))).toBe(true);
    expect(asked).toBe(1);
    expect(notices.length).toBeLessThan(100);
  });

  test("that cuts a download makes it start over, even if the consumer hides the error", async () => {
    const { host, site, at } = await viaProxy();
    const bytes = randomBytes(6_000_000);
    writeFiles(site.dir, { big: bytes });
    const result = await host.download(at("big"), async (chunks) => {
      const parts = [];
      try {
        for await (const chunk of chunks) if (parts.push(chunk) === 3 && proxy.cuts === 0) proxy.cut();
      } catch {}
      return Buffer.concat(parts);
    });
    expect([proxy.cuts, result.equals(bytes)]).toEqual([1, true]);
  });

  test("that stays dead fails the call, and a later call works again", async () => {
    const { host, at } = await viaProxy();
    proxy.cut({ stayDead: true });
    await expect(host.stat([at("file")])).rejects.toMatchObject({ fault: "connection" });
    await expect(host.upload(at("file"), contentOf("x"))).rejects.toMatchObject({ fault: "connection" });
    proxy.reset();
    expect(unwrap(await host.stat([at("file")]))).toEqual([undefined]);
  });

  test("that falls silent times out, in a request and in the login", async () => {
    const { host, site, at } = await viaProxy({ timeoutMs: 2000, retries: 0 });
    proxy.silence();
    await expect(host.stat([at("file")])).rejects.toThrow(/did not answer for 2 s/);
    await expect(connect(site, { timeoutMs: 200, retries: 0 })).rejects.toThrow(/did not answer for 0.2 s/);
  });

  test("does not keep close from ending what is under way", async () => {
    const { host, at } = await viaProxy();
    proxy.silence();
    const work = Promise.allSettled([
      host.upload(at("a"), contentOf("x")),
      host.list(at("")),
      host.exec("true", { timeoutMs: 9000 }),
    ]);
    await new Promise(setImmediate);
    await host.close();
    expect((await work).map(({ reason }) => reason.fault)).toEqual(["connection", "connection", "connection"]);
  });
});

describe("a host that", () => {
  test("can't rename onto a file keeps both, and renames to a free name", async () => {
    const { host, site, at } = await hostWith("Subsystem sftp internal-sftp -P posix-rename,copy-data,lsetstat");
    writeFiles(site.dir, { live: "old", staged: "new" });
    site.own();
    const outcomes = await host.rename([
      { from: at("staged"), to: at("live") },
      { from: at("live"), to: at("aside") },
    ]);
    expect(outcomes).toMatchObject([{ error: { message: expect.stringContaining("onto a file") } }, { ok: true }]);
    expect(snapshot(site.dir)).toEqual({ aside: "old", staged: "new" });
    expect(host.capabilities.copy).toBe(false);
    expect(unwrap(await host.adjust([{ path: at("staged"), mode: 0o600, time: 1e9 }]))).toMatchObject([
      { mode: 0o600, time: 1e9 },
    ]);
  });

  test("has no room left is reported as out of quota", async () => {
    const limited = await startServer("openssh", {
      prefix: ["env", "--ignore-signal=XFSZ", "prlimit", "--fsize=100000"],
    });
    onTestFinished(limited.stop);
    const { host, at } = await connect(limited.newSite());
    await expect(host.upload(at("big"), contentOf(randomBytes(5_000_000)))).rejects.toMatchObject({ fault: "quota" });
    await host.upload(at("small"), contentOf("fits"));
  });

  test("renews its session keys often loses no byte", async () => {
    const { host, at } = await hostWith("RekeyLimit 256K");
    const pieces = Array.from({ length: 40 }, (_, i) => randomBytes(50_000).toString(i % 2 ? "hex" : "latin1"));
    const bytes = Buffer.from(pieces.join(""), "latin1");
    await host.upload(at("file"), contentOf(bytes));
    expect((await host.download(at("file"), collect)).equals(bytes)).toBe(true);
  });

  test("lets a folder be read but not entered does not make it seem empty", async () => {
    const { host, site, at } = await connect(server.newSite());
    writeFiles(site.dir, { "folder/file": "x" });
    fs.chmodSync(join(site.dir, "folder"), 0o444);
    await expect(host.list(at("folder"))).rejects.toMatchObject({ fault: "denied" });
  });

  test("uses a code page gets its names in it, in commands too", async () => {
    const { host, site, at } = await connect(server.newSite(), { encoding: "windows-1252" });
    await host.upload(at("café €"), contentOf("x"));
    expect(fs.readdirSync(site.dir, "latin1")).toEqual(["caf\xe9 \x80"]);
    expect(await host.list(host.root)).toMatchObject([{ name: "café €" }]);
    expect(String((await host.exec(`cat '${at("café €")}'`, { timeoutMs: 9000 })).stdout)).toBe("x");
    expect(host.nameProblem("日本")).toContain("windows-1252");
  });
});

describe("the link carries", () => {
  test("text compressed, and hundreds of files and renames in a few steps", async () => {
    const { host, at } = await viaProxy();
    const names = Array.from({ length: 300 }, (_, i) => `${i}`);
    await Promise.all(names.map((name) => host.upload(at(name), contentOf("<?php echo 1;\n".repeat(200)))));
    expect(proxy.bytes).toBeLessThan(100_000);
    proxy.reset();
    unwrap(await host.rename(names.map((name) => ({ from: at(name), to: at(`${name}.php`) }))));
    expect(proxy.steps).toBeLessThan(5);
  });

  test("a large file that does not compress on a second connection", async () => {
    const lines = [];
    const { host, site, at } = await connect(server.newSite(), {}, { trace: (line) => lines.push(line) });
    const bytes = randomBytes(64 * 1024 * 1024 + 1);
    await host.upload(at("video"), contentOf(bytes));
    expect(lines.join().match(/compression [\w@.]+/g)).toEqual(["compression zlib@openssh.com", "compression none"]);
    unwrap(await host.copy([{ from: at("video"), to: at("copy") }]));
    expect(fs.readFileSync(join(site.dir, "copy")).equals(bytes)).toBe(true);
  });
});

describe("a command", () => {
  const timeoutMs = 20_000;
  // A copy, since the account may not be allowed into the project's folder.
  const sftpServer = join(tempDir(), "sftp-server");
  fs.chmodSync(dirname(sftpServer), 0o755);
  fs.copyFileSync(unpacked("openssh-sftp-server", "usr/lib/openssh/sftp-server"), sftpServer);

  test.each([2, 3, 10])("runs, however many wait for it on a host that allows %i sessions", async (most) => {
    const { host } = await hostWith(`MaxSessions ${most}`);
    const run = async (command, text) =>
      String((await host.exec(command, { input: contentOf(text), timeoutMs })).stdout);
    host.expectCommand("cat", 3);
    expect(await Promise.all(["a", "b", "c", "d"].map((text) => run("cat", text)))).toEqual(["a", "b", "c", "d"]);
    host.expectCommand("cat", 3);
    expect(await run("tr a b", "a")).toBe("b");
  });

  test("gets its input, and gives its output and exit code", async () => {
    const { host } = await connect(server.newSite());
    const bytes = randomBytes(5_000_000);
    const result = await host.exec("cat; echo complaint >&2; exit 3", { input: contentOf(bytes), timeoutMs });
    expect([result.exitCode, String(result.stderr), result.stdout.equals(bytes)]).toEqual([3, "complaint\n", true]);
    expect(await host.exec("exit 2", { input: contentOf(bytes), timeoutMs })).toMatchObject({ exitCode: 2 });
    expect(await host.exec("kill -9 $$", { timeoutMs })).toMatchObject({ exitCode: null });
    expect(String((await host.exec("if then", { timeoutMs })).stderr)).toMatch(/syntax error/i);
  });

  test("that takes too long fails, and the connection lives on", async () => {
    const { host } = await viaProxy();
    await expect(host.exec("sleep 30", { timeoutMs: 200 })).rejects.toThrow(/did not end within 0.2 s/);
    unwrap(await host.stat([host.root]));
    expect(proxy.connections).toBe(1);
  });

  test("runs at most once, wherever the link is cut", async () => {
    const { host, site, at } = await viaProxy();
    const seen = new Set();
    for (let step = 1; step <= 4; step++) {
      unwrap(await host.stat([host.root]));
      proxy.cutAt(step, { deliver: true });
      const result = await host.exec(`echo ran >> ${at(step)}`, { timeoutMs }).catch((error) => error);
      await proxy.drained();
      seen.add(result.fault ?? result.exitCode);
      expect(result.fault ? [undefined, "ran\n"] : ["ran\n"]).toContain(snapshot(site.dir)[step]);
    }
    expect(seen).toEqual(new Set([0, "connection"]));
  });

  test.each([
    ["says so", "ForceCommand internal-sftp"],
    ["waits in silence", `ForceCommand ${sftpServer}`],
    ["allows one session", "MaxSessions 1"],
  ])("is unsupported on an SFTP-only account that %s", async (_, config) => {
    const { host } = await hostWith(config);
    await expect(host.exec("true", { input: contentOf("x"), timeoutMs })).rejects.toMatchObject({
      fault: "unsupported",
    });
    unwrap(await host.stat([host.root]));
  });
});
