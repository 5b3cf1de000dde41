import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { unpacked } from "../../scripts/setup/locations.js";
import { openTransport } from "../../src/transport/open.ts";
import { tempDir } from "../support/disk.js";
import { ACCOUNT, generateKey, startServer } from "../support/servers.js";
import { VERSION_SET } from "../support/versions.js";

const dir = tempDir();
const hostKeys = {};
let server, settings, name;
let files = 0;

beforeAll(async () => {
  for (const type of ["ecdsa", "rsa"]) hostKeys[type] = generateKey(join(dir, `host-${type}`), type);
  server = await startServer("openssh", {
    extraConfig: [`HostKey ${dir}/host-ecdsa`, `HostKey ${dir}/host-rsa`, "LogLevel VERBOSE"],
  });
  hostKeys.ed25519 = server.ssh.hostKey;
  hostKeys.stranger = generateKey(join(dir, "stranger"));
  settings = server.newSite().settings;
  name = `[127.0.0.1]:${server.port}`;
});
afterAll(() => server.stop());

async function logIn(changes, base = settings, observer = {}) {
  const host = await openTransport({ ...base, ...changes }, observer);
  const [root] = await host.stat([host.root]);
  await host.close();
  expect(root.value.type).toBe("folder");
}
const refusal = (...args) =>
  logIn(...args).then(
    () => expect.unreachable("logged in"),
    (error) => error,
  );

async function otherServer(...extraConfig) {
  const other = await startServer("openssh", { extraConfig });
  onTestFinished(other.stop);
  return { ...other, settings: other.newSite().settings };
}

function knownHosts(...lines) {
  const file = join(dir, `known-${++files}`);
  fs.writeFileSync(file, `${lines.join("\n")}\n`);
  return [file];
}

const fingerprintOf = (key) => execFileSync("ssh-keygen", ["-lf", "-"], { input: key, encoding: "utf8" }).split(" ")[1];

function newKey({ type, passphrase, authorized = true, required = true } = {}) {
  const source = join(dir, `key-${++files}`);
  const publicKey = generateKey(source, type, passphrase);
  if (authorized) fs.appendFileSync(server.ssh.authorizedKeys, `${publicKey}\n`);
  return { source, key: fs.readFileSync(source), required };
}

describe("the host key", () => {
  test.each(["ed25519", "ecdsa", "rsa"])("may be the only one of several that is known or pinned: %s", async (type) => {
    const hashed = knownHosts(`${name} ${hostKeys[type]}`);
    execFileSync("ssh-keygen", ["-H", "-f", hashed[0]], { stdio: "pipe" });
    expect(fs.readFileSync(hashed[0], "utf8")).toMatch(/^\|1\|/);
    await logIn({ knownHosts: [join(dir, "absent"), ...hashed] });
    await logIn({ knownHosts: [], hostKey: hostKeys[type] });
    await logIn({ knownHosts: [], hostKey: fingerprintOf(hostKeys[type]) });
  });

  test("is found by wildcards, in lists, and without the port", async () => {
    for (const hosts of ["[127.0.0.?]:*", `example.com,${name}`, "127.0.0.1"]) {
      await logIn({ knownHosts: knownHosts("# comment", "nonsense", `${hosts} ${hostKeys.ed25519}\r`) });
    }
  });

  test("is found in a file that PowerShell wrote, or appended to", async () => {
    const [line, other] = [`${name} ${hostKeys.ed25519}\r\n`, `other ${hostKeys.stranger}\n`];
    const wide = Buffer.from(`\ufeff${line}`, "utf16le");
    const [file] = knownHosts();
    for (const parts of [
      [wide],
      [Buffer.from(wide).swap16()],
      [`\ufeff${line}`],
      [other, wide],
      [other, wide.subarray(2), other],
    ]) {
      fs.writeFileSync(file, Buffer.concat(parts.map((part) => Buffer.from(part))));
      await logIn({ knownHosts: [file] });
    }
  });

  test.each([
    ["unknown", () => ({ knownHosts: [] }), /is not known/],
    ["known for another port", () => ({ knownHosts: knownHosts(`[127.0.0.1]:1 ${hostKeys.ed25519}`) }), /is not known/],
    ["negated", () => ({ knownHosts: knownHosts(`*,!*127.0.0.1* ${hostKeys.ed25519}`) }), /is not known/],
    ["only an authority", () => ({ knownHosts: knownHosts(`@cert-authority * ${hostKeys.ed25519}`) }), /is not known/],
    ["changed", () => ({ knownHosts: knownHosts("", `${name} ${hostKeys.stranger}`) }), /has changed .*known-\d+:2/],
    [
      "revoked",
      () => ({ knownHosts: knownHosts(`${name} ${hostKeys.ed25519}`, `@revoked * ${hostKeys.ed25519}`) }),
      /is revoked/,
    ],
    ["not the pinned one", () => ({ hostKey: fingerprintOf(hostKeys.stranger) }), /is not the one in "hostKey"/],
  ])("is refused before any secret is asked for when it is %s", async (_, changes, message) => {
    const secret = vi.fn(async () => "secret");
    const privateKeys = [newKey({ passphrase: "secret" })];
    expect(await refusal({ ...changes(), password: secret, passphrase: secret, privateKeys })).toMatchObject({
      fault: "untrusted",
      message: expect.stringMatching(message),
      identity: { setting: "hostKey", fingerprint: fingerprintOf(hostKeys.ed25519), description: "ssh-ed25519" },
    });
    expect(secret).not.toHaveBeenCalled();
  });

  test("can't be pinned by nonsense", async () => {
    expect(await refusal({ hostKey: "aa:bb" })).toMatchObject({ kind: "usage" });
  });
});

