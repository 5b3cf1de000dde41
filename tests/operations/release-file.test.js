import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { extract, pack } from "tar-stream";
import { beforeAll, describe, expect, test } from "vitest";
import { build, deploy, describeTarget, loadConfig, resolveTarget } from "../../src/index.ts";
import { builtProject, RANDOM, SHOUT } from "../source/build/building.js";
import { runAction } from "../support/action-runner.js";
import { advised, hgdeploy, useServer } from "../support/cli.js";
import { snapshot, tempDir, writeFiles } from "../support/disk.js";
import { folderSite } from "../support/folder-site.js";
import { createRepository } from "../support/repository.js";

const ftp = useServer("proftpd");
const sha256 = (data) => createHash("sha256").update(data).digest("hex");

async function packed(p, ...args) {
  const file = join(tempDir(), "release.tar.gz");
  await p.ok("build", "--output", file, ...args);
  return file;
}

/** Runs where there is no repository and no cache. */
async function elsewhere(code, ...args) {
  const result = await hgdeploy(["deploy", ...args, "--json"]);
  expect(result.code, result.output).toBe(code);
  expect(result.stderr).not.toContain("not foreseen");
  return { ...result.json[0], stderr: result.stderr };
}

test("an older file is refused with --forward-only, and a file repairs the site where there is no repository", async () => {
  const p = builtProject(RANDOM);
  const older = await packed(p, p.repo.commit({ "a.txt": "1" }));
  const newer = await packed(p, p.repo.commit({ "a.txt": "2" }));
  const config = join(tempDir(), "deploy.config.json");
  fs.copyFileSync(p.configFile, config);
  await elsewhere(0, "--from", older, "--forward-only", "-c", config);
  await elsewhere(0, "--from", newer, "--forward-only", "-c", config);
  const live = p.live();
  expect((await elsewhere(3, "--from", older, "--forward-only", "-c", config)).stderr).toContain("(late)");

  p.edit({ "index.html": "edited" });
  expect((await hgdeploy(["verify", "--repair", "-c", config])).stderr).toContain("add --from release.tar.gz");
  expect((await hgdeploy(["verify", "--repair", "--from", newer, "-c", config])).code).toBe(0);
  expect(p.live()).toEqual(live);
});

test.each(["git", "hg"])("a dry run in a %s clone leads to those bytes where there is no repository", async (kind) => {
  const p = builtProject(`${RANDOM} && mkdir dist/cache && cp -p run.sh dist`, { kind });
  const id = p.repo.commit({ "run.sh": { content: "#!/bin/sh\n", executable: true } });
  const file = await packed(p);
  const { planId } = await p.json("deploy", "-n");
  const from = ["--from", file, "-c", p.configFile];
  expect(await elsewhere(0, ...from, "-n")).toMatchObject({ planId, to: id });
  await elsewhere(3, ...from, "--expect-plan", "0123456789abcdef");
  expect(await elsewhere(0, ...from, "--expect-plan", planId)).toMatchObject({ to: id });

  const unpacked = tempDir();
  execFileSync("tar", ["-xzf", file, "-C", unpacked]);
  expect(p.live()).toEqual(snapshot(join(unpacked, "site")));
  expect([p.exists("cache"), p.mode("run.sh") & 0o100]).toEqual([true, 0o100]);
  p.dropCache();
  expect(await p.json("deploy")).toMatchObject({ from: id, files: [] });
  expect(p.runs()).toBe(1);

  const again = await packed(p, "--rebuild");
  expect((await elsewhere(0, "--from", again, "-c", p.configFile)).modified).toEqual(["index.html"]);
});

test("the same build gives the same bytes, whatever the clone, the time zone and the umask", async () => {
  const repo = createRepository("git");
  Object.assign(repo.env, { GIT_AUTHOR_DATE: "2020-01-01T00:00:00Z", GIT_COMMITTER_DATE: "2020-01-01T00:00:00Z" });
  const build = `${SHOUT} && yes bread | head -n 400000 > dist/été.txt && ln -s index.html dist/link && mkdir dist/empty`;
  const config = { build, targets: { live: { url: "ftps://web@example.com/", password: "${UNSET}", root: "dist" } } };
  repo.commit({ "src/page.txt": "page", "deploy.config.json": JSON.stringify(config) });
  const hashes = [];
  for (const [{ dir, env }, TZ, umask] of [
    [repo, "UTC", 0o022],
    [repo.clone(), "Asia/Tokyo", 0o077],
  ]) {
    const [file, before] = [join(tempDir(), "a.tar.gz"), process.umask(umask)];
    const running = hgdeploy(["build", "-o", file, "--json"], { cwd: dir, env: { ...env, TZ, NODE_ENV: "test" } });
    process.umask(before);
    expect((await running).json[0].sha256).toBe(sha256(fs.readFileSync(file)));
    hashes.push(sha256(fs.readFileSync(file)));
  }
  expect(hashes).toEqual([sha256(fs.readFileSync("fixtures/formats/release-1.tar.gz")), hashes[0]]);
});

