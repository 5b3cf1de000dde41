import { execFileSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sameLoginAs } from "../../../src/operations/init/config-file.ts";
import { hgdeploy, useServer } from "../../support/cli.js";
import { snapshot, tempDir, writeFiles } from "../../support/disk.js";
import { createRepository } from "../../support/repository.js";
import { ACCOUNT } from "../../support/servers.js";
import { onTerminal } from "../../support/terminal.js";

const ssh = useServer("openssh");
const ftps = useServer("vsftpd-tls");

function newProject(files = { "index.html": "home" }, kind = "git") {
  const repo = createRepository(kind);
  repo.commit(files);
  const file = join(repo.dir, "deploy.config.json");
  return {
    repo,
    file,
    written: () => JSON.parse(fs.readFileSync(file, "utf8")).targets.production,
    async exits(code, ...args) {
      const result = await hgdeploy(args, { cwd: repo.dir, env: { ...repo.env, HGDEPLOY_PASSWORD: ACCOUNT.password } });
      expect(result.code, result.output).toBe(code);
      expect(result.output).not.toMatch(new RegExp(`not foreseen|${ACCOUNT.password}`));
      return result;
    },
  };
}

const typing = ({ repo }, steps) => onTerminal(["init"], { cwd: repo.dir, env: repo.env }, steps);

const sshFingerprint = () => /SHA256:\S+/.exec(execFileSync("ssh-keygen", ["-lf", ssh.ssh.knownHosts]).toString())[0];

test("on a terminal, a few answers lead to a configuration that deploys", async () => {
  writeFiles(ssh.home, { "public_html/wp-config.php": "real", "logs/access": "", www: { link: "public_html" } });
  execFileSync("chown", ["-R", "--reference", ssh.home, ssh.home]);
  const p = newProject({ "site/index.php": "home", "site/wp-config.php": "sample", README: "r" }, "hg");
  const { code, screen } = await typing(p, [
    ["Host", "no such host\r"],
    ["no valid host", `127.0.0.1:${ssh.port}\r`],
    ["Protocol", "\r"],
    ["User", `${ACCOUNT.user}\r`],
    [sshFingerprint(), "yes\r"],
    ["Password", `${ACCOUNT.password}\r`],
    ["[~/public_html]", "\r"],
    ["[site]", "\r"],
    ["WordPress", "\r"],
    ["web address", "example.com\r"],
    ["Bundle mode", "n\r"],
  ]);
  expect(code, screen).toBe(0);
  expect(screen).toContain("hgdeploy adopt");
  expect(screen).not.toContain(ACCOUNT.password);
  expect(p.written()).toEqual({
    url: `sftp://${ACCOUNT.user}@127.0.0.1:${ssh.port}/~/public_html`,
    hostKey: sshFingerprint(),
    root: "site",
    preserve: expect.arrayContaining(["/wp-config.php", "/wp-content/uploads/"]),
    siteUrl: "https://example.com/",
    policy: { secrets: "refuse" },
  });
  await p.exits(0, "deploy");
  expect(snapshot(join(ssh.home, "public_html"))).toEqual({ "index.php": "home", "wp-config.php": "real" });
});

test("each wrong answer is asked for again, and the right ones are kept", async () => {
  const site = ssh.newSite();
  const p = newProject();
  const { code, screen } = await typing(p, [
    ["Host", `127.0.0.1:${ftps.port}\r`],
    ["Protocol", "scp\r"],
    ["Type sftp, ftps or ftp", "ftps\r"],
    ["User", "nobody\r"],
    ["[y/n]", "sure\r"],
    ["Type y for yes", "y\r"],
    ["Password", "wrong\r"],
    ["Password again", "\r"],
    [`[ftps://127.0.0.1:${ftps.port}]`, `sftp://127.0.0.1:${ssh.port}\r`],
    ["User [nobody]", `${ACCOUNT.user}\r`],
    [sshFingerprint(), "y\r"],
    ["Password", "mistyped\r"],
    ["Password again", `${ACCOUNT.password}\r`],
    ["folder on the host", "tpyo\r"],
    ["has no folder ~/tpyo", "\r"],
    ["folder on the host", `${site.dir}\r`],
    ["should be uploaded", "nowhere\r"],
    ["no files in the folder", "\r"],
    ["web address", "\r"],
    ["Bundle mode", "\r"],
  ]);
  expect(code, screen).toBe(0);
  expect(screen).not.toMatch(new RegExp(`mistyped|${ACCOUNT.password}`));
  expect(p.written()).toEqual({
    url: site.url,
    hostKey: sshFingerprint(),
    bundle: true,
    policy: { secrets: "refuse" },
  });
  expect(fs.readdirSync(site.dir)).toEqual([]);
});