describe("a password", () => {
  test("that is wrong is tried once, though the server would take it two ways", async () => {
    const both = await otherServer("UsePAM yes", "KbdInteractiveAuthentication yes", "LogLevel VERBOSE");
    const error = await refusal({ password: async () => "not-this-one" }, both.settings);
    expect(error).toMatchObject({ fault: "login", message: expect.stringContaining("wrong user or password") });
    await vi.waitFor(() => expect(both.log()).toMatch(/Connection (closed|reset) by/), 5000);
    expect(both.log().match(/Failed \S+|Postponed \S+|Connection from/g)).toEqual([
      "Connection from",
      "Failed password",
    ]);
  });

  // conda-forge builds OpenSSH without PAM.
  test.skipIf(VERSION_SET)("answers a keyboard-interactive prompt, once", async () => {
    const prompting = await otherServer("UsePAM yes", "KbdInteractiveAuthentication yes", "PasswordAuthentication no");
    await logIn({}, prompting.settings);
    expect(prompting.log()).toContain("Accepted keyboard-interactive");
    expect(await refusal({ password: async () => "wrong" }, prompting.settings)).toMatchObject({ fault: "login" });
    expect(prompting.log().match(/PAM: Authentication failure/g)).toHaveLength(1);
  });

  test("may take longer to type than the time-out, and is never traced", async () => {
    const lines = [];
    await logIn({ timeoutMs: 1500, retries: 0, password: () => sleep(1800, ACCOUNT.password) }, settings, {
      trace: (line) => lines.push(line),
    });
    expect(lines.join()).toContain("LSTAT");
    expect(lines.join()).not.toContain(ACCOUNT.password);
  });

  test("that is lacking gets a message with the server's methods", async () => {
    const error = await refusal({ password: async () => undefined });
    expect(error).toMatchObject({ fault: "login", hint: expect.stringContaining("publickey, password") });
  });

  test.each(["publickey,password", "password,publickey"])("and a key may both be demanded: %s", async (methods) => {
    const strict = await otherServer(`AuthenticationMethods ${methods}`);
    const key = fs.readFileSync(strict.ssh.privateKey);
    await logIn({ privateKeys: [{ source: "key", key, required: true }] }, strict.settings);
  });
});

