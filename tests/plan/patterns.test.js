import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { parseIgnoreFile } from "../../src/plan/ignore-file.ts";
import { compilePatterns } from "../../src/plan/patterns.ts";
import { tempDir, writeFiles } from "../support/disk.js";

const FOLDERS = ["", "a/", "b/", "a/b/", "a/b/a/", "ab/", "tests/", "src/tests/", "x.md/", "a b/"];
const NAMES = ["c", "ac", "a.md", "A.MD", "b.txt", ".env", "#x", "x{1}", "[x]", "a,b", "a+b", "aa.1", "x-y", "é.php"];
const PATHS = FOLDERS.flatMap((folder) => NAMES.map((name) => folder + name)).sort();
const matching = (patterns, paths = PATHS) => paths.filter(compilePatterns(patterns));

let dir;
function hg(...args) {
  const env = { ...process.env, HGPLAIN: "1", HGRCPATH: "", HGENCODING: "utf-8" };
  const paths = execFileSync("hg", args, { cwd: dir, env, encoding: "utf8" }).split("\0");
  return paths.filter((path) => path !== "" && path !== ".hgignore").sort();
}
function ignoredByHg(text) {
  writeFiles(dir, { ".hgignore": text });
  return hg("status", "--ignored", "-n0");
}
const ignoredByUs = (text) => matching(parseIgnoreFile(Buffer.from(text), ".hgdeployignore"));

beforeAll(() => {
  dir = tempDir();
  hg("init");
  writeFiles(dir, Object.fromEntries(PATHS.map((path) => [path, ""])));
});

test.each([
  "syntax: glob\n*.md\ntests/",
  "syntax: glob\na/b\n\\#x # a comment\n[[]x]\nx\\{1\\}",
  "syntax: glob\na/**/c\n{b,ab}/*.{txt,1}\n?[!a-b]?",
  "syntax: rootglob\ntests\n*/b/c\na,b\nglob:a+b",
  "\\.md$\n^a/b$\né",
  "(?i)\\.md\\Z\n\\Aab/\n^\\#",
  "(?P<l>[a-z])(?P=l)\\.\\d{,2}$\nx{1}-\n[]]$\n1}$\na\\ b/c(?\\#why)",
  "^(?!a/|src/).*/c$\n(?<=a)\\+\n[^\\w./ ][y]\nrootglob:.env\nre:\\056txt",
])("the ignore file %j leaves out what Mercurial ignores", (text) => {
  const expected = ignoredByHg(text);
  expect(expected).not.toEqual([]);
  expect(ignoredByUs(text)).toEqual(expected);
});

test("random globs leave out what Mercurial ignores", () => {
  const name = fc.constantFrom("a", "b", "c", "*", "**", "a*", "*.md", "?c", "{a,tests}", "[a-b]", "[!a]*.txt", "**c");
  const glob = fc
    .tuple(fc.constantFrom("glob:", "rootglob:"), fc.array(name, { minLength: 2, maxLength: 3 }))
    .map(([kind, names]) => kind + names.join("/"));
  for (const globs of fc.sample(fc.array(glob, { minLength: 1, maxLength: 2 }), { seed: 7, numRuns: 15 })) {
    expect(ignoredByUs(globs.join("\n")), globs.join(" ")).toEqual(ignoredByHg(globs.join("\n")));
  }
});

test.each(["path:a/b", "path:[x]", "path:.", "rootfilesin:a"])("%s matches what Mercurial matches", (pattern) => {
  writeFiles(dir, { ".hgignore": "" });
  expect(matching([pattern])).toEqual(hg("status", "-n0", "--include", pattern));
});

test("a bare pattern is an unrooted glob, and a leading slash roots it", () => {
  const paths = ["tests/a", "src/tests/a", "contests/a"];
  expect(matching(["tests/"], paths)).toEqual(["tests/a", "src/tests/a"]);
  expect(matching(["/tests"], paths)).toEqual(["tests/a"]);
  expect(matching([], paths)).toEqual([]);
});

test("a Windows path matches as if it had slashes", () => {
  const paths = ["wp/uploads/a", "wpuploads/a"];
  for (const pattern of ["wp\\uploads", "wp\\uploads\\", "path:wp\\uploads"]) {
    expect(matching([pattern], paths)).toEqual(["wp/uploads/a"]);
  }
});

test("a question mark is one character, and every alternative of a regexp is unrooted", () => {
  expect(matching(["?.php"], ["é.php", "😀.php", "\udce9.php", "ab.php"])).toEqual(["é.php", "😀.php", "\udce9.php"]);
  expect(matching(["re:\\.log$|\\.tmp$"], ["a.log", "a/b.tmp", "c"])).toEqual(["a.log", "a/b.tmp"]);
});

test.each([
  ["", /empty/],
  ["!keep.md", /does not take a pattern back/],
  ["uploads\\*", /escape or a separator/],
  ["{a,b", /never closed/],
  ["[z-a]", /backwards/],
  ["../a", /\.\./],
  ["set:binary()", /not supported/],
  ["re:a*+", /possessive/],
  ["re:(?>a)", /not supported/],
  ["re:(?x)a b", /not supported/],
  ["re:a(?i:b)", /very start/],
  ["re:[[:alpha:]]", /not supported/],
  ["re:wp\\uploads", /not a known escape/],
  ["re:(a", /unterminated/],
])("the pattern %j is refused with its cause", (pattern, cause) => {
  expect(() => compilePatterns([pattern])).toThrow(cause);
});

test("a glob in an ignore file's regexp part gets its line and the cure", () => {
  expect(() => ignoredByUs("# docs\r\n\r\n*.md\r\n")).toThrow(
    expect.objectContaining({
      kind: "usage",
      message: '.hgdeployignore:3: bad regular expression "*.md": nothing to repeat',
      hint: expect.stringContaining("syntax: glob"),
    }),
  );
  expect(() => ignoredByUs("syntax: globs")).toThrow(/:1: unknown syntax/);
  expect(() => ignoredByUs("a\ninclude:other")).toThrow(/:2: .*not supported/);
});

test("a legacy code page is harmless in a comment and refused in a pattern", () => {
  const parse = (text) => parseIgnoreFile(Buffer.from(text, "latin1"), "ignore");
  expect(parse("Syntax: Glob # café\n  *.md\t\n")).toEqual(["glob:*.md"]);
  expect(() => parse("a\ncafé")).toThrow(/ignore:2: the text is not UTF-8/);
});

test("an accent matches whether it is one character or two", () => {
  const forms = ["NFC", "NFD"].map((form) => "Übersicht/".normalize(form));
  for (const pattern of forms)
    expect(forms.map((folder) => compilePatterns([pattern])(`${folder}a`))).toEqual([true, true]);
});