test("a file of format 1 is deployed, with a copy for its link where the host has none", async () => {
  const p = builtProject("", { site: ftp.newSite(), build: false, root: undefined });
  await elsewhere(0, "--from", join(process.cwd(), "fixtures/formats/release-1.tar.gz"), "-c", p.configFile);
  expect(p.live()).toMatchObject({ "index.html": "PAGE", link: "PAGE" });
  expect(p.exists("empty")).toBe(true);
});

test("it holds no extra file, and the target that deploys it adds its own", async () => {
  const p = builtProject(SHOUT, { extra: { from: "settings.php", template: true } });
  writeFiles(p.folder, { "settings.php": "${DB_PASSWORD}" });
  p.env.DB_PASSWORD = "hunter22";
  p.repo.commit({ "src/page.txt": "page" });
  const file = await packed(p);
  expect(gunzipSync(fs.readFileSync(file)).toString()).not.toMatch(/hunter22|settings\.php/);
  await p.ok("deploy", "--from", file);
  expect(p.live()).toEqual({ "index.html": "PAGE", "settings.php": "hunter22" });
});

test("what its rules leave out is not deleted, even by a bare URL", async () => {
  const p = builtProject("", { build: undefined, root: "site" });
  const files = { a: "a", excluded: "", ignored: "", preserved: "one", gone: "", link: { link: "../../shared" } };
  await p.release(Object.fromEntries(Object.entries(files).map(([path, file]) => [`site/${path}`, file])));
  p.change({ exclude: "excluded", preserve: "preserved" });
  p.repo.commit({ ".hgdeployignore": "syntax: glob\nsite/ignored\n", "site/gone": null, "site/preserved": "two" });
  expect(await elsewhere(0, "--from", await packed(p), "--url", p.site.url)).toMatchObject({
    removed: ["gone"],
    modified: [],
  });
});

test.each([
  [{ build: "make staging" }, "another build"],
  [{ root: "dist/en" }, '"dist/en"'],
  [{ policy: { requireTag: true } }, "policy.requireTag"],
])("a target with %j refuses a file that was built for another", async (keys, reason) => {
  const p = builtProject(SHOUT);
  p.repo.commit({ "src/page.txt": "page" });
  const file = await packed(p);
  p.change(keys);
  expect((await p.exits(3, "deploy", "--from", file)).stderr).toContain(reason);
  expect(p.live()).toEqual({});
});

test("the hint for another target's file works as printed", async () => {
  const p = builtProject(SHOUT);
  p.repo.commit({ "src/page.txt": "page" });
  const file = await packed(p);
  p.change({ build: "mkdir dist && cp src/page.txt dist" });
  const { stderr } = await p.exits(3, "deploy", "--from", file, "-t", "live", "--url", p.site.url);
  await p.ok(...advised(stderr, "build"));
  await p.ok("deploy", "--from", "release.tar.gz");
  expect(p.live()).toEqual({ "page.txt": "page" });
});

describe("a damaged file is refused before the host is touched", () => {
  let good;
  beforeAll(async () => {
    const p = builtProject(`${SHOUT} && ln -s index.html dist/link`);
    p.repo.commit({ "src/page.txt": "page" });
    good = fs.readFileSync(await packed(p));
  });

  /** `edit` gets the index and the other members, each a header with its `body`. */
  const repacked = (edit) => async () => {
    const [members, tar, out] = [[], extract(), pack()];
    tar.end(gunzipSync(good));
    for await (const entry of tar) members.push({ ...entry.header, body: await bytesOf(entry) });
    const head = members.shift();
    const index = JSON.parse(head.body);
    edit(index, members);
    for (const { body, ...header } of [{ ...head, body: JSON.stringify(index) }, ...members]) out.entry(header, body);
    out.finalize();
    return gzipSync(await bytesOf(out));
  };
  const moved = (path) =>
    repacked(({ files }, [page]) => Object.assign(page, { name: `site/${(files[0].path = path)}` }));
  const linked = (link) =>
    repacked(({ files }, members) => {
      Object.assign(files[1], { link, hash: sha256(link), size: link.length });
      members[1].linkname = link;
    });

  test.each([
    ["cut short", () => good.subarray(0, -5), "damaged"],
    ["with a flipped byte", () => Buffer.from(good).fill(good[99] ^ 1, 99, 100), "cannot deploy"],
    ["that is empty", () => "", "cannot deploy"],
    ["that is no archive", () => "<html>Not found</html>", "no .tar.gz"],
    ["of another tool", repacked((index) => (index.format = "other")), "it is no release"],
    ["of a newer version", repacked((index) => (index.version = 2)), "Upgrade hgdeploy"],
    ["with other content", repacked((_, [page]) => (page.body = "EDIT")), "index.html is damaged"],
    ["that lacks a file", repacked((_, members) => members.pop()), "lacks site/link"],
    ["with a further file", repacked((_, members) => members.push({ name: "../a", body: "" })), "doesn't list ../a"],
    ["with a path above the site", moved("../a"), "unsafe path"],
    ["with an absolute path", moved("/tmp/a"), "unsafe path"],
    ["with a file below a link", moved("link/a"), "two things at link"],
    ["with a link above the site", linked("../a"), "leads outside the site"],
    ["with an absolute link", linked("/tmp"), "leads outside the site"],
  ])("one %s", async (_, make, reason) => {
    const [site, file] = [folderSite(), join(tempDir(), "release.tar.gz")];
    fs.writeFileSync(file, await make());
    expect((await elsewhere(1, "--from", file, "--url", site.url)).stderr).toContain(reason);
    expect(fs.readdirSync(site.dir)).toEqual([]);
  });
});

