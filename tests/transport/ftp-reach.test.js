// The settings that reach a host which the defaults can't, with both clients.
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import fs from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { contentOf } from "../../src/content/content.ts";
import { project, useServer } from "../support/cli.js";
import { snapshot, tempDir } from "../support/disk.js";
import { sample } from "../support/sample.js";
import { openSite } from "../support/scripted-ftp-client.js";
import { makeCertificate, startScriptedFtp } from "../support/scripted-ftp.js";
import { startProxy, startServer } from "../support/servers.js";

const CLIENTS = ["fast", "standard"];

async function stopped(starting) {
  const server = await starting;
  onTestFinished(() => server.stop());
  return server;
}

async function carriesFiles(server, settings) {
  const site = await openSite(server, {}, settings);
  const files = { empty: "", small: "1", large: randomBytes(300_000).toString("hex") };
  await Promise.all(Object.entries(files).map(([name, text]) => site.transport.upload(site.at(name), contentOf(text))));
  expect(snapshot(site.dir)).toEqual(files);
  expect(await Promise.all(Object.keys(files).map(site.read))).toEqual(Object.values(files));
  expect(await site.names()).toEqual(["empty", "large", "small"]);
  expect(site.notices).toEqual([]);
  return site;
}

const hintOf = (promise) => promise.then(expect.unreachable, (error) => error.hint ?? error.message);

describe.each(sample(/^proftpd-tls/, ["vsftpd", "proftpd-tls"]))("%s", (name) => {
  const server = useServer(name);

  test.each(["microsocks", "tinyproxy"])("gets control and data connections through %s", async (kind) => {
    const proxy = await stopped(startProxy(kind, { login: { user: "me", password: "s3cret" } }));
    let transfers = 0;
    for (const client of CLIENTS) {
      const { trace } = await carriesFiles(server, { client, proxy: proxy.settings });
      transfers += trace.filter((line) => /^> (?:STOR|RETR)/.test(line)).length;
    }
    const ports = Array.from(proxy.log().matchAll(/(?:connected to|CONNECT) 127\.0\.0\.1:(\d+)/g), ([, port]) => +port);
    expect(ports).toContain(server.port);
    expect(ports.filter((port) => port !== server.port).length).toBeGreaterThanOrEqual(transfers);
    const stranger = { ...proxy.settings, login: undefined };
    expect(await hintOf(openSite(server, {}, { proxy: stranger }))).toContain('Give "proxy" a login');
  });

  test.each(CLIENTS)("opens the data connections itself for the %s client", async (client) => {
    const { trace } = await carriesFiles(server, { client, active: true });
    expect(trace.filter((line) => /^> (?:EPSV|PASV)/.test(line))).toEqual([]);
  });
});

test("active mode works over IPv6", async () => {
  await carriesFiles(await stopped(startServer("proftpd", { host: "::1" })), { active: true });
});

test("a host without passive mode is deployed to as its error advises", async () => {
  const p = project((await stopped(startServer("vsftpd", { extraConfig: "pasv_enable=NO" }))).newSite(), {
    kind: "git",
  });
  const revision = p.repo.commit({ "index.html": "home" });
  expect((await p.exits(1, revision)).stderr).toContain('"active": true');
  p.configure({ active: true, proxy: "socks5://127.0.0.1:1" });
  expect((await p.exits(2, revision)).stderr).toContain("can't work through a proxy");
  p.configure({ active: true });
  await p.ok(revision);
  expect(p.live()).toEqual({ "index.html": "home" });
});

test("a host without active mode is named as such", async () => {
  const server = await stopped(startServer("vsftpd", { extraConfig: "port_enable=NO" }));
  const { read } = await openSite(server, { file: "1" }, { active: true });
  expect(await hintOf(read("file"))).toMatch(/"active".*without it/);
});

test.each(CLIENTS)("in active mode the %s client lets in no address but the server's", async (client) => {
  const server = await stopped(startScriptedFtp());
  const call = (port, localAddress) => connect({ host: "127.0.0.1", port, localAddress }).on("error", () => {});
  let port;
  server.on("PORT", ({ arg }) => ((port = 256 * arg.split(",")[4] + Number(arg.split(",")[5])), "200 Done"));
  server.on("RETR", async ({ session }) => {
    session.reply("150 Connecting");
    await new Promise((resolve) => call(port, "127.0.0.2").end("forged").resume().on("close", resolve));
    await once(call(port, "127.0.0.1").end("real"), "finish");
    return "226 Done";
  });
  const { read, notices } = await openSite(server, { file: "real" }, { client, active: true });
  expect(await read("file")).toBe("real");
  expect(notices).toEqual([expect.stringContaining("from 127.0.0.2")]);
});

