// The ways to a host that a plain connection does not reach: jump hosts, proxies and the system's ssh.
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { collect, contentOf } from "../../src/content/content.ts";
import { unwrap } from "../../src/transport/host-error.ts";
import { openTransport } from "../../src/transport/open.ts";
import { resolveIn } from "../config/resolving.js";
import { project, useServer } from "../support/cli.js";
import { startCuttingProxy } from "../support/cutting-proxy.js";
import { tempDir, writeFiles } from "../support/disk.js";
import { ACCOUNT, generateKey, PROXIES, startProxy, startServer } from "../support/servers.js";

const keys = tempDir();
fs.chmodSync(keys, 0o755);
for (const name of ["authority", "certified"]) generateKey(join(keys, name));
execFileSync("ssh-keygen", ["-q", "-s", "authority", "-I", "test", "-n", ACCOUNT.user, "certified.pub"], { cwd: keys });

const verbose = { extraConfig: "LogLevel VERBOSE" };
const [outer, inner] = [useServer("openssh", verbose), useServer("openssh", verbose)];
const web = useServer("openssh", { extraConfig: `TrustedUserCAKeys ${keys}/authority.pub` });

/** A section of ~/.ssh/config. The first line with a keyword counts, so `lines` win. */
const section = (alias, { port, ssh }, ...lines) =>
  [
    `Host ${alias}`,
    ...lines,
    `HostName 127.0.0.1\nPort ${port}\nUser ${ACCOUNT.user}\nUserKnownHostsFile ${ssh.knownHosts}`,
    lines.some((line) => line.startsWith("IdentityFile")) ? "" : `IdentityFile ${ssh.privateKey}`,
    "",
  ].join("\n");

async function open(config, target = {}, context = {}) {
  const files = { ".ssh/config": config, ...context.files };
  const { host: settings } = await resolveIn(
    { url: `sftp://web${web.newSite().dir}`, ...target },
    { ...context, files },
  );
  const host = await openTransport(settings);
  onTestFinished(() => host.close());
  return host;
}

const failure = (...args) =>
  open(...args).then(
    () => expect.unreachable("logged in"),
    (error) => Object.assign(error, { shown: [error.message, ...error.items, error.hint].join("\n") }),
  );

async function carriesFiles(host, size = 300_000) {
  const bytes = randomBytes(size);
  await host.upload(`${host.root}/file`, contentOf(bytes));
  expect((await host.download(`${host.root}/file`, collect)).equals(bytes)).toBe(true);
  const { stdout } = await host.exec(`wc -c < ${host.root}/file`, { timeoutMs: 20_000 });
  expect(Number(stdout)).toBe(bytes.length);
}

