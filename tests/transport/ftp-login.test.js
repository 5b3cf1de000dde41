import { X509Certificate } from "node:crypto";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { createSecureContext } from "node:tls";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { contentOf } from "../../src/content/content.ts";
import { snapshot, tempDir } from "../support/disk.js";
import { openSite } from "../support/scripted-ftp-client.js";
import { makeCertificate, startScriptedFtp } from "../support/scripted-ftp.js";
import { ACCOUNT, startServer } from "../support/servers.js";

let plain, secure;
beforeAll(
  async () => void ([plain, secure] = await Promise.all([startScriptedFtp(), startScriptedFtp({ tls: true })])),
);
afterEach(() => [plain, secure].forEach((server) => server.reset()));
afterAll(() => Promise.all([plain.stop(), secure.stop()]));

const sent = (server, verb) => server.commands.filter((line) => line.startsWith(verb));
const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

async function uploadMany({ transport, at, dir }, count = 40) {
  transport.expect(count);
  const names = Array.from({ length: count }, (_, i) => `file${i}`);
  await Promise.all(names.map((name) => transport.upload(at(name), contentOf(name))));
  expect(snapshot(dir)).toEqual(Object.fromEntries(names.map((name) => [name, name])));
}

describe.each(["vsftpd-tls", "vsftpd-implicit", "proftpd-tls"])("the certificate of %s", (name) => {
  let server, fingerprint;
  beforeAll(async () => {
    // Under TLS 1.2, vsftpd's one default cipher needs an RSA key.
    server = await startServer(name, { extraConfig: name.startsWith("vsftpd") ? "ssl_ciphers=HIGH" : [] });
    fingerprint = new X509Certificate(server.newSite().settings.tls.ca).fingerprint256;
  });
  afterAll(() => server.stop());

  test("is refused before the password is asked for, unless it is trusted and for this host", async () => {
    const password = vi.fn();
    for (const tls of [{ ca: undefined }, { servername: "other.example" }, { fingerprint: "00".repeat(32) }]) {
      const error = await failureOf(openSite(server, {}, { password, tls }));
      expect(error).toMatchObject({ fault: "untrusted", identity: { setting: "tls.fingerprint", fingerprint } });
      expect(error.hint).toMatch(tls.fingerprint ? /tls\.fingerprint/ : /tls\.servername.*tls\.fingerprint/);
    }
    expect(password).not.toHaveBeenCalled();
    expect(server.log()).not.toContain("USER");
  });

  test("is accepted by another of its names or by its fingerprint, and transfers resume the session", async () => {
    const bare = fingerprint.replaceAll(":", "").toLowerCase();
    for (const tls of [
      { servername: "localhost", maxVersion: "TLSv1.2" },
      { ca: undefined, fingerprint: bare },
    ]) {
      const site = await openSite(server, {}, { tls, connections: 2 });
      await uploadMany(site, 8);
      expect(site.notices).toEqual([]);
      expect(site.trace.join("\n")).not.toContain(ACCOUNT.password);
    }
  });
});

test("a host that refuses AUTH TLS gets neither name nor password", async () => {
  await expect(openSite(plain, {}, { tls: { implicit: false } })).rejects.toThrow(/refuses TLS: 502/);
  expect(plain.commands).toEqual(["AUTH TLS"]);
});

test("a host that refuses PROT P is refused", async () => {
  secure.on("PROT", () => "536 Not supported");
  await expect(openSite(secure)).rejects.toThrow(/refuses to encrypt transfers: 536/);
});

test("a reply that follows AUTH TLS in clear is not taken for a protected one", async () => {
  secure.on("AUTH", () => "234 Go ahead\r\n230 Logged in");
  await expect(openSite(secure, {}, { retries: 0 })).rejects.toThrow(/reply to no command/);
});

test("a data connection that shows another certificate gets no content", async () => {
  const { transport, at, dir } = await openSite(secure);
  const other = createSecureContext(makeCertificate(tempDir()));
  secure.on("STOR", ({ session }) => void (session.secureContext = other));
  await expect(transport.upload(at("file"), contentOf("secret"))).rejects.toMatchObject({ fault: "untrusted" });
  expect(snapshot(dir).file ?? "").toBe("");
});

test("uploads that fail under TLS 1.3 are sent under TLS 1.2", async () => {
  secure.on("STOR", async ({ session, run }) => {
    const reply = await run();
    return session.socket.getProtocol() === "TLSv1.3" ? "426 Failure reading network stream" : reply;
  });
  const site = await openSite(secure);
  await uploadMany(site, 10);
  expect(site.notices.filter((notice) => notice.includes("trying TLS 1.2"))).toHaveLength(1);
});

