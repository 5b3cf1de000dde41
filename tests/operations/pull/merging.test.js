import fs from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { advised, project, useServer } from "../../support/cli.js";
import { snapshot } from "../../support/disk.js";
import { folderSite } from "../../support/folder-site.js";
import { sample } from "../../support/sample.js";

/** A text with one letter to a line. */
const text = (letters) => [...letters].map((letter) => `${letter}\n`).join("");
const local = (p) => snapshot(p.repo.dir);

/** "abcdefg" is deployed, and has changed since, both on the host and in history. */
async function diverged(onHost, committed, { site = folderSite(), kind = "git" } = {}) {
  const p = project(site, { kind });
  await p.release({ "a.php": text("abcdefg"), "other.php": "1" });
  p.edit({ "a.php": onHost });
  p.repo.commit(typeof committed === "string" ? { "a.php": committed } : committed);
  return p;
}

describe.each(sample(/^hg/, ["hg", "git"]))("%s", (kind) => {
  test("the hint of a refused deploy merges, and another clone deploys the merge once it is committed", async () => {
    const p = await diverged(text("Abcdefg"), text("abcdefG"), { kind });
    await p.ok(...advised((await p.exits(3, "deploy")).stderr, "pull"));
    expect(local(p)["a.php"]).toBe(text("AbcdefG"));
    await p.exits(3, "deploy");

    p.repo.commit({});
    p.repo.commit({ "a.php": text("XbcdefG") });
    await project(p.site, { repo: p.repo.clone() }).ok("deploy");
    expect(p.live()["a.php"]).toBe(text("XbcdefG"));
    await p.ok("rollback");
    expect(p.live()["a.php"]).toBe(text("Abcdefg"));
  });

  test("a commit that makes the host's change among others, as after a rebase, needs no merge", async () => {
    const p = await diverged(text("abcdXefg"), text("AbcdefgX"), { kind });
    await p.exits(3, "deploy");
    await p.release({ "a.php": text("AbcdXefg") });
    expect(p.live()["a.php"]).toBe(text("AbcdXefg"));
  });

  test("a conflict gets markers, which are not deployed until it is settled", async () => {
    const p = await diverged(text("Hbcdefg"), text("Obcdefg"), { kind });
    const [result] = (await p.exits(1, "pull", "--merge", "--json")).json;
    expect(result).toMatchObject({ pulled: ["a.php"], merged: [], conflicted: ["a.php"] });
    expect(local(p)["a.php"]).toMatch(/^<{7} .*\nO\n={7}\nH\n>{7} .*\nb\n/);
    p.repo.commit({});
    await p.exits(3, "deploy");
    await p.release({ "a.php": text("Sbcdefg") });
    expect(p.live()["a.php"]).toBe(text("Sbcdefg"));
  });
});

describe("over FTP", () => {
  const server = useServer("proftpd");

  test("a shallow clone deploys a merge, also with a change on top", async () => {
    const p = await diverged(text("Abcdefg"), text("abcdefG"), { site: server.newSite() });
    await p.ok("pull", "--merge", "--dry-run");
    expect([local(p)["a.php"], p.state("merges")]).toEqual([text("abcdefG"), []]);
    expect(await p.json("pull", "--merge")).toMatchObject({ merged: ["a.php"], conflicted: [] });
    await p.ok("pull", "--merge");
    expect([p.state("merges").length, p.state("stage")]).toEqual([1, []]);
    p.repo.commit({ "a.php": text("AbcDefG") });
    await project(p.site, { repo: p.repo.clone("--depth=1") }).ok("deploy");
    expect(p.live()["a.php"]).toBe(text("AbcDefG"));
  });
});

test.each([
  ["a clean merge", "abcdefG", 0, ["abcDefG", "xyz"]],
  ["a conflict", "Obcdefg", 1, ["ObcDefg", "xyz"]],
])("%s that is thrown away leaves the edit protected", async (_, committed, code, later) => {
  const p = await diverged(text("Abcdefg"), text(committed));
  await p.exits(code, "pull", "--merge");
  for (const letters of later) {
    p.repo.commit({ "a.php": text(letters) });
    await p.exits(3, "deploy");
  }
  expect(p.live()["a.php"]).toBe(text("Abcdefg"));
});

