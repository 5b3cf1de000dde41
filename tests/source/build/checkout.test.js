import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { snapshot, writeFiles } from "../../support/disk.js";
import { createRepository } from "../../support/repository.js";
import { builtProject, SHOUT } from "./building.js";

const WHICH = {
  git: "git diff-index --quiet HEAD && git rev-parse HEAD",
  hg: "hg id --debug --id",
};
const tellRevision = (kind) => `${SHOUT} && ${WHICH[kind]} > dist/revision`;

describe.each(["git", "hg"])("in %s", (kind) => {
  test("an old revision is built from its own files, and the working copy is left alone", async () => {
    const p = builtProject(tellRevision(kind), { kind });
    const old = p.repo.commit({ "src/page.txt": "old\n" });
    p.repo.commit({ "src/page.txt": "new\n" });
    p.repo.write({ "src/page.txt": "uncommitted\n", "dist/stale.html": "stale" });
    const files = () => Object.entries(snapshot(p.repo.dir)).filter(([path]) => !/^\.hg\/w?cache/.test(path));
    const before = files();
    await p.ok(old);
    expect(p.live()).toEqual({ "index.html": "OLD\n", revision: `${old}\n` });
    expect(files()).toEqual(before);
    expect(fs.readdirSync(p.env.TMPDIR)).toEqual([]);
  });

  test("a clone without a working copy will do", async () => {
    const origin = createRepository(kind);
    const id = origin.commit({ "src/page.txt": "bare\n" });
    const repo = kind === "git" ? origin.clone("--bare", "--depth=1") : origin.clone("--noupdate");
    const p = builtProject(tellRevision(kind), { repo });
    await p.ok(id);
    expect(p.live()).toEqual({ "index.html": "BARE\n", revision: `${id}\n` });
  });

  test("a subrepository outside the root is there, and knows its own revision", async () => {
    const p = builtProject(`${tellRevision(kind)} && cd src && ${WHICH[kind]} > ../dist/inner`, { kind });
    const inner = createRepository(kind, join(p.repo.dir, "src"));
    const innerId = inner.commit({ "page.txt": "theme\n" });
    const listing =
      kind === "hg" ? { ".hgsub": "src = src\n" } : { ".gitmodules": '[submodule "src"]\npath = src\nurl = ./src\n' };
    const id = p.repo.commit(listing);
    inner.commit({ "page.txt": "later\n" });
    await p.ok(id);
    expect(p.live()).toEqual({ "index.html": "THEME\n", revision: `${id}\n`, inner: `${innerId}\n` });
  });

  test("large files have their real content", async () => {
    const p = builtProject(tellRevision(kind), { kind });
    p.repo.write({ "src/page.txt": "large\n" });
    if (kind === "hg") {
      writeFiles(p.env.HOME, { ".hgrc": "[extensions]\nlargefiles =\n" });
      p.repo.run("add", "--large", "src/page.txt");
    } else {
      p.repo.run("lfs", "install", "--skip-repo");
      p.repo.run("lfs", "track", "*.txt");
    }
    const id = p.repo.commit({});
    await p.ok(id);
    expect(p.live()).toEqual({ "index.html": "LARGE\n", revision: `${id}\n` });
  });
});

test("git describes the checkout by its tags, also when a hook has pointed git elsewhere", async () => {
  const p = builtProject("mkdir dist && git describe --dirty > dist/version && git config core.hooksPath .husky");
  p.repo.commit({ a: "1" });
  p.repo.run("tag", "--annotate", "--message=one", "v1.0");
  p.repo.commit({ a: "2" });
  p.env.GIT_DIR = join(p.repo.dir, ".git");
  await p.ok("v1.0");
  expect(p.live()).toEqual({ version: "v1.0\n" });
  expect(p.repo.run("config", "--list")).not.toContain("husky");
});

test("export-ignored files are there for the build, and are not sent", async () => {
  const p = builtProject("tr a-z A-Z < src/page.txt > index.html", { root: "" });
  await p.release({ ".gitattributes": "/src export-ignore\n", "src/page.txt": "page\n" });
  expect(p.live()).toEqual({ "index.html": "PAGE\n" });
  expect(p.exists("src")).toBe(false);
});
