import { X509Certificate } from "node:crypto";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { PROJECT, WINDOWS_NODE } from "../../scripts/setup/locations.js";
import { blocksOf } from "../manual/reader.js";
import { useServer } from "../support/cli.js";
import { snapshot, tempDir, writeFiles } from "../support/disk.js";
import { createRepository } from "../support/repository.js";
import { onWindows, useWindows } from "./wine.js";

const windows = useWindows();
const ssh = useServer("openssh");
const ftps = useServer("vsftpd-tls");

const FIRST = { "index.html": "one\r\n", "img/über.png": "\n\0\x1a", "old.html": "old" };

test.each([
  ["hg", "FTPS", ftps, (site) => new X509Certificate(fs.readFileSync(site.config.tls.ca)).fingerprint256],
  ["git", "SFTP", ssh, () => ssh.ssh.hostKey],
])("%s over %s: from a live site to a deploy, a backup and a rollback", async (kind, _, server, fingerprintOf) => {
  const [repo, site] = [createRepository(kind), server.newSite()];
  const config = ["-c", onWindows(join(tempDir(), "live.json"))];
  const run = (code, ...args) =>
    windows.exits(code, [...args, ...config], { cwd: repo.dir, env: { HGDEPLOY_PASSWORD: site.config.password } });
  const first = repo.commit(FIRST);
  writeFiles(site.dir, FIRST);
  site.own();
  await run(0, "init", "--url", site.url, "--fingerprint", fingerprintOf(site));
  await run(0, "doctor");
  await run(0, "adopt");

  const second = repo.commit({ "index.html": "two\n", "old.html": null, "css/site.css": "css" });
  expect((await run(0, "changes", `${first}:${second}`)).stdout).toBe("M index.html\nA css/site.css\nR old.html\n");
  expect((await run(0, "status")).stdout).toContain("1 modified, 1 added, 1 removed");
  const out = tempDir();
  await run(0, `${first}:${second}`, "--report", onWindows(join(out, "plan.html")));
  expect(snapshot(site.dir)).toEqual(repo.archive(second));
  expect(fs.readFileSync(join(out, "plan.html"), "utf8")).toContain("site.css");
  expect((await run(0, "log")).stdout).toContain(second.slice(0, 12));

  const archive = onWindows(join(out, "site.tar.gz"));
  await run(0, "backup", archive);
  writeFiles(site.dir, { "css/site.css": "defaced" });
  await run(1, "verify");
  await run(0, "verify", "--repair");
  expect(snapshot(site.dir)).toEqual(repo.archive(second));
  await run(0, "rollback", "2", "--force");
  expect(snapshot(site.dir)).toEqual(repo.archive(first));
  await run(0, "restore", archive);
  expect(snapshot(site.dir)).toEqual(repo.archive(second));
});

test("files are read as PowerShell saves them", async () => {
  const [repo, site, home] = [createRepository("git"), ftps.newSite(), tempDir()];
  const utf16 = (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}\r\n`, "utf16le");
  const id = repo.commit({ "index.html": "home", "entwürfe/a.html": "draft", ".hgdeployignore": utf16("entwürfe") });
  writeFiles(repo.dir, {
    "deploy.config.json": utf16(JSON.stringify({ targets: { live: { url: site.url, tls: { ca: "~\\ca.pem" } } } })),
  });
  writeFiles(home, {
    "ca.pem": utf16(fs.readFileSync(site.config.tls.ca, "utf8")),
    _netrc: `\ufeffmachine 127.0.0.1 password ${site.config.password}\r\n`,
  });
  await windows.exits(0, [id], { cwd: repo.dir, home });
  expect(snapshot(site.dir)).toEqual({ "index.html": "home" });
});

test("a folder of a drive is a site, and a file that is open there is waited for", async () => {
  const [repo, site] = [createRepository("hg"), tempDir()];
  const deploy = (id, env) => windows.exits(0, [id, "--url", `file:${onWindows(site)}`], { cwd: repo.dir, env });
  await deploy(repo.commit(FIRST));
  const id = repo.commit({ "index.html": "two" });
  // It holds the file as a web server does, and lets go once a rename has failed on it.
  writeFiles(repo.dir, {
    "hold.cjs": `const fs = require("node:fs"), { renameSync } = fs;
      const held = fs.openSync(${JSON.stringify(onWindows(join(site, "index.html")))}, "r");
      fs.renameSync = (...paths) => {
        try { renameSync(...paths); } catch (error) { console.error("was held"); fs.closeSync(held); throw error; }
      };`,
  });
  expect((await deploy(id, { NODE_OPTIONS: "--require ./hold.cjs" })).stderr).toContain("was held");
  expect(snapshot(site)).toEqual(repo.archive(id));
});

test("the manual's sync.cmd pulls and deploys in silence", async () => {
  const [origin, site, folder] = [createRepository("hg"), tempDir(), tempDir()];
  origin.commit({ "index.html": "one" });
  origin.run("clone", "--noupdate", ".", join(folder, "site"));
  origin.commit({ "index.html": "two" });
  writeFiles(folder, {
    "sync.cmd": blocksOf("docs/windows.md", "bat")[0].replaceAll("C:\\deploy", onWindows(folder)),
    "hgdeploy.mjs": fs.readFileSync(join(PROJECT, "dist/hgdeploy.mjs")),
    "site/deploy.config.json": JSON.stringify({
      targets: { live: { url: `file:${onWindows(site)}`, rev: "default" } },
    }),
  });
  const path = [windows.tools, dirname(WINDOWS_NODE)].map(onWindows).join(";");
  await windows.node(["-e", 'child_process.execSync("sync.cmd")'], { cwd: folder, path });
  expect([fs.readFileSync(join(folder, "sync.log"), "utf8"), snapshot(site)]).toEqual(["", { "index.html": "two" }]);
});

// Not for git, whose stand-in can't follow a Windows path that is written in a file.
test("a build runs in cmd.exe, and its release file is deployed", async () => {
  const [repo, site, file] = [createRepository("hg"), ftps.newSite(), onWindows(join(tempDir(), "release.tar.gz"))];
  const target = { url: site.url, tls: { ca: onWindows(site.config.tls.ca) }, root: "dist" };
  const build = "mkdir dist\\css && type a.css b.css > dist\\css\\all.css";
  repo.commit({
    "a.css": "a",
    "b.css": "b",
    "deploy.config.json": JSON.stringify({ build, targets: { live: target } }),
  });
  const options = { cwd: repo.dir, env: { HGDEPLOY_PASSWORD: site.config.password, TEMP: onWindows(tempDir()) } };
  await windows.exits(0, ["build", "--output", file], options);
  await windows.exits(0, ["deploy", "--from", file], options);
  expect(snapshot(site.dir)).toEqual({ "css/all.css": expect.stringMatching(/a[^]*b/) });
});
