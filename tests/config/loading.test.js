import { join } from "node:path";
import { expect, test } from "vitest";
import { loadConfig, parseConfig } from "../../src/config/file/load.ts";
import { describeTarget, selectTargets } from "../../src/config/resolve.ts";
import { tempDir, writeFiles } from "../support/disk.js";
import { refusal } from "./resolving.js";

const parse = (text, encoding) => parseConfig(Buffer.from(text, encoding), "c.json");
const withKeys = (keys) => `{ "targets": { "live": {\n"url": "ftp://host/",\n${keys}\n} } }`;

test("the file is looked for in the repository's root, and only a named one must exist", async () => {
  const dir = tempDir();
  expect(await loadConfig({ repositoryRoot: dir, cwd: "/" })).toBeUndefined();
  expect(await refusal(loadConfig({ file: "other.json", cwd: dir }))).toMatch(/cannot read other.json: no such file/);
  writeFiles(dir, { "deploy.config.json": withKeys("") });
  const config = await loadConfig({ repositoryRoot: dir, cwd: "/" });
  expect(config).toMatchObject({ file: join(dir, "deploy.config.json"), targetNames: ["live"] });
});

test.each(["utf8", "utf16le", "latin1"])("a file as people save it in %s equals the clean one", (encoding) => {
  const clean = parse(withKeys('"connections": 4, "bundle": true, "exclude": ["a"], "rev": "12"'));
  const keys = '// café\n\t"connections": " 4", /* x */ "bundle": "True", "exclude": "a", "rev": 12,';
  const text = (encoding === "latin1" ? "" : "\ufeff\u00a0") + withKeys(keys).replaceAll("\n", "\r\n");
  expect(parse(text, encoding).targets).toEqual(clean.targets);
});

test.each([
  ['"pasword": "hunter2"', 'c.json:3: targets.live.pasword: unknown key; did you mean "password"?'],
  ['"private_key": "hunter2"', 'did you mean "privateKey"?'],
  ['"ignore": []', 'did you mean "exclude"?'],
  ['"backup": {\n"kepe": 1 }', 'c.json:4: targets.live.backup.kepe: unknown key; did you mean "keep"?'],
  ['"backup": { "zzz": 1 }', "the keys here are store, keep"],
  ['"backup": { "keep": 501 }', "c.json:3: targets.live.backup.keep: must be a whole number from 1 to 500"],
  ['"timeout": "1.000"', "must be a number of seconds"],
  ['"extra": [{ "to": "a" }]', "extra[0].from: is missing"],
  ['"password": ["hunter2"]', "must be text"],
  ['"url": "hunter2"', 'c.json:3: "url" is already set on line 2'],
  ['"password": "hunter2\\q"', "c.json:3: a backslash starts no valid escape"],
  ['"password": "a"hunter2"', "c.json:3: unexpected text"],
  ["'password': 'hunter2'", "straight double quotes"],
  ['"rev": "a"\n"root": "b"', "c.json:4: a comma is missing"],
  ['"password": "hunter2é"', "c.json:3: the text is not UTF-8"],
])("%j is refused with its line and cause, and no value", async (keys, cause) => {
  const shown = await refusal(() => parse(withKeys(keys), "latin1"));
  expect(shown).toContain(cause);
  expect(shown).not.toContain("hunter2");
});

test.each([
  ["// nothing", "c.json is empty"],
  ["[]", "c.json:1: must be an object"],
  ['{ "target": {} }', 'did you mean "targets"?'],
  ['{ "targets": {} }', "targets: is empty"],
  ['{ "targets": { "a": {} } }', 'has no "url"'],
  ['{ "targets": { "../a": { "url": "x" } } }', "not a usable name"],
  ['{ "defaultTarget": "prod", "targets": { "production": { "url": "x" } } }', 'Did you mean "production"?'],
])("the file %j is refused", async (text, cause) => {
  expect(await refusal(() => parse(text))).toContain(cause);
});

test("targets are chosen by name, all together, by default or by being the only one", async () => {
  const targets = '"targets": { "live": { "url": "x" }, "stage": { "url": "y" } }';
  const two = parse(`{ ${targets} }`);
  expect(selectTargets(two, { targets: ["stage", "live", "stage"] })).toEqual(["stage", "live"]);
  expect(selectTargets(two, { all: true })).toEqual(["live", "stage"]);
  expect(selectTargets(parse(`{ "defaultTarget": "stage", ${targets} }`), {})).toEqual(["stage"]);
  expect(selectTargets(parse(withKeys("")), {})).toEqual(["live"]);
  expect(await refusal(() => selectTargets(two, {}))).toMatch(/none was chosen\nlive\nstage/);
  expect(await refusal(() => selectTargets(two, { targets: ["stgae"] }))).toContain('Did you mean "stage"?');
  expect(await refusal(() => selectTargets(two, { targets: ["live"], all: true }))).toContain("exclude each other");
});

test("a target is described with no variable set and no password shown", () => {
  const describe = (target, env = {}) => describeTarget(parse(JSON.stringify({ targets: { a: target } })), "a", env);
  const target = { url: "ftp://web:p@ss@${HOST}/www", password: "${PW}", rev: "${REV}", root: "site\\", exclude: "x" };
  expect(describe(target)).toMatchObject({
    name: "a",
    url: "ftp://web@${HOST}/www",
    rev: "${REV}",
    root: "site",
    include: [],
    exclude: ["x"],
    preserve: [],
    secrets: { mode: "warn", except: [] },
  });
  expect(JSON.stringify(describe(target, { PW: "hunter2" }))).not.toContain("hunter2");
  expect(describe(target, { REV: "stable" }).rev).toBe("stable");
  for (const url of [
    "ftp://u:hunter2@a/b@host/",
    "u:hunter2@host",
    "ftp://u:a/hunter2@host/",
    "ftp://u@x:hunter2/@h",
  ]) {
    expect(describe({ url }).url).not.toContain("hunter2");
  }
});
