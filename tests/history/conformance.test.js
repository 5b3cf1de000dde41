import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { collect } from "../../src/content/content.ts";
import { DEFAULT_POLICY, filesAt, filesOf, historyOf } from "../support/history.js";
import { createRepository } from "../support/repository.js";

const AWKWARD_NAMES = (
  "-rf|--config=x|a b | lead|glob:*|re:.*|set:x|listfile:x|:(top)x|*|[a]|{node}|%s|$HOME|~|quo\"te'|back\\slash|" +
  "tab\there|é|e\u0301|日本/語|caf\udce9/\udcff|\ufffd"
).split("|");
const UNKNOWN = "1234567890".repeat(4);

describe.each(["hg", "git"])("%s", (kind) => {
  const trunk = kind === "hg" ? "default" : "main";
  const idsOf = (revisions) => revisions.map(({ id }) => id);
  let repository, first, second, side, merge;

  beforeAll(() => {
    repository = createRepository(kind);
    const { commit, run } = repository;
    first = commit(
      {
        ...Object.fromEntries(AWKWARD_NAMES.map((name, i) => [name, `name ${i}`])),
        "index.html": "one\r\n",
        "old.txt": "a file that moves\n",
        empty: "",
        binary: Buffer.from(Array.from({ length: 300_000 }, (_, i) => (i * i) % 251)),
        "like-metadata": "\x01\ncopy: x\n\x01\nrest",
        "run.sh": { content: "#!/bin/sh\n", executable: true },
        link: { link: "index.html" },
      },
      'first "é"\nmore\n\nbody',
    );
    run("mv", "old.txt", "new.txt");
    second = commit({ "index.html": "two\n" }, "second");
    if (kind === "hg") {
      run("tag", "--local", "v1.0-rc");
      run("update", first);
      run("branch", "side");
    } else {
      run("tag", "--annotate", "--message=tag", "v1.0-rc");
      run("checkout", "-b", "side", first);
    }
    side = commit({ "side.txt": "side" }, "side");
    run("checkout", trunk);
    run("merge", ...(kind === "git" ? ["--no-commit"] : []), "side");
    merge = commit({}, "merge");
  });

  test("hashes, tags, branches and expressions resolve", async () => {
    const history = await historyOf(repository);
    const specs = [first, first.slice(0, 10), "v1.0-rc", trunk, "side", `${trunk}^`, "."];
    const found = await Promise.all(specs.map((spec) => history.resolve(spec)));
    expect(idsOf(found)).toEqual([first, first, second, merge, side, second, merge]);
    expect(found[0]).toMatchObject({ author: "test <test@example.com>", summary: 'first "é"', tags: [] });
    expect(Math.abs(Date.parse(found[0].date) - Date.now())).toBeLessThan(3_600_000);
    expect(found[2].tags).toEqual(["v1.0-rc"]);
    expect(found[3]).toMatchObject(kind === "hg" ? { branch: trunk, tags: [] } : { branch: null, bookmarks: [trunk] });
    expect(await history.checkedOut()).toEqual(found[3]);
  });

  test("null, and the parent of the first revision, are the empty revision", async () => {
    const history = await historyOf(repository);
    expect(await history.resolve("null")).toBeNull();
    expect(await history.resolve(`${first}^`)).toBeNull();
    expect(await filesAt(history, null)).toEqual({});
  });

  test("text that names no revision is a usage error, and never a flag", async () => {
    const history = await historyOf(repository);
    const specs = ["nope", "", "--help", "--all", "--config=ui.x=1", "a\0--debug", "(", UNKNOWN, `^${trunk}`, "wdir()"];
    for (const spec of [...specs, `${first}^^`, `${first}..${merge}`, `${trunk}\n${trunk}`]) {
      await expect(history.resolve(spec), spec).rejects.toMatchObject({ kind: "usage" });
    }
  });

  test("a tree holds what the archive holds, under any name", async () => {
    const history = await historyOf(repository);
    for (const id of [first, merge]) expect(await filesAt(history, id)).toEqual(repository.archive(id));
    const tree = await history.tree(first);
    const kinds = ["index.html", "run.sh", "link"].map((path) => tree.entries.get(path).kind);
    expect(kinds).toEqual(["file", "executable", "link"]);
    for (const [i, name] of AWKWARD_NAMES.entries())
      expect(await filesOf(tree, [name])).toEqual({ [name]: `name ${i}` });
  });

  test("the same holds beside a subrepository, where Mercurial is read another way", async () => {
    const clone = repository.clone();
    createRepository(kind, join(clone.dir, "lib")).commit({ inner: "inner" });
    clone.run("mv", "like-metadata", "moved");
    const id = clone.commit({ tiny: "\x01", marks: "\x01\n", ...(kind === "hg" ? { ".hgsub": "lib = lib\n" } : {}) });
    expect(await filesAt(await historyOf(clone), id)).toEqual({ ...clone.archive(id), "lib/inner": "inner" });
  });

  test("an id changes with the bytes, and stays with an untouched file", async () => {
    const history = await historyOf(repository);
    const [before, after] = await Promise.all([history.tree(first), history.tree(merge)]);
    expect(after.entries.get("index.html").id).not.toBe(before.entries.get("index.html").id);
    expect(after.entries.get("binary").id).toBe(before.entries.get("binary").id);
  });

  test("reading a path that the tree lacks, or the tree of an unknown revision, fails", async () => {
    const history = await historyOf(repository);
    const tree = await history.tree(first);
    await expect(filesOf(tree, ["empty", "new.txt"])).rejects.toThrow(/cannot read new.txt/);
    await expect(filesOf(tree, ["日本"])).rejects.toThrow(/cannot read 日本/);
    await expect(history.tree(UNKNOWN)).rejects.toThrow(/123456789012 is not in this repository/);
  });

  test("a sink may use the history, and one that throws spoils no later read", async () => {
    const history = await historyOf(repository);
    const tree = await history.tree(first);
    await tree.read(["binary"], async (_, chunks) => {
      expect((await history.lookup(side)).id).toBe(side);
      expect(await filesOf(tree, ["index.html"])).toEqual({ "index.html": "one\r\n" });
      expect((await collect(chunks)).length).toBe(300_000);
    });
    const failing = tree.read(["binary", "empty"], () => Promise.reject(new Error("disk full")));
    await expect(failing).rejects.toThrow("disk full");
    expect(await filesOf(tree, ["index.html", "index.html"])).toEqual({ "index.html": "one\r\n" });
  });

  test("an id from the host is only ever a full hash", async () => {
    const history = await historyOf(repository);
    expect(await history.fate(first)).toEqual({ state: "present" });
    for (const id of [UNKNOWN, trunk, "--all", "all()", "0".repeat(40), "f".repeat(40), first.slice(0, 12)]) {
      expect(await history.lookup(id), id).toBeUndefined();
      expect(await history.fate(id)).toEqual({ state: "unknown" });
      expect([await history.isAncestor(id, merge), await history.isAncestor(first, id)]).toEqual([false, false]);
    }
  });

  test("ancestry follows merges", async () => {
    const history = await historyOf(repository);
    expect(await history.origins(merge)).toEqual([first]);
    expect(await history.isAncestor(side, merge)).toBe(true);
    expect(await history.isAncestor(side, side)).toBe(true);
    expect(await history.isAncestor(side, second)).toBe(false);
    expect(await history.isAncestor(merge, first)).toBe(false);
    expect(idsOf(await history.only(merge, second))).toEqual([merge, side]);
    expect(idsOf(await history.only(second, null))).toEqual([second, first]);
    expect(idsOf(await history.only(second, UNKNOWN))).toEqual([second, first]);
    expect(idsOf(await history.only(merge, null, 1))).toEqual([merge]);
    expect(await history.only(null, merge)).toEqual([]);
    expect(await history.only(first, merge)).toEqual([]);
    const recent = idsOf(await history.recent(10));
    expect([recent.length, recent[0], recent[3]]).toEqual([4, merge, first]);
  });

  test("copies name their source", async () => {
    const history = await historyOf(repository);
    expect(await history.copies(first, merge)).toEqual(new Map([["new.txt", "old.txt"]]));
    expect(await history.copies(null, merge)).toEqual(new Map());
  });

  test("the system's own templater prints revisions in the order given", async () => {
    const history = await historyOf(repository);
    const template = kind === "hg" ? "* {desc}\\n" : "* %s";
    expect(String(await history.render([second, merge, side], { template }))).toBe("* second\n* merge\n* side\n");
    expect(String(await history.render([side], { style: kind === "hg" ? "compact" : "oneline" }))).toMatch(/ side\n/);
    expect(await history.render([], { template })).toHaveLength(0);
    await expect(history.render([side], { style: "nope" })).rejects.toMatchObject({ kind: "usage" });
  });

  test("a policy may demand a tag, a branch or publication", async () => {
    const history = await historyOf(repository);
    const check = async (id, policy) => (await history.violations(id, { ...DEFAULT_POLICY, ...policy })).join();
    expect(await check(merge, {})).toBe("");
    expect(await check(merge, { requireTag: true })).toMatch(/has no tag/);
    for (const requireTag of [true, "v*", "v[0-9].?-rc"]) expect(await check(second, { requireTag })).toBe("");
    for (const requireTag of ["v1", "v[!1]*", "(", "[9-0]"])
      expect(await check(second, { requireTag })).toMatch(/no tag/);
    expect(await check(second, { requireBranch: trunk })).toBe("");
    expect(await check(second, { requireBranch: "side" })).toMatch(/not.* side/);
    expect(await check(second, { requireBranch: 'no"pe' })).toMatch(/not.* no"pe/);
    expect(await check(second, { requirePublic: true })).toMatch(/not public/);
    const clone = await historyOf(repository.clone(...(kind === "hg" ? ["--pull"] : [])));
    expect(await clone.violations(second, { ...DEFAULT_POLICY, requirePublic: true })).toEqual([]);
  });

  test("uncommitted changes are listed, and never read", async () => {
    const clone = repository.clone();
    const history = await historyOf(clone);
    expect(await history.uncommitted()).toEqual([]);
    clone.write({ "index.html": "dirty", empty: null, untracked: "x", added: "x", binary: Buffer.from("x") });
    clone.run("add", "added");
    expect((await history.uncommitted()).sort()).toEqual(["added", "binary", "empty", "index.html"]);
    expect(await filesAt(history, merge)).toEqual(repository.archive(merge));
  });

  test("a clone without a working copy is read, and has nothing checked out", async () => {
    const history = await historyOf(repository.clone(kind === "hg" ? "--noupdate" : "--bare"));
    expect(await history.checkedOut()).toBeUndefined();
    expect(await history.uncommitted()).toBeUndefined();
    await expect(history.resolve(".")).rejects.toThrow(/nothing is checked out/);
    expect(await filesAt(history, (await history.resolve(trunk)).id)).toEqual(repository.archive(merge));
  });

  test("an empty repository has no revisions", async () => {
    const history = await historyOf(createRepository(kind));
    expect([await history.checkedOut(), await history.recent(5)]).toEqual([undefined, []]);
    await expect(history.resolve(kind === "hg" ? "tip" : "HEAD")).rejects.toMatchObject({ kind: "usage" });
    await expect(history.pull()).rejects.toThrow(/cannot pull/);
  });

  test("a pull brings new revisions and leaves the working copy", async () => {
    const origin = repository.clone();
    const clone = origin.clone();
    const history = await historyOf(clone);
    expect((await history.resolve(trunk)).id).toBe(merge);
    const newer = origin.commit({ "index.html": "three" });
    await history.pull();
    expect((await history.resolve(trunk)).id).toBe(newer);
    expect(await filesAt(history, newer)).toEqual(origin.archive(newer));
    expect([(await history.checkedOut()).id, await history.uncommitted()]).toEqual([merge, []]);
  });

  test("any part of many files is read, each once", async () => {
    const many = createRepository(kind);
    const files = Array.from({ length: 400 }, (_, i) => [`d${i % 7}/e${i % 3}/f${i}`, `file ${i % 350}`]);
    const tree = await (await historyOf(many)).tree(many.commit(Object.fromEntries(files)));
    for (const part of [files, files.slice(1), files.filter((_, i) => i % 2), files.filter((_, i) => i % 7 < 3)]) {
      const expected = Object.fromEntries(part);
      expect(await filesOf(tree, Object.keys(expected))).toEqual(expected);
    }
  });
});