test.each(["TLSv1", "TLSv1.1"])("a host with only %s needs legacyAlgorithms, and is told so", async (version) => {
  const extraConfig = [`TLSProtocol ${version}`, "TLSCipherSuite DEFAULT:@SECLEVEL=0"];
  const server = await stopped(startServer("proftpd-tls", { extraConfig }));
  for (const client of CLIENTS) {
    expect(await hintOf(openSite(server, {}, { client }))).toContain('"legacyAlgorithms": true');
    await carriesFiles(server, { client, tls: { legacyAlgorithms: true } });
  }
});

describe("a client certificate", () => {
  function issue() {
    const dir = tempDir();
    fs.chmodSync(dir, 0o755);
    return { dir, ...makeCertificate(dir) };
  }

  test.each([
    ["proftpd-tls", (file) => ["TLSVerifyClient on", `TLSCACertificateFile ${file}`]],
    ["vsftpd-tls", (file) => ["require_cert=YES", "validate_cert=YES", `ca_certs_file=${file}`, "ssl_ciphers=HIGH"]],
  ])("is shown to %s, and named when it is missing or not accepted", async (name, config) => {
    const [{ file, cert, key }, other] = [issue(), issue()];
    const server = await stopped(startServer(name, { extraConfig: config(file) }));
    for (const client of CLIENTS) {
      for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
        const open = (tls) => openSite(server, {}, { client, tls: { ...tls, maxVersion } });
        expect(await hintOf(open({}))).toContain('set "tls.cert" and "tls.key"');
        expect(await hintOf(open({ cert: other.cert, key: other.key }))).toContain('Check that "tls.cert"');
      }
      await carriesFiles(server, { client, tls: { cert, key } });
    }
  });

  test("is read from the configuration, with an encrypted key", async () => {
    const { dir, file } = issue();
    const key = join(dir, "locked.pem");
    execFileSync("openssl", ["pkey", "-in", join(dir, "key.pem"), "-aes128", "-passout", "pass:sesame", "-out", key]);
    const extraConfig = ["TLSVerifyClient on", `TLSCACertificateFile ${file}`];
    const p = project((await stopped(startServer("proftpd-tls", { extraConfig }))).newSite(), { kind: "git" });
    const revision = p.repo.commit({ "index.html": "home" });
    const configure = (tls, passphrase) => p.configure({ tls: { ...p.site.config.tls, ...tls }, passphrase });
    configure({ cert: "client.pfx" });
    expect((await p.exits(2, revision)).stderr).toContain("openssl pkcs12");
    configure({ cert: file });
    expect((await p.exits(2, revision)).stderr).toContain("holds no PEM key");
    configure({ cert: file, key }, "wrong");
    expect((await p.exits(1, revision)).stderr).toContain('"passphrase"');
    configure({ cert: file, key }, "sesame");
    await p.ok(revision);
    expect(p.live()).toEqual({ "index.html": "home" });
  });
});

test.each([
  ["pure-ftpd-tls", []],
  ["pyftpdlib-tls", []],
  ["proftpd-tls", []],
  ["proftpd-tls", ["TLSRequired data"]],
])("%s %j, which demands TLS, is told from a busy host at once", async (name, extraConfig) => {
  const server = await stopped(startServer(name, { extraConfig }));
  const plain = {
    newSite: () => ((site) => ({ ...site, settings: { ...site.settings, tls: undefined } }))(server.newSite()),
  };
  const failure = await openSite(plain, { file: "1" })
    .then(({ read }) => read("file"))
    .catch((error) => error);
  expect(failure).toMatchObject({ fault: "login", hint: expect.stringContaining("ftps://") });
});

test.each([
  ["vsftpd", 1, "fast"],
  ["vsftpd", 3, "fast"],
  ["vsftpd", 11, "fast"],
  ["vsftpd-tls", 3, "standard"],
  ["pure-ftpd", 2, "fast"],
])("%s with %i passive ports gets all files from the %s client", async (name, count, client) => {
  const first = 10_000 + 20 * Math.floor(Math.random() * 90);
  const last = first + count - 1;
  const extraConfig =
    name === "pure-ftpd" ? `--passiveportrange=${first}:${last}` : [`pasv_min_port=${first}`, `pasv_max_port=${last}`];
  const server = await stopped(startServer(name, { extraConfig }));
  const { transport, at, dir, read } = await openSite(server, {}, { client });
  const names = Array.from({ length: 150 }, (_, i) => `file${i}`);
  transport.expect(names.length);
  await Promise.all(names.map((each) => transport.upload(at(each), contentOf(each))));
  expect(snapshot(dir)).toEqual(Object.fromEntries(names.map((each) => [each, each])));
  expect(await Promise.all(names.map(read))).toEqual(names);
});