describe("ProxyJump", () => {
  const twoHops = (...innerLines) =>
    section("web", web, "ProxyJump outer,inner") + section("outer", outer) + section("inner", inner, ...innerLines);

  test.each(["fast", "standard"])("leads through each host in turn, with the %s client", async (client) => {
    const logins = () => [outer, inner].map((server) => server.log().split("Accepted publickey").length);
    const before = logins();
    // More than a channel may have under way.
    await carriesFiles(await open(twoHops(), { client }), client === "fast" ? 3_000_000 : undefined);
    expect(logins()).toEqual(before.map((count) => count + 1));
  });

  test("stops at a hop whose key is unknown, with a line for known_hosts that works", async () => {
    const config = twoHops("UserKnownHostsFile ~/known");
    const error = await failure(config, { hostKey: web.ssh.hostKey });
    expect(error).toMatchObject({ fault: "untrusted", identity: undefined });
    expect(error.message).toContain(`the jump host [127.0.0.1]:${inner.port} is not known`);
    await open(config, {}, { files: { known: /known: (.*)$/.exec(error.hint)[1] } });
  });

  test("verifies the last host too", async () => {
    const error = await failure(twoHops(), { hostKey: inner.ssh.hostKey });
    expect(error.message).toContain(`[127.0.0.1]:${web.port} is not the one in "hostKey"`);
  });

  test("never gives a hop the target's password, and asks for the hop's own", async () => {
    const [config, target] = [twoHops("IdentityFile none"), { password: ACCOUNT.password }];
    const error = await failure(config, target, { env: { HGDEPLOY_PASSWORD: ACCOUNT.password } });
    expect(error.shown).toMatch(/refused the login[^]*It is a jump host for web/);
    expect(inner.log()).not.toMatch(/(?:Accepted|Failed) password/);
    await open(config, target, { prompt: async () => ACCOUNT.password });
    expect(inner.log()).toContain("Accepted password");
  });

  test("is followed anew when the first hop drops the connection", async () => {
    const proxy = await startCuttingProxy(outer.port);
    onTestFinished(() => proxy.stop());
    const hop = section("outer", outer, `Port ${proxy.port}`, `HostKeyAlias [127.0.0.1]:${outer.port}`);
    const host = await open(section("web", web, "ProxyJump outer") + hop);
    proxy.cutAt(3);
    await carriesFiles(host);
    expect([proxy.cuts, proxy.connections]).toEqual([1, 1]);
  });

  test("names a hop that does not forward, or does not reach the next", async () => {
    const closed = await startServer("openssh", { extraConfig: "AllowTcpForwarding no" });
    onTestFinished(closed.stop);
    const error = await failure(section("web", web, "ProxyJump hop") + section("hop", closed));
    expect(error.shown).toMatch(/the jump host .* does not connect to [^]*TCP forwarding/);
    await closed.stop();
    const lost = await failure(section("web", closed, "ProxyJump hop") + section("hop", outer), { retries: 0 });
    expect(lost.shown).toMatch(/does not connect to .*refused\nCheck the host and the port/);
  });
});

test.each(PROXIES)("%s carries SFTP, and the way to the first jump host", async (name) => {
  const proxy = await startProxy(name, { login: { user: "me", password: "secret" } });
  onTestFinished(proxy.stop);
  const through = (password) => ({ proxy: proxy.url.replace("//", `//me:${password}@`) });
  await carriesFiles(await open(section("web", web), through("secret")));
  await open(section("web", web, "ProxyJump outer") + section("outer", outer), through("secret"));
  await expect.poll(proxy.log).toMatch(new RegExp(`:${web.port}\\b[^]*:${outer.port}\\b`));
  expect((await failure(section("web", web), through("wrong"))).hint).toContain('"proxy"');
});