test("a merge vouches neither for a further edit nor for another branch", async () => {
  const p = await diverged(text("Hbcdefg"), text("Obcdefg"));
  await p.exits(1, "pull", "--merge");
  const settled = p.repo.commit({ "a.php": text("Sbcdefg") });
  p.repo.run("checkout", "-b", "other", "HEAD~2");
  await p.exits(3, p.repo.commit({ "a.php": text("abcdefZ") }));
  p.edit({ "a.php": text("Hbcdefgh") });
  await p.exits(3, settled);
});

test.each([
  ["has the added line elsewhere", "aNbcdefg", "abcdefG", 0, "abcdeNfG"],
  ["has it one line on", "aNbcdefg", "abcdefG", 0, "abNcdefG"],
  ["removes a line like the removed one", "bcdefg", "abcdefga", 0, "abcdefG"],
  ["changes the very line of the conflict", "Hbcdefg", "Obcdefg", 1, "Xbcdefg"],
])("a merge that is not committed vouches for no colleague's commit that %s", async (_, edit, ours, code, theirs) => {
  const p = await diverged(text(edit), text(ours));
  const colleague = project(p.site, { repo: p.repo.clone() });
  await p.exits(code, "pull", "--merge");
  await colleague.exits(3, colleague.repo.commit({ "a.php": text(theirs) }));
  expect(p.live()["a.php"]).toBe(text(edit));
});

test("any clone deploys a settlement that keeps the host's lines, and any other once it is noted", async () => {
  const settle = async (letters) => {
    const p = await diverged(text("abcHefg"), text("abcOefg"));
    const { stdout } = await p.exits(1, "pull", "--merge");
    p.repo.commit({ "a.php": text(letters) });
    return { p, stdout };
  };
  const { p: both } = await settle("abcOHefg");
  await project(both.site, { repo: both.repo.clone("--depth=1") }).ok("deploy");

  const { p, stdout } = await settle("abcSefg");
  p.repo.commit({ "a.php": text("XbcSefg") });
  expect((await p.ok("deploy", "--dry-run")).stderr).toContain("lacks lines of the host's edit");
  const ci = project(p.site, { repo: p.repo.clone("--depth=1") });
  await ci.exits(3, "deploy");
  await p.ok(...advised(stdout, "pull"));
  await ci.ok("deploy");
  expect(p.live()["a.php"]).toBe(text("XbcSefg"));
});

test("a note of version 1 vouches for its result, and for nothing like it", async () => {
  const p = await diverged(text("Abcdefg"), text("abcdefG"));
  await p.ok("pull", "--merge");
  const { path, deployed, edit, into, revision, result } = JSON.parse(
    gunzipSync(fs.readFileSync(p.statePath("merges"))),
  ).merges[0];
  const merges = [{ path, deployed, edit, into, revision, result, isClean: true, lines: [["559aead08264", 0, 1]] }];
  fs.writeFileSync(p.statePath("merges"), gzipSync(JSON.stringify({ format: "hgdeploy-merges", version: 1, merges })));
  await p.exits(3, p.repo.commit({ "a.php": text("abcAdefG") }));
  await p.release({ "a.php": text("AbcdefG") });
});

test.each([
  ["merged", text("abcdefG"), text("AbcdefG")],
  ["copied", text("abcdefg"), text("Abcdefg")],
])("after map has changed, an edit is %s where the file came from", async (_, committed, expected) => {
  const p = project(folderSite(), { kind: "git", map: { public: "www" } });
  await p.release({ "public/a.php": text("abcdefg"), "lib.php": "1" });
  p.edit({ "www/a.php": text("Abcdefg") });
  p.repo.commit({ "public/a.php": committed });
  p.configure({ map: { public: "htdocs" } });
  expect((await p.json("pull", "--merge")).pulled).toEqual(["public/a.php"]);
  await p.release({});
  expect(p.live()).toEqual({ "htdocs/a.php": expected, "lib.php": "1" });
});

