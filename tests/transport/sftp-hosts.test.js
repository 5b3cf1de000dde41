// Servers that differ from OpenSSH on Linux in ways that could cost a file.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { chunksOf, collect, contentOf } from "../../src/content/content.ts";
import { unwrap } from "../../src/transport/host-error.ts";
import { openTransport } from "../../src/transport/open.ts";
import { project, useServer } from "../support/cli.js";
import { startCuttingProxy } from "../support/cutting-proxy.js";
import { snapshot, writeFiles } from "../support/disk.js";
import { sample } from "../support/sample.js";
import { startScriptedSftp } from "../support/scripted-sftp.js";
import { startServer } from "../support/servers.js";

const limit = (command) => [`<Limit ${command}>`, "DenyAll", "</Limit>"];

async function connect(site, files = {}, observer = {}) {
  writeFiles(site.dir, files);
  site.own();
  const host = await openTransport(site.settings, observer);
  onTestFinished(() => host.close());
  const at = (path) => `${host.root}/${path}`;
  return { host, site, at, move: (from, to) => ({ from: at(from), to: at(to) }) };
}

async function serverWith(name, extraConfig, target) {
  const server = await startServer(name, { extraConfig, target });
  onTestFinished(server.stop);
  return server;
}

describe.each(
  sample(/^mod_sftp {}/, [
    ["mod_sftp", {}],
    ["mod_sftp under OpenSSH's name", { extraConfig: 'ServerIdent on "OpenSSH_7.4"' }],
    ["mod_sftp, standard client", { target: { client: "standard" } }],
  ]),
)("on %s, which follows links,", (_, options) => {
  const server = useServer("mod_sftp", options);

  test("links are added, changed, removed and rolled back, and what they point to stays", async () => {
    const p = project(server.newSite(), { kind: "git" });
    const revisions = [
      { "real.txt": "real", "other.txt": "other", "dir/f": "f", "was-file": "file" },
      { "a/b/link": { link: "../../real.txt" }, "was-file": { link: "./real.txt" }, early: { link: "later.txt" } },
      { "a/b/link": { link: "../../dir/" }, "was-file": "again", "later.txt": "later", early: "a file now" },
      { "a/b/link": null },
    ].map((changes) => p.repo.commit(changes));
    for (const revision of revisions) {
      await p.ok(revision);
      expect(p.live()).toEqual(p.repo.archive(revision));
      if (revision === revisions[1]) await p.ok("verify");
      if (revision !== revisions[2]) continue;
      await p.ok("rollback");
      expect(p.live()).toEqual(p.repo.archive(revisions[1]));
      await p.ok(revision);
    }
  });

  test("nothing is written through a linked folder", async () => {
    const [p, shared] = [project(server.newSite(), { kind: "git" }), server.newSite()];
    p.edit({ up: { link: `../${basename(shared.dir)}` } });
    await p.exits(3, p.repo.commit({ "up/f": "f" }));
    expect(snapshot(shared.dir)).toEqual({});
  });
});

describe("mod_sftp", () => {
  const server = useServer("mod_sftp");

  test("has no rename or removal pass through a link that nobody looked at", async () => {
    const files = { real: "real", new: "new", a: { link: "real" }, b: { link: "real" }, c: { link: "empty" } };
    const { host, site, at, move } = await connect(server.newSite(), files);
    unwrap(await host.makeFolders([at("empty")]));
    const outcomes = await host.rename([move("absent", "a"), move("new", "b"), move("a", "moved")]);
    expect(outcomes).toMatchObject([{ error: { fault: "missing" } }, { ok: true }, { ok: true }]);
    expect(await host.removeFolders([at("c")])).toMatchObject([{ error: { fault: "denied" } }]);
    expect(snapshot(site.dir)).toEqual({ real: "real", b: "new", moved: "-> real", c: "-> empty" });
    expect(fs.existsSync(join(site.dir, "empty"))).toBe(true);
  });

  test("gives links as they were written, though it tells only where they lead", async () => {
    const targets = ["f", "./f", ".", "..", "../d/f", "../e/", "absent", "/etc/hosts", "../../../../above"];
    const links = Object.fromEntries(targets.map((link, i) => [`d/${i}`, { link }]));
    const { host, at } = await connect(server.newSite(), { "d/f": "f", "e/f": "f", ...links });
    expect(unwrap(await host.readLinks(Object.keys(links).map(at)))).toEqual(targets);
  });

  test("has it said when a link can't be read back as it was written", async () => {
    const notices = [];
    const { host, site, at, move } = await connect(
      server.newSite(),
      { f: "f" },
      { notice: (line) => notices.push(line) },
    );
    unwrap(await host.makeLinks([{ path: at("staged"), target: "some/../f" }]));
    unwrap(await host.rename([move("staged", "link")]));
    expect(snapshot(site.dir)).toEqual({ f: "f", link: "-> some/../f" });
    expect(notices).toEqual([expect.stringContaining("it will seem edited")]);
  });

  test("replaces links wherever the connection is cut", async () => {
    const proxy = await startCuttingProxy(server.port);
    onTestFinished(() => proxy.stop());
    let step = 0;
    do {
      proxy.reset();
      const files = { real: "real", new: "new", a: { link: "real" }, b: { link: "real" } };
      const { host, site, at, move } = await connect(proxy.through(server.newSite()), files);
      proxy.cutAt(++step, { deliver: true });
      unwrap(await host.makeLinks([{ path: at("staged"), target: "./b" }]));
      unwrap(await host.rename([move("staged", "a"), move("new", "b")]));
      await host.close();
      expect(snapshot(site.dir), `step ${step}`).toEqual({ real: "real", a: "-> ./b", b: "new" });
    } while (proxy.cuts > 0);
    expect(step).toBeGreaterThan(5);
  });
});

