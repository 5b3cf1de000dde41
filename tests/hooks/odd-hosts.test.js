import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createTarget } from "../../src/config/resolve.ts";
import { contentOf } from "../../src/content/content.ts";
import { checkHooks } from "../../src/hooks/check-hooks.ts";
import { HostError } from "../../src/transport/host-error.ts";
import { snapshot, tempDir, writeFiles } from "../support/disk.js";
import { run } from "./running.js";

function folderWith(files) {
  const cwd = tempDir();
  writeFiles(cwd, files);
  return { cwd, site: join(cwd, "site") };
}

test("purge gets through listings that are cut short, and removes only folders that are empty", async () => {
  const names = Array.from({ length: 20 }, (_, n) => [`site/cache/${n}`, `site/cache/sub/${n}`]).flat();
  const { cwd, site } = folderWith(Object.fromEntries(names.map((name) => [name, ""])));
  const held = [];
  const wrap = (real) => ({
    async list(path) {
      const entries = await real.list(path);
      if (entries.length > 3) throw new HostError("incomplete", "truncated", { entries: entries.slice(0, 3) });
      return entries;
    },
    removeFolders(paths) {
      held.push(...paths.map((path) => fs.readdirSync(path)));
      return real.removeFolders(paths);
    },
  });
  await run({ purge: "cache" }, { cwd, wrap });
  expect([fs.readdirSync(join(site, "cache")), held]).toEqual([[], [[]]]);
});

test("purge fails on a listing that never becomes whole, and times out on one that never comes", async () => {
  const { cwd } = folderWith({ "site/cache/a": "" });
  const cut = () => ({ list: () => Promise.reject(new HostError("incomplete", "truncated", { entries: [] })) });
  await expect(run({ purge: "cache" }, { cwd, wrap: cut })).rejects.toThrow("could not be removed");
  const silent = () => ({ list: () => new Promise(() => {}) });
  await expect(run({ purge: "cache", timeout: 0.1 }, { cwd, wrap: silent })).rejects.toThrow("timed out");
});

test("an upload that the host cuts short leaves the old file and nothing else", async () => {
  const { cwd, site } = folderWith({ source: "new", "site/a": "old" });
  const wrap = (real) => ({ upload: (path) => real.upload(path, contentOf("n")) });
  await expect(run({ upload: "source", to: "a" }, { cwd, wrap })).rejects.toThrow("stored 1 of 3 bytes");
  expect(snapshot(site)).toEqual({ a: "old" });
});

test("an upload works on a host that refuses to rename", async () => {
  const { cwd, site } = folderWith({ source: "new", "site/a": "old" });
  const wrap = () => ({ rename: async () => [{ ok: false, error: new HostError("denied", "550 File exists") }] });
  await run({ upload: "source", to: "a" }, { cwd, wrap });
  expect(snapshot(site)).toEqual({ a: "new" });
});

test("a chmod that the host ignores is a failure", async () => {
  const { cwd } = folderWith({ "site/a": "" });
  const wrap = (real) => ({ adjust: ([{ path }]) => real.stat([path]) });
  await expect(run({ chmod: "a", mode: 600 }, { cwd, wrap })).rejects.toThrow("left a at mode 644");
});

test("a purge, an upload or a marker that would destroy a managed file is a usage error", async () => {
  const hooks = { failure: [{ purge: "var/cache" }], after: [{ upload: "a", to: "version" }, { mkdir: "lib" }] };
  const target = await createTarget({ url: "file:site", hooks, maintenance: "off.htm" }, { env: {}, cwd: "/" });
  const check = (path) => () => checkHooks(target, new Set(["lib/a", path]).values());
  expect(check("var/cache.php")).not.toThrow();
  for (const path of ["var/cache/.htaccess", "var/Cache/a", "var", "version", "off.htm"]) {
    expect(check(path)).toThrow(expect.objectContaining({ kind: "usage", items: [path] }));
  }
});