test.each(["CONNECT", "AUTH", "PASS"])("silence at %s ends in a time-out", async (verb) => {
  secure.on(verb, () => new Promise(() => {}));
  await expect(openSite(secure, {}, { timeoutMs: 300, retries: 0 })).rejects.toThrow(/timed out/);
});

test("a TLS handshake that stalls ends in a time-out", async () => {
  secure.on("AUTH", ({ session }) => (session.socket.removeAllListeners("data"), "234 Go ahead"));
  await expect(openSite(secure, {}, { timeoutMs: 300, retries: 0 })).rejects.toThrow(/TLS handshake.*timed out/);
});

test("a dead host gets three attempts, however many retries are allowed", async () => {
  let attempts = 0;
  const dead = createServer((socket) => (attempts++, socket.destroy()));
  await new Promise((resolve) => dead.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => dead.close());
  await expect(openSite(plain, {}, { port: dead.address().port, retries: 9 })).rejects.toMatchObject({
    fault: "connection",
  });
  expect(attempts).toBe(3);
});

test("a wrong password is tried once, and is not shown even if the server repeats it", async () => {
  plain.on("PASS", ({ arg }) => `530 ${arg} is incorrect`);
  const error = await failureOf(openSite(plain, {}, { password: async () => "guess-123" }));
  expect(error).toMatchObject({ fault: "login", message: expect.stringContaining("530 *** is incorrect") });
  expect(sent(plain, "PASS")).toHaveLength(1);
});

test("a password with a line break is never sent", async () => {
  await expect(openSite(plain, {}, { password: async () => "a\r\nNOOP" })).rejects.toMatchObject({ fault: "login" });
  expect(sent(plain, "PASS")).toEqual([]);
});

test("a server that hangs up during the prompt is called again, and the user is asked once", async () => {
  const password = vi.fn(async () => {
    for (const session of plain.sessions) session.cut();
    await sleep(100);
    return plain.newSite().config.password;
  });
  await uploadMany(await openSite(plain, {}, { password, retries: 0 }), 5);
  expect(password).toHaveBeenCalledOnce();
});

test.each(["vsftpd", "proftpd", "pure-ftpd"])("%s with a limit of two logins gets all files", async (name) => {
  const server = await startServer(name, { maxConnections: 2 });
  onTestFinished(() => server.stop());
  await uploadMany(await openSite(server));
});

test("refused logins are not repeated", async () => {
  await vi.waitFor(() => expect(plain.sessions.size).toBe(0));
  plain.quirks.maxConnections = 2;
  await uploadMany(await openSite(plain));
  expect(sent(plain, "PASS")).toHaveLength(4);
});

test.each([
  [undefined, 8],
  [3, 3],
])("with connections set to %s, much work opens %i", async (connections, count) => {
  plain.on("STOR", () => sleep(20));
  await uploadMany(await openSite(plain, {}, { connections }), 80);
  expect(sent(plain, "PASS")).toHaveLength(count);
});

test("one step after another needs one login", async () => {
  const { transport, at, read, names } = await openSite(plain, { ".htaccess": "x" });
  await transport.makeFolders([at("lock")]);
  await names();
  await read(".htaccess");
  await transport.removeFolders([at("lock")]);
  expect(sent(plain, "PASS")).toHaveLength(1);
});

test("a server that drops commands sent ahead is found out before the password, and works in lockstep", async () => {
  plain.quirks.noPipelining = true;
  const site = await openSite(plain);
  expect(site.transport.capabilities.pipelining).toBe(false);
  expect(site.notices).toEqual([expect.stringContaining('"pipelining": false')]);
  expect(sent(plain, "PASS")).toHaveLength(1);
  await uploadMany(site, 10);
});

test('with "pipelining": false no command is ever sent ahead', async () => {
  const ahead = [];
  plain.on("*", ({ session }) => void ahead.push(session.input.replace("QUIT\r\n", "")));
  const site = await openSite(plain, {}, { pipelining: false });
  await uploadMany(site, 4);
  await site.transport.rename([site.move("file0", "a"), site.move("file1", "b")]);
  await site.transport.adjust([{ path: site.at("a"), mode: 0o600, time: 1e9 }]);
  expect(ahead.join("")).toBe("");
});