test("a link is told from a folder also where READLINK is forbidden", async () => {
  const server = await serverWith("mod_sftp", limit("READLINK"));
  const { host, at } = await connect(server.newSite(), { "dir/f": "f", link: { link: "dir" } });
  expect(await host.readLinks([at("link")])).toMatchObject([{ error: { fault: "denied" } }]);
  expect(unwrap(await host.stat(["link", "dir", "dir/f"].map(at))).map(({ type }) => type)).toEqual([
    "link",
    "folder",
    "file",
  ]);
});

test.each(["fast", "standard"])("OpenSSH renames a link in one request of the %s client", async (client) => {
  const lines = [];
  const server = await serverWith("openssh", [], { client });
  const files = { real: "real", a: { link: "real" }, b: { link: "absent" } };
  const { host, at, move } = await connect(server.newSite(), files, { trace: (line) => lines.push(line) });
  unwrap(await host.stat([at("a"), at("b")]));
  lines.length = 0;
  unwrap(await host.rename([move("a", "b")]));
  expect(lines).toEqual([expect.stringContaining("posix-rename")]);
});

test.each([[[]], [["AllowOverwrite off"]], [["HiddenStores on"]]])(
  "a host that forbids chmod gets its files without a mode (%j)",
  async (more) => {
    const server = await serverWith("mod_sftp", [...limit("SITE_CHMOD"), ...more]);
    const p = project(server.newSite(), { kind: "git" });
    await p.release({ "a.txt": "a", "dir/b.txt": "b" });
    const { stderr } = await p.ok(p.repo.commit({ "a.txt": "A", "run.sh": { content: "run", executable: true } }));
    expect(p.live()).toEqual({ "a.txt": "A", "dir/b.txt": "b", "run.sh": "run" });
    expect(stderr).toContain("run.sh won't have mode 755");
  },
);

test.each([
  ["mod_sftp", ["AllowOverwrite off"], 0o644],
  ["mod_sftp", ["HiddenStores on", "DeleteAbortedStores off"], 0o644],
  ["openssh", [], 0o444],
])("an upload that is cut starts over on %s %j, though what it left can't be opened", async (name, config, mode) => {
  const server = await serverWith(name, config);
  const proxy = await startCuttingProxy(server.port);
  onTestFinished(() => proxy.stop());
  const { host, site, at } = await connect(proxy.through(server.newSite()));
  const bytes = randomBytes(100_000);
  const open = () => (proxy.cuts === 0 && proxy.cutAt(1), chunksOf(bytes));
  await host.upload(at("file"), { size: bytes.length, open }, { mode });
  expect([proxy.cuts, fs.readdirSync(site.dir)]).toEqual([1, ["file"]]);
  expect((await host.download(at("file"), collect)).equals(bytes)).toBe(true);
  // A file that no failed attempt left is not removed to make way.
  if (config.length === 2) return;
  await expect(host.upload(at("file"), contentOf("x"))).rejects.toMatchObject({ fault: "denied" });
  expect(fs.statSync(join(site.dir, "file")).size).toBe(bytes.length);
});

test.each([
  [{ ident: "OpenSSH_for_Windows_9.5" }, "/site", 1],
  [{ ident: "OpenSSH_7.7" }, "/C:/inetpub/wwwroot", 1],
  [{ ident: "OpenSSH_7.7" }, "/site", 0],
])("that a rename on Windows deletes first is said once: %j at %s", async (options, path, times) => {
  const notices = [];
  const settings = await startScriptedSftp(
    { LSTAT: (sftp, id) => sftp.attrs(id, { mode: 0o100644 }), RENAME: (sftp, id) => sftp.status(id, 0) },
    options,
  );
  const host = await openTransport({ ...settings, path }, { notice: (line) => notices.push(line) });
  onTestFinished(() => host.close());
  for (const to of ["a", "b"]) unwrap(await host.rename([{ from: `${path}/new`, to: `${path}/${to}` }]));
  expect(notices).toEqual(Array.from({ length: times }, () => expect.stringContaining("absent for a moment")));
});

test("a server that only calls itself OpenSSH gets a second login, with one request at a time", async () => {
  const lines = [];
  const handlers = { LSTAT: (sftp, id) => sftp.attrs(id, { mode: 0o100644, size: 3 }) };
  const settings = await startScriptedSftp(handlers, { ident: "OpenSSH_9.2", deaf: true });
  const host = await openTransport({ ...settings, retries: 0 }, { trace: (line) => lines.push(line) });
  onTestFinished(() => host.close());
  expect(unwrap(await host.stat(["/site/a"]))).toMatchObject([{ size: 3 }]);
  expect(lines.filter((line) => line.includes("in one batch failed"))).toHaveLength(1);
});