describe("the system's ssh", () => {
  const sshCommand = "ssh -F ~/.ssh/config";
  const gone = useServer("openssh");
  beforeAll(() => gone.stop());

  test.each([
    [
      "ProxyCommand",
      "connection",
      () => [
        `Port ${gone.port}`,
        `HostKeyAlias [127.0.0.1]:${web.port}`,
        `ProxyCommand ssh -F %d -W 127.0.0.1:${web.port} outer`,
      ],
    ],
    [
      "CertificateFile",
      "login",
      () => [`IdentityFile ${keys}/certified`, `CertificateFile ${keys}/certified-cert.pub`],
    ],
    ["StrictHostKeyChecking", "untrusted", () => ["UserKnownHostsFile /dev/null", "StrictHostKeyChecking no"]],
  ])("is named as the cure where %s is ignored, and cures it", async (keyword, fault, lines) => {
    const file = join(tempDir(), "outer");
    fs.writeFileSync(file, section("outer", outer));
    const config = section("web", web, "Ciphers aes128-ctr", ...lines()).replace("%d", file);
    const error = await failure(config, { retries: 0 });
    expect(error).toMatchObject({ fault, items: [expect.stringMatching(`config:\\d: hgdeploy ignores ${keyword}$`)] });
    expect(error.hint).toContain('"sshCommand": "ssh"');
    await carriesFiles(await open(config, { sshCommand }));
  });

  test("deploys with a bundle and a remote hook over one shared connection", async () => {
    const [site, folder] = [outer.newSite(), tempDir()];
    const sharing = ["ControlMaster auto", `ControlPath ${folder}/shared`, "ControlPersist 60"];
    writeFiles(folder, { "my config": section("web", outer, ...sharing) });
    onTestFinished(
      () => void execFileSync("ssh", ["-F", join(folder, "my config"), "-O", "exit", "web"], { stdio: "pipe" }),
    );
    const config = { url: `sftp://web${site.dir}`, sshCommand: `ssh -F "${folder}/my config"`, bundle: true };
    const p = project({ ...site, config }, { kind: "git", hooks: { after: [{ remote: "echo ran > hooked" }] } });
    const files = Object.fromEntries(Array.from({ length: 60 }, (_, i) => [`f${i}`, `${i}`]));
    const logged = outer.log().length;
    const { output } = await p.ok(p.repo.commit(files));
    expect(p.live()).toEqual({ ...files, hooked: "ran\n" });
    expect(output).not.toMatch(/shell|warning/);
    await p.ok("verify");
    expect(
      outer
        .log()
        .slice(logged)
        .match(/Accepted publickey|Starting session: command/g)
        .join(),
    ).toMatch(/^Accepted publickey(?:,Starting session: command){2,}$/);
  });

  test("carries a large file that does not compress on a second connection", async () => {
    const host = await open(section("web", web), { sshCommand });
    const logged = web.log().length;
    await host.upload(`${host.root}/video`, contentOf(randomBytes(64 * 2 ** 20)));
    expect(
      web
        .log()
        .slice(logged)
        .match(/Accepted publickey/g),
    ).toHaveLength(1);
  });

  test("takes the user, the port, the key and the known hosts from the target", async () => {
    const { privateKey, knownHosts } = web.ssh;
    await carriesFiles(await open("", { url: web.newSite().url, privateKey, knownHosts, sshCommand }));
  });

  test("gives a command's output and exit code, and ends one that takes too long", async () => {
    const host = await open(section("web", web), { sshCommand });
    const result = await host.exec("echo out; echo err >&2; exit 255", {
      input: contentOf(randomBytes(3e6)),
      timeoutMs: 20_000,
    });
    expect([result.exitCode, String(result.stdout), String(result.stderr)]).toEqual([255, "out\n", "err\n"]);
    await expect(host.exec("sleep 30", { timeoutMs: 100 })).rejects.toThrow(/did not end within/);
    unwrap(await host.stat([host.root]));
  });

  test("is started again when its connection drops", async () => {
    const proxy = await startCuttingProxy(web.port);
    onTestFinished(() => proxy.stop());
    const host = await open(section("web", web, `Port ${proxy.port}`, `HostKeyAlias [127.0.0.1]:${web.port}`), {
      sshCommand,
    });
    proxy.cutAt(3);
    await carriesFiles(host);
    expect(proxy.cuts).toBe(1);
  });

  test.each([
    [["UserKnownHostsFile /dev/null", "BatchMode yes"], "untrusted", "Host key verification failed"],
    [["IdentityFile none", "BatchMode yes"], "login", "Permission denied"],
    // Which it is depends on whether the command ends before ssh writes to it.
    [["ProxyCommand false"], "connection", /closed by|Broken pipe/],
    [["Nonsense yes"], "unsupported", "Bad configuration option"],
  ])("fails in its own words with %j", async (lines, fault, words) => {
    const error = await failure(section("web", web, ...lines), { sshCommand, retries: 0 });
    expect(error).toMatchObject({ fault, shown: expect.stringMatching(words) });
    expect(error.hint).toMatch(/this logs in: ssh -F \S+ web$/);
  });

  test("that is not there is named", async () => {
    expect((await failure("", { sshCommand: "no-such-ssh" })).message).toContain("no-such-ssh is not on the PATH");
    expect((await failure("", { sshCommand: "./no-such-ssh" })).message).toContain("no-such-ssh: not found");
  });
});