async function bytesOf(stream) {
  const chunks = [];
  for await (const chunk of stream) chunks.push(chunk);
  return Buffer.concat(chunks);
}

test.each([
  [["--from", "absent.tar.gz"], "no such file"],
  [["--from", "a.tar.gz", "v1.0"], "names its revision"],
  [["--from", "a.tar.gz", "--rebuild"], "--rebuild"],
])("deploy %j is a usage error", async (args, reason) => {
  expect((await elsewhere(2, ...args, "--url", folderSite().url)).stderr).toContain(reason);
});

test("the Action builds in one job, and deploys the approved plan in another", async () => {
  const [repo, site, job] = [createRepository("git"), folderSite(), tempDir()];
  const config = JSON.stringify({ build: RANDOM, targets: { live: { ...site.config, root: "dist" } } });
  const id = repo.commit({ "deploy.config.json": config });
  const step = async (workspace, inputs, code = 0) => {
    const result = await runAction(inputs, { workspace, env: repo.env });
    expect(result.code, result.log).toBe(code);
    return result.outputs;
  };
  const file = join(job, "release.tar.gz");
  await step(repo.dir, { output: file, "dry-run": "true" }, 2);
  expect(await step(repo.dir, { output: file })).toMatchObject({ to: id, changed: "false" });
  const { planId } = await step(repo.dir, { from: file, "dry-run": "true" });
  writeFiles(job, { "deploy.config.json": config });
  expect(await step(job, { from: "release.tar.gz", "expect-plan": planId })).toMatchObject({ to: id, added: "1" });
  expect(snapshot(site.dir)["index.html"]).toBe(execFileSync("tar", ["-xzOf", file, "site/index.html"]).toString());
});

test("the library builds without a login, and deploys the file", async () => {
  const p = builtProject(`echo working && ${SHOUT}`);
  const id = p.repo.commit({ "src/page.txt": "page" });
  const [config, output, events] = [await loadConfig({ file: p.configFile, cwd: "/" }), join(tempDir(), "a.tgz"), []];
  const target = { ...describeTarget(config, "live", p.env), env: p.env };
  const built = await build({ target, repository: p.repo.dir, output, onEvent: (event) => events.push(event) });
  expect([built, p.cached().length]).toMatchObject([{ to: id, files: 1, file: output }, 1]);
  expect(events).toMatchObject([{ type: "hook", phase: "build" }, { line: "working" }]);
  await deploy({ target: await resolveTarget(config, "live", { env: p.env, cwd: "/" }), from: output });
  expect(p.live()).toEqual({ "index.html": "PAGE" });
});

test("--output replaces a release file or an empty one, and nothing else", async () => {
  const p = builtProject(SHOUT);
  p.repo.commit({ "src/page.txt": "page" });
  const dir = tempDir();
  const others = { "notes.txt": "mine", "dump.tar.gz": gzipSync("a database"), "folder/a": "a" };
  writeFiles(dir, { ...others, empty: "" });
  for (const name of ["notes.txt", "dump.tar.gz", "folder"])
    expect((await p.exits(3, "build", "-o", join(dir, name))).stderr).toContain("is no release file");
  for (const [name, content] of Object.entries(others))
    expect(fs.readFileSync(join(dir, name))).toEqual(Buffer.from(content));

  await p.ok("build", "-o", join(dir, "empty"));
  p.repo.commit({ "src/page.txt": "next" });
  await p.ok("build", "-o", join(dir, "empty"));
  await p.ok("deploy", "--from", join(dir, "empty"));
  expect(p.live()).toEqual({ "index.html": "NEXT" });
});