const MIXED = {
  "index.php": "home",
  "test/index.html": "a quiz",
  "docs/README.md": "for visitors",
  "README.md": "r",
  "tests/HomeTest.php": "t",
  ".github/workflows/ci.yml": "c",
  ".env": "DB_PASSWORD=hunter22",
  "db/[old] backup.sql": "-- MySQL dump\nINSERT INTO users VALUES (1);",
};

test("what doesn't belong on a web server stays off it", async () => {
  const [p, site] = [newProject(MIXED), tempDir()];
  expect((await p.exits(0, "init", "--url", `file:${site}`)).stderr).toContain(".env: an environment file");
  await p.exits(0, "deploy");
  expect(Object.keys(snapshot(site)).sort()).toEqual(["docs/README.md", "index.php", "test/index.html"]);
});

test("each offer to exclude can be declined", async () => {
  const p = newProject(MIXED);
  const { screen } = await typing(p, [
    ["Host", `file:${tempDir()}\r`],
    ["should be uploaded", "\r"],
    ["web address", "\r"],
    [".github, README.md, tests", "n\r"],
    ["look like secrets", "n\r"],
  ]);
  expect(screen).toContain("secretsExcept");
  expect(p.written().exclude).toBeUndefined();
});

test("without a yes no key is pinned and no password asked for, and Ctrl-C writes nothing", async () => {
  const p = newProject();
  const declined = await typing(p, [
    ["Host", `${ssh.newSite().url}\r`],
    ["[y/n]", "\r"],
    ["Type y for yes", "n\r"],
  ]);
  expect([declined.code, declined.screen.includes("Password")]).toEqual([1, false]);
  expect((await typing(p, [["Host", "\x03"]])).screen).toContain("Nothing was written");
  expect(fs.existsSync(p.file)).toBe(false);
});

test("in a script, a certificate is pinned only by its fingerprint, and a URL's password is not written", async () => {
  const site = ftps.newSite();
  const { fingerprint256: fingerprint } = new X509Certificate(fs.readFileSync(site.config.tls.ca));
  const url = site.url.replace("@", `:${ACCOUNT.password}@`);
  const p = newProject({ artisan: "", "public/index.php": "" });
  const logged = ftps.log().length;
  expect((await p.exits(2, "init")).stderr).toContain("--url");
  expect((await p.exits(1, "init", "--url", url)).stderr).toContain(`--fingerprint ${fingerprint}`);
  await p.exits(1, "init", "--url", url, "--fingerprint", "0".repeat(64));
  await p.exits(2, "init", "--url", url, "--root", "typo");
  expect([fs.existsSync(p.file), /PASS/.test(ftps.log().slice(logged))]).toEqual([false, false]);

  const { stdout } = await p.exits(0, "init", "--url", url, "--fingerprint", fingerprint);
  expect(stdout).not.toContain("adopt");
  expect(p.written()).toEqual({
    url: site.url,
    tls: { fingerprint },
    publicDir: "public",
    preserve: expect.arrayContaining(["/.env", "/storage/"]),
    policy: { secrets: "refuse" },
  });
  expect(fs.readdirSync(site.dir)).toEqual([]);

  writeFiles(ftps.home, { "domains/a.example/public_html/index.php": "", "b.example/index.html": "" });
  const { stderr } = await p.exits(
    2,
    "init",
    "-n",
    "--url",
    site.url.replace(/\/site\d+$/, ""),
    "--fingerprint",
    fingerprint,
  );
  expect(stderr).toMatch(/~\/b.example\n.*~\/domains\/a.example\/public_html\n/);
});

test("a configuration is replaced only on request", async () => {
  const p = newProject({ "web/core/lib/Drupal.php": "", "web/index.php": "", "composer.json": "{}" });
  const args = ["init", "--no-login", "--url", ftps.newSite().url];
  fs.writeFileSync(p.file, "mine");
  await p.exits(3, ...args);
  expect((await typing(p, [["Replace it?", "\r"]])).code).toBe(3);
  const { stdout } = await p.exits(0, ...args, "--dry-run");
  expect(fs.readFileSync(p.file, "utf8")).toBe("mine");
  await p.exits(0, ...args, "--force");
  expect(fs.readFileSync(p.file, "utf8")).toBe(stdout);
  expect(p.written().preserve).toContain("/web/sites/*/files/");
});

test("an import says what it left out, and gives another host only the rules", async () => {
  const ini = `[live]\nscheme = ftp\nhost = 127.0.0.1\nport = ${ftps.port}\nuser = web\npass = ${ACCOUNT.password}\npath = /www\nexclude[] = 'docs/*'\nlogger = on\n`;
  const p = newProject({ "phploy.ini": ini, "index.php": "", "docs/a": "" });
  const [{ config, imported }] = (await p.exits(0, "init", "-n", "--no-login", "--json")).json;
  expect(config.targets.live.password).toBe("${LIVE_PASSWORD}");
  expect(imported.notes.join("\n")).toContain("logger");

  const site = ssh.newSite();
  await p.exits(0, "init", "-t", "production", "--url", site.url, "--fingerprint", sshFingerprint());
  expect(p.written().password).toBeUndefined();
  await p.exits(0, "deploy");
  expect(snapshot(site.dir)).toEqual({ "index.php": "" });
});