test("where the files have moved along with root, an edit goes to their new place", async () => {
  const p = await diverged(text("Abcdefg"), { "a.php": null, "other.php": null, "web/a.php": text("abcdefg") });
  p.configure({ root: "web" });
  expect((await p.json("pull")).pulled).toEqual(["web/a.php"]);
});

test("an edit that was pulled, committed and then improved is no conflict", async () => {
  const p = await diverged(text("Abcdefg"), { "other.php": "2" });
  await p.ok("pull");
  p.repo.commit({});
  p.repo.commit({ "a.php": text("Xbcdefg") });
  expect((await p.ok("pull")).output).toContain("has been committed already");
  await p.ok("deploy");
  expect(p.live()["a.php"]).toBe(text("Xbcdefg"));
});

test("a merge follows a rename, and sees through other line endings", async () => {
  const edit = text("Abcdefg").replaceAll("\n", "\r\n");
  const p = await diverged(edit, { "a.php": null, "b.php": text("abcdefG") });
  expect((await p.json("pull", "--merge")).merged).toEqual(["b.php"]);
  await p.release({});
  expect(p.live()).toEqual({ "b.php": text("AbcdefG"), "other.php": "1" });
});

test("a file that history has removed comes back as a conflict", async () => {
  const p = await diverged("hot fix", { "a.php": null });
  expect((await p.exits(1, "pull", "--merge")).output).toContain("add it again");
  await p.release({});
  expect(p.live()["a.php"]).toBe("hot fix");
});

test("a merge starts from the version that is on the host, after a deploy of other paths only", async () => {
  const p = await diverged(text("Abcdefg"), { "a.php": text("abcdefG"), "other.php": "2" });
  await p.ok("deploy", "-I", "other.php");
  await p.ok("pull", "--merge");
  expect(local(p)["a.php"]).toBe(text("AbcdefG"));
});

test("each refusal's hint works: commit, merge, force for what is binary, fetch", async () => {
  const p = await diverged(text("Abcdefg"), { "other.php": "\0ours" });
  p.edit({ "other.php": "\0theirs" });
  p.repo.write({ "a.php": text("abcdefG") });
  expect((await p.exits(3, "pull", "--merge", "--force")).stderr).toMatch(/Commit your changes.*with --merge/);
  p.repo.commit({});
  expect((await p.exits(3, "pull")).stderr).toContain("again with --merge");
  expect((await p.exits(3, "pull", "--merge")).stderr).toMatch(/other\.php: is binary[^]*Add --force/);

  const shallow = project(p.site, { repo: p.repo.clone("--depth=1") });
  expect((await shallow.exits(3, "pull", "--merge", "a.php")).stderr).toContain("Fetch");
  shallow.repo.run("fetch", "--unshallow");
  await shallow.ok("pull", "--merge", "--force");
  await shallow.release({});
  expect(p.live()).toEqual({ "a.php": text("AbcdefG"), "other.php": "\0theirs" });
});

test.each(sample(/^git/, ["hg", "git"]))(
  "%s: adopt's hint works although the checkout has changed the file too",
  async (kind) => {
    const p = project(folderSite(), { kind });
    const live = p.repo.commit({ "a.php": text("abcdefg"), "other.php": "1" });
    p.repo.commit({ "a.php": text("abcdefG") });
    p.edit({ "a.php": text("Abcdefg"), "other.php": "1" });
    await p.ok(...advised((await p.ok("adopt", live)).stdout, "pull"));
    await p.release({});
    expect(p.live()["a.php"]).toBe(text("AbcdefG"));
  },
);

test("a conflict that is settled against the host's edit is deployed as the hint says", async () => {
  const p = await diverged(text("Hbcdefg"), text("Obcdefg"));
  const [flags] = /--allow \w+/.exec((await p.exits(1, "pull", "--merge")).stdout);
  p.repo.run("checkout", ".");
  await p.ok("deploy", ...flags.split(" "));
  expect(p.live()["a.php"]).toBe(text("Obcdefg"));
});
