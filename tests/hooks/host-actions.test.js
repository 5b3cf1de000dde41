import fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { until } from "../support/cli.js";
import { snapshot, tempDir, writeFiles } from "../support/disk.js";
import { sample } from "../support/sample.js";
import { busyBoxOnly, startServer } from "../support/servers.js";
import { FROM, run, TO } from "./running.js";

describe.each(sample(/^(proftpd|openssh)/, ["local", "vsftpd", "proftpd", "pure-ftpd", "openssh"]))("on %s", (name) => {
  let server;
  beforeAll(async () => {
    server = await startServer(name);
  });
  afterAll(() => server?.stop());

  function siteWith(files) {
    const site = server.newSite();
    writeFiles(site.dir, files);
    site.own();
    const modeOf = (path) => fs.statSync(join(site.dir, path)).mode & 0o777;
    return { ...site, modeOf, run: (hook, context) => run(hook, { keys: site.config, ...context }) };
  }

  test("mkdir makes missing parents and may run twice, and chmod sets a mode", async () => {
    const site = siteWith({ "a b.sh": "x" });
    await site.run({ mkdir: "var/log/app", mode: "750" });
    await site.run({ mkdir: "var/log/app" });
    await site.run({ chmod: "a b.sh", mode: 700 });
    expect([site.modeOf("var/log/app"), site.modeOf("a b.sh")]).toEqual([0o750, 0o700]);
    await expect(site.run({ chmod: "absent", mode: 700 })).rejects.toThrow("absent is not on the host");
    await expect(site.run({ mkdir: "a b.sh" })).rejects.toMatchObject({ kind: "failed" });
  });

  test("upload adds or replaces a file, and keeps the mode of one that it replaces", async () => {
    const cwd = tempDir();
    writeFiles(cwd, { source: "new" });
    const site = siteWith({ old: { content: "old", executable: true } });
    await site.run({ upload: "source", to: "old" }, { cwd });
    await site.run({ upload: "source", to: "a/b/c" }, { cwd });
    await expect(site.run({ upload: "absent", to: "old" }, { cwd })).rejects.toThrow("is missing");
    await expect(site.run({ upload: "source", to: "a" }, { cwd })).rejects.toThrow("is a folder");
    expect(snapshot(site.dir)).toEqual({ old: "new", "a/b/c": "new" });
    expect([site.modeOf("old"), site.modeOf("a/b/c")]).toEqual([0o755, 0o644]);
  });

  test("purge empties a folder, keeps it, and follows no link", async () => {
    const kept = { "uploads/sub/photo": "x", cached: "x" };
    const links = { "cache/up": { link: "../uploads" }, "cache/a/file": { link: "../../cached" } };
    const site = siteWith({ ...kept, ...links, "cache/.hidden": "", "cache/a/b/c d": "", "cache/-l/x": "" });
    await site.run({ purge: "cache/" });
    await site.run({ purge: "absent/too" });
    expect(fs.readdirSync(join(site.dir, "cache"))).toEqual([]);
    expect(snapshot(site.dir)).toEqual(kept);
  });

  test("purge refuses a path that leads through a link, or to a file", async () => {
    const site = siteWith({ "uploads/sub/photo": "x", cache: { link: "uploads" } });
    const before = snapshot(site.dir);
    await expect(site.run({ purge: "cache" })).rejects.toThrow("cache is a link");
    await expect(site.run({ purge: "cache/sub" })).rejects.toThrow("cache is a link");
    await expect(site.run({ purge: "uploads/sub/photo" })).rejects.toThrow("is not a folder");
    expect(snapshot(site.dir)).toEqual(before);
  });

  if (name !== "local") {
    test("purge removes what it may, and fails for the rest", async () => {
      const site = siteWith({ "cache/locked/a": "", "cache/z": "" });
      fs.chmodSync(join(site.dir, "cache/locked"), 0o555);
      await expect(site.run({ purge: "cache" })).rejects.toMatchObject({
        items: [expect.stringContaining("locked/a")],
      });
      expect(snapshot(site.dir)).toEqual({ "cache/locked/a": "" });
    });
  }

  if (name.includes("ftp")) {
    test("site sends a raw command, and fails with the server's words", async () => {
      const site = siteWith({ a: "" });
      await site.run({ site: `SITE CHMOD 600 ${site.settings.path}/a` });
      expect(site.modeOf("a")).toBe(0o600);
      await expect(site.run({ site: "SITE NONSENSE" })).rejects.toThrow(/failed: .*50\d/);
    });
  }

  if (name === "openssh") {
    test("remote runs in the site's folder, and gets the variables as data", async () => {
      const site = siteWith({});
      const error = "it's $(touch made)";
      const remote = `cat; pwd; echo "$HGDEPLOY_TARGET $HGDEPLOY_FROM $HGDEPLOY_TO"; echo "$HGDEPLOY_ERROR" 'too'`;
      expect(await site.run({ remote }, { error })).toEqual([site.dir, `live ${FROM} ${TO}`, `${error} too`]);
      expect(snapshot(site.dir)).toEqual({});
      const failure = { message: expect.stringContaining("status 4"), items: ["why"] };
      await expect(site.run({ remote: "echo why >&2; exit 4" })).rejects.toMatchObject(failure);
    });

    test("a worker that a remote command starts is not waited for, and may go on printing", async () => {
      const site = siteWith({});
      const worker = "until test -e go; do sleep 0.1; done; seq 100000 && seq 9 >&2 && touch alive";
      expect(await site.run({ remote: `nohup sh -c '${worker}' & printf started` })).toEqual(["started"]);
      writeFiles(site.dir, { go: "" });
      await until(() => fs.existsSync(join(site.dir, "alive")));
    });

    test("a remote command that times out is ended on the host", async () => {
      const site = siteWith({});
      const remote = "(sleep 1.5; touch late) & sleep 60";
      await expect(site.run({ remote, timeout: 0.5 })).rejects.toThrow("timed out after 0.5 s");
      await site.run({ remote: "sleep 1.5" });
      expect(snapshot(site.dir)).toEqual({});
    });
  }
});

test("remote works with BusyBox", async () => {
  const folder = tempDir();
  const server = await startServer("openssh", { extraConfig: busyBoxOnly(folder) });
  onTestFinished(() => server.stop());
  const keys = server.newSite().config;
  await expect(run({ remote: "sleep 600 & echo why; exit 4" }, { keys })).rejects.toMatchObject({
    items: ["why"],
    message: expect.stringContaining("status 4"),
  });
  await expect(run({ remote: "sleep 600", timeout: 1 }, { keys })).rejects.toThrow("timed out after 1 s");
});

test("remote fails on an account that has only SFTP", async () => {
  const server = await startServer("openssh", { extraConfig: "ForceCommand internal-sftp" });
  try {
    await expect(run({ remote: "true" }, { keys: server.newSite().config })).rejects.toThrow(/shell/);
  } finally {
    await server.stop();
  }
});