describe("a key", () => {
  const password = () => expect.unreachable("asked for the password");

  test.each(["ed25519", "ecdsa", "rsa"])("of type %s logs in with its passphrase", async (type) => {
    await logIn({
      password,
      privateKeys: [newKey({ type, passphrase: "open up" })],
      passphrase: async () => "open up",
    });
  });

  test.each(["ed25519", "ecdsa", "rsa"])("of type %s that has no passphrase is signed with at once", async (type) => {
    const logged = server.log().length;
    await logIn({ password, privateKeys: [newKey({ type, authorized: false }), newKey({ type })] });
    expect(
      server
        .log()
        .slice(logged)
        .match(/\w+ publickey for/g)
        .at(-1),
    ).toBe("Accepted publickey for");
    expect(server.log().slice(logged)).not.toContain("Postponed publickey");
  });

  test("that can't be used is an error if it was named, and skipped if it was only found", async () => {
    const locked = newKey({ passphrase: "open up" });
    const broken = { source: "broken", key: Buffer.from("no key"), required: true };
    const wrong = await refusal({ password, privateKeys: [locked], passphrase: async () => "wrong" });
    expect(wrong).toMatchObject({ fault: "login", message: `wrong passphrase for ${locked.source}` });
    expect(await refusal({ privateKeys: [broken] })).toMatchObject({ kind: "usage" });
    await logIn({ privateKeys: [broken, locked].map((key) => ({ ...key, required: false })) });
  });

  test("of PuTTY gets a puttygen command that makes it usable", async () => {
    const puttygen = unpacked("putty-tools", "usr/bin/puttygen");
    const source = join(dir, "it's my key.ppk");
    execFileSync(puttygen, [newKey().source, "-o", source]);
    const key = fs.readFileSync(source);
    const { hint } = await refusal({ privateKeys: [{ source, key, required: true }] });
    const found = await refusal({ password: async () => undefined, privateKeys: [{ source, key, required: false }] });
    expect(found.items).toEqual([expect.stringContaining(hint)]);
    execFileSync("/bin/sh", ["-c", /`(.*)`/.exec(hint)[1]], { env: { PATH: dirname(puttygen) } });
    const converted = fs.readFileSync(source.replace(".ppk", ".openssh"));
    await logIn({ password, privateKeys: [{ source, key: converted, required: true }] });
  });

  test("is not unlocked unless the server would accept it", async () => {
    const passphrase = vi.fn();
    await logIn({ passphrase, privateKeys: [newKey({ passphrase: "open up", authorized: false })] });
    expect(passphrase).not.toHaveBeenCalled();
  });

  test("is reached behind more keys than the server lets one connection try", async () => {
    const strangers = Array.from({ length: 8 }, () => newKey({ authorized: false, required: false }));
    await logIn({ password, privateKeys: [...strangers, newKey({ required: false })] });
    await logIn({ privateKeys: strangers.slice(0, 6) });
  });

  test("may be held by an agent, and an agent that is gone does no harm", async () => {
    const agent = join(dir, "agent");
    await logIn({ agent });
    const child = spawn("ssh-agent", ["-D", "-a", agent]);
    onTestFinished(() => void child.kill());
    await once(child.stdout, "data");
    const keys = [newKey({ authorized: false }), newKey({ type: "rsa" })].map(({ source }) => source);
    execFileSync("ssh-add", keys, { env: { ...process.env, SSH_AUTH_SOCK: agent }, stdio: "pipe" });
    await logIn({ agent, password });
  });
});

test.each([
  ["key exchange", () => ["KexAlgorithms diffie-hellman-group14-sha1"]],
  ["ciphers", () => ["Ciphers aes128-cbc", "MACs hmac-md5"]],
  ["signatures", () => [`HostKey ${dir}/host-rsa`, "HostKeyAlgorithms ssh-rsa"]],
])("a host with only old %s needs legacyAlgorithms, and the message says so", async (kind, config) => {
  const old = await otherServer(...config());
  const pin = kind === "signatures" ? { hostKey: hostKeys.rsa } : {};
  expect((await refusal(pin, old.settings)).hint).toContain('"legacyAlgorithms"');
  await logIn({ ...pin, legacyAlgorithms: true }, old.settings);
});

test("an FTP server, a stopped server and a server without SFTP each get their own message", async () => {
  const ftp = await startServer("vsftpd");
  onTestFinished(ftp.stop);
  expect((await refusal({ port: ftp.port })).message).toContain("speaks FTP");
  await ftp.stop();
  expect((await refusal({ port: ftp.port })).message).toMatch(/^cannot connect to 127.0.0.1:\d+: .*ECONNREFUSED/);
  const without = await otherServer("Subsystem other /bin/true");
  expect((await refusal({}, without.settings)).message).toContain("does not offer SFTP");
  const chatty = await otherServer("ForceCommand echo Welcome to your account; cat");
  expect(await refusal({}, chatty.settings)).toMatchObject({
    fault: "protocol",
    message: expect.stringContaining("Welcome to your account"),
  });
});