test("a host that hgdeploy manages already is known as such", async () => {
  const site = ftps.newSite();
  const { fingerprint256 } = new X509Certificate(fs.readFileSync(site.config.tls.ca));
  for (const host of [[`file:${tempDir()}`], [site.url, "--fingerprint", fingerprint256]]) {
    const p = newProject();
    await p.exits(0, "init", "--url", ...host);
    await p.exits(0, "deploy");
    expect((await p.exits(0, "init", "--force", "--url", ...host)).stdout).toContain("hgdeploy status");
  }
});

test("bundle mode stays off where the host can't do it, and is never tried unasked", async () => {
  const site = ftps.newSite();
  const { fingerprint256 } = new X509Certificate(fs.readFileSync(site.config.tls.ca));
  const p = newProject();
  const { stderr } = await p.exits(0, "init", "--url", site.url, "--fingerprint", fingerprint256, "--bundle");
  expect(stderr).toMatch(/Bundle mode stays off: .*"siteUrl"/);
  expect(p.written().bundle).toBeUndefined();

  const shell = ["init", "--force", "--url", ssh.newSite().url, "--fingerprint", sshFingerprint()];
  expect((await p.exits(0, ...shell)).stderr).toContain("doctor --bundle");
  expect(p.written().bundle).toBeUndefined();
});

test("a second target gets the same files, and the first stays the default", async () => {
  const p = newProject({ "site/index.html": "home", "site/notes.txt": "n" });
  const [live, staging, preview] = [tempDir(), tempDir(), tempDir()];
  const first = `"live": { "url": "file:${live}", "root": "site", "exclude": ["*.txt"], "password": "hunter22" }`;
  fs.writeFileSync(
    p.file,
    `\ufeff{\r\n\t// Ask Zoë first\r\n\t"targets": {\r\n\t\t${first},\r\n\t},\r\n}\r\n`,
    "utf16le",
  );
  expect((await p.exits(3, "init", "--url", `file:${staging}`)).stderr).toContain("--target");
  await p.exits(3, "init", "-t", "live", "--url", `file:${staging}`);

  const { stdout, json } = await p.exits(0, "init", "-t", "staging", "--url", `file:${staging}`, "--json");
  expect(stdout).not.toContain("hunter22");
  expect(json[0].next).toContain("hgdeploy deploy -t staging");
  expect(fs.readFileSync(p.file, "utf8")).toContain("\t// Ask Zoë first\r\n");
  await p.exits(0, "deploy", "-t", "staging");
  expect([snapshot(live), snapshot(staging)]).toEqual([{}, { "index.html": "home" }]);
  await p.exits(0, "deploy");
  expect(snapshot(live)).toEqual({ "index.html": "home" });

  for (const taken of [live, staging])
    expect((await p.exits(2, "init", "-t", "third", "--url", `file:${taken}`)).stderr).toContain("has the URL");
  const { code } = await typing(p, [
    ["Add another?", "\r"],
    ["name", "live\r"],
    ["no target has yet", "preview\r"],
    ["Host", `file:${preview}\r`],
    ["web address", "\r"],
  ]);
  expect(code).toBe(0);
  await p.exits(0, "deploy", "-t", "preview");
  expect(snapshot(preview)).toEqual({ "index.html": "home" });
});

test("{{name}} makes a target for previews, and is taken for no folder", async () => {
  const [p, site] = [newProject(), tempDir()];
  await p.exits(0, "init", "--url", `file:${site}/www`);
  const url = `file:${site}/previews/{{name}}`;
  expect((await p.exits(2, "init", "-t", "staging", "--url", url)).stderr).toContain("--target preview");
  const { stderr } = await p.exits(0, "init", "-t", "preview", "--url", url);
  expect(stderr).toContain(`such as ${site}/previews/new-menu`);
  expect(stderr).not.toContain("{{name}}");
  await p.exits(0, "preview", ".", "--name", "one");
  expect(snapshot(join(site, "previews/one"))).toEqual({ "index.html": "home" });
});

test.each([
  ["sftp://web@127.0.0.1:9/b", "${PW}", { hostKey: "pin", password: "${PW}" }],
  ["sftp://web@127.0.0.1:9/b", "hunter22", { hostKey: "pin" }],
  ["sftp://web@127.0.0.2:9/b", "${PW}", {}],
  ["ftp://web@127.0.0.1:9/b", "${PW}", {}],
])("%s, added beside a target with the password %s, gets the login %j", (url, password, login) => {
  const targets = new Map([["a", { url: "sftp://web@127.0.0.1:9/a", hostKey: "pin", password, root: "site" }]]);
  expect(sameLoginAs({ config: { targets } }, url)).toEqual(login);
});
