import { existsSync } from "node:fs";
import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { tempDir, writeFiles } from "../support/disk.js";
import { filesAt, historyOf } from "../support/history.js";
import { configure } from "../support/odd-repositories.js";
import { createRepository } from "../support/repository.js";

const HGRC = `
[ui]
verbose = yes
debug = yes
color = always
paginate = yes
relative-paths = yes
logtemplate = noise
[alias]
log = !echo alias
cat = !echo alias
[revsetalias]
default = 0
nope = 0
[templatealias]
node = "alias"
[defaults]
pull = --update
status = --all
[hooks]
pre-serve = echo noise to you
pre-log = echo noise
pre-cat = echo noise
post-status = echo noise
pre-pull = echo noise
[extensions]
keyword =
eol =
[keyword]
** =
[decode]
*.up = tr a-z A-Z
[encode]
*.up = tr A-Z a-z
`;
const FILES = { "a.txt": "$Id$\nline\n", "b.up": "lower", ".hgeol": "[patterns]\n*.txt = CRLF\n" };

test.each(["user", "repository"])("the %s's hgrc changes nothing, yet its paths serve a pull", async (owner) => {
  const origin = createRepository("hg");
  origin.commit({ "a.txt": "old" });
  const id = origin.commit(FILES);
  const clone = origin.clone("--noupdate");
  if (owner === "user") writeFiles(clone.env.HOME, { ".hgrc": HGRC });
  else configure(clone, HGRC);
  clone.run("update");
  const history = await historyOf(clone, { LANG: "de_DE.UTF-8", LANGUAGE: "de", HGPLAINEXCEPT: "alias,revsetalias" });

  expect((await history.resolve("default")).id).toBe(id);
  await expect(history.resolve("nope")).rejects.toThrow(/unknown revision 'nope'/);
  expect(await filesAt(history, id)).toEqual(FILES);
  expect(String(await history.render([id], { template: "{node}" }))).toBe(id);
  clone.write({ "b.up": "LOWER", "a.txt": "edited" });
  expect(await history.uncommitted()).toEqual(["a.txt"]);

  const newer = origin.commit({ c: "c" });
  await history.pull();
  expect([(await history.resolve("default")).id, (await history.checkedOut()).id]).toEqual([newer, id]);
});

test("an hg style file is found from the current folder", async () => {
  const repository = createRepository("hg");
  const id = repository.commit({ a: "a" }, "notes");
  const folder = tempDir();
  writeFiles(folder, { style: 'changeset = "- {desc} {files}\\n"\n' });
  const history = await historyOf(repository);
  expect(String(await history.render([id], { style: relative(".", join(folder, "style")) }))).toBe("- notes a\n");
  await expect(history.render([id], { template: "{desc" })).rejects.toMatchObject({ kind: "usage" });
});

test("git's configuration, replace refs and a hook's environment change nothing", async () => {
  const repository = createRepository("git");
  const other = createRepository("git");
  other.commit({ other: "other" });
  const files = { "é.txt": "$Id$\nline\n", ".gitattributes": "*.txt ident eol=crlf filter=up\nx export-ignore\n" };
  const first = repository.commit({ a: "a" }, "first");
  const id = repository.commit({ a: null, ...files }, "é");
  repository.run("replace", id, first);
  const ran = join(tempDir(), "ran");
  repository.write({ ".git/info/attributes": "*.txt export-ignore\n", ".git/info/grafts": `${id}\n` });
  writeFiles(repository.env.HOME, {
    ".config/git/attributes": "* export-ignore\n",
    ".gitconfig": `[core]\nuseReplaceRefs = true\nautocrlf = true\npager = touch ${ran}\n[color]\nui = always
[log]\ndecorate = full\nshowSignature = true\ndate = relative\n[format]\npretty = oneline
[i18n]\nlogOutputEncoding = latin1\n[filter "up"]\nsmudge = touch ${ran}\n`,
  });
  const hook = { GIT_DIR: join(other.dir, ".git"), GIT_WORK_TREE: other.dir, GIT_OBJECT_DIRECTORY: other.dir };
  const history = await historyOf(repository, hook);

  expect(await history.resolve("main")).toMatchObject({ id, summary: "é" });
  expect(await filesAt(history, id)).toEqual(files);
  expect(await history.origins(id)).toEqual([first]);
  expect(String(await history.render([id], { template: "%Cred%s" }))).toBe("é\n");
  expect(existsSync(ran)).toBe(false);
});
