import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { deploy, verify } from "../../src/index.ts";
import { StateCache } from "../../src/state/cache.ts";
import { manyFiles, optionsOf } from "../helper/hosting.js";
import { project, useServer } from "../support/cli.js";
import { tempDir } from "../support/disk.js";

const server = useServer("local");

/** A site that is large enough to have a file list. */
async function deployed() {
  const p = project(server.newSite(), { kind: "git" });
  const folder = join(p.env.HOME, ".cache/hgdeploy");
  let releases = 0;
  const release = async (changes = { "index.html": `${++releases}` }) =>
    deploy(await optionsOf(p, { spec: p.repo.commit(changes) }));
  await release(manyFiles("one", 410));
  // The other copy is the manifest's.
  const bySize = () =>
    fs
      .readdirSync(folder)
      .map((name) => join(folder, name))
      .sort((a, b) => fs.statSync(b).size - fs.statSync(a).size);
  const [copy] = bySize();
  return { ...p, folder, release, copy: () => copy };
}

test("a deploy takes the file list from the cache, which gives away neither its name nor its content", async () => {
  const p = await deployed();
  const [secret] = /[0-9a-f]{32}/.exec(p.state("files")[0]);
  const [copy, list] = [p.copy(), p.statePath("files")].map((path) => fs.readFileSync(path));
  expect(p.copy() + copy.toString("latin1")).not.toContain(secret);
  expect(copy.includes(list.subarray(100, 120))).toBe(false);
  expect(fs.statSync(p.copy()).mode & 0o077).toBe(0);
  expect(String(gunzipSync(list))).toContain("d0/f0.txt");

  fs.writeFileSync(p.statePath("files"), Buffer.alloc(list.length));
  await p.release({ "d0/f0.txt": null });
  expect(p.live()).toEqual(p.repo.archive("HEAD"));
  await expect(verify(await optionsOf(p))).rejects.toThrow("cannot read the file list");
  fs.truncateSync(p.statePath("files"), 10);
  await expect(p.release()).rejects.toThrow("cannot read the file list");
});

test("a cache that is damaged or absent is filled again, and one that can't be written is done without", async () => {
  const p = await deployed();
  const good = fs.readFileSync(p.copy());
  for (const damaged of [Buffer.from(good).fill(0, 200, 210), good.subarray(0, 20), undefined]) {
    if (damaged) fs.writeFileSync(p.copy(), damaged);
    else fs.rmSync(p.folder, { recursive: true });
    await p.release();
    expect(await new StateCache(p.env).get(p.state("files")[0])).toEqual(fs.readFileSync(p.statePath("files")));
  }
  fs.rmSync(p.copy());
  execFileSync("mkfifo", [p.copy()]);
  await p.release();
  expect(fs.statSync(p.copy()).isFile()).toBe(true);
  fs.rmSync(p.folder, { recursive: true });
  fs.writeFileSync(p.folder, "");
  await p.release();
  expect(p.live()).toEqual(p.repo.archive("HEAD"));
});

test("a deploy goes by the host's own manifest, not by a copy", async () => {
  const p = await deployed();
  const [live, state, file] = [p.live(), p.state(""), p.statePath("manifest")];
  fs.writeFileSync(file, gzipSync(String(gunzipSync(fs.readFileSync(file))).replace(/"version":\d/, '"version":9')));
  await expect(p.release()).rejects.toThrow("newer hgdeploy");
  expect([p.live(), p.state("")]).toEqual([live, state]);
});

test("the cache keeps a bounded number of copies, and leaves other files alone", async () => {
  const env = { XDG_CACHE_HOME: tempDir() };
  const [cache, folder] = [new StateCache(env), join(env.XDG_CACHE_HOME, "hgdeploy")];
  fs.mkdirSync(folder);
  fs.writeFileSync(join(folder, "notes.txt"), "");
  for (let n = 0; n < 40; n++) await cache.put(`files-${n}`, Buffer.from(`${n}`));
  expect(fs.readdirSync(folder)).toHaveLength(33);
  expect(fs.readdirSync(folder)).toContain("notes.txt");
  expect(String(await cache.get("files-39"))).toBe("39");
});
