// Holds the manual against the commands' real flags and the configuration's real keys, in both directions.
import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { PROJECT } from "../../scripts/setup/locations.js";
import { COMMANDS } from "../../src/cli/commands/index.ts";
import { configJsonSchema } from "../../src/config/file/json-schema.ts";

const read = (page) => fs.readFileSync(join(PROJECT, page), "utf8");
const pagesIn = (folder) =>
  fs.readdirSync(join(PROJECT, folder)).flatMap((name) => (name.endsWith(".md") ? `${folder}/${name}` : []));
const MANUAL = ["README.md", ...pagesIn("docs")];
const NAMES = COMMANDS.map(({ name }) => name);

/** For each command, each of its options as the ways to write it. */
const OPTIONS = new Map(
  COMMANDS.map(({ name, options }) => [
    name,
    Object.entries(options)
      .filter(([, { hidden }]) => !hidden)
      .map(([long, { alias, type }]) => [
        `--${long}`,
        ...(alias ? [`-${String(alias)}`] : []),
        ...(type === "boolean" ? [`--no-${long}`] : []),
      ]),
  ]),
);
const takes = (command, flag) => /^--(?:help|version)$/.test(flag) || OPTIONS.get(command).flat().includes(flag);

function flagsIn(line) {
  const words = line.replace(/"[^"]*"|'[^']*'/g, "").match(/(?<=^|\s)-(?:-[a-z][\w-]*|[a-zA-Z0]+\b)/g) ?? [];
  return words.flatMap((word) => (word.startsWith("--") ? word : Array.from(word.slice(1), (letter) => `-${letter}`)));
}

const spansIn = (text) => Array.from(text.replace(/^```[^]*?^```$/gm, "").matchAll(/`([^`\n]+)`/g), ([, span]) => span);

/** The rows of each table whose first heading is `heading`, as lists of cells. */
function rowsOf(page, heading) {
  const tables = read(page).match(new RegExp(`^\\| ${heading} +\\|.*\\n(?:\\|.*\\n)+`, "gm")) ?? [];
  return tables.flatMap((table) => table.trim().split("\n").slice(2)).map((row) => row.split(/(?<!\\)\|/).slice(1));
}

test.each([...MANUAL, ...pagesIn("docs/internals")])("each command line in %s has only flags that exist", (page) => {
  const text = read(page);
  const whole = text.match(/(?<=(?:^|[\s`/])hgdeploy(?:\.mjs)? )(?:[^`\n|>#&;"]|"[^"\n]*")+/gm) ?? [];
  const quoted = text.match(/(?<="hgdeploy )[^"\n]+/g) ?? [];
  const short = spansIn(text).filter((span) => NAMES.includes(span.split(" ")[0]));
  const wrong = [...whole, ...quoted, ...short].flatMap((line) => {
    const [first] = line.split(" ");
    const command = NAMES.includes(first) ? first : "deploy";
    return flagsIn(line).flatMap((flag) => (takes(command, flag) ? [] : `${flag} in: ${line}`));
  });
  expect(wrong).toEqual([]);
});

test("a command's section names only flags that it takes", () => {
  const sections = read("docs/commands.md")
    .split(/^## /m)
    .map((text) => ({ text, commands: text.split("\n")[0].split(/, | and /) }))
    .filter(({ commands }) => commands.every((name) => NAMES.includes(name)));
  expect(sections.length).toBeGreaterThan(5);
  const wrong = sections.flatMap(({ text, commands }) =>
    spansIn(text)
      .filter((span) => span.startsWith("-"))
      .flatMap(flagsIn)
      .flatMap((flag) => (commands.some((name) => takes(name, flag)) ? [] : `${commands.join()}: ${flag}`)),
  );
  expect(wrong).toEqual([]);
});

test("the table of options lists exactly the commands that take each", () => {
  const rows = rowsOf("docs/commands.md", "Option");
  expect(rows.length).toBeGreaterThan(5);
  for (const [flags, cell] of rows) {
    for (const flag of spansIn(flags).flatMap(flagsIn)) {
      const taking = NAMES.filter((name) => takes(name, flag));
      if (cell.trim() === "most") expect.soft(taking.length, flag).toBeGreaterThan(NAMES.length / 2);
      else expect.soft(spansIn(cell).sort(), flag).toEqual(taking.sort());
    }
  }
});

test("the manual names every command and every option", () => {
  const reference = spansIn(read("docs/commands.md")).map((span) => span.replace(/^hgdeploy /, "").split(" ")[0]);
  expect(NAMES.filter((name) => !reference.includes(name))).toEqual([]);
  const named = new Set(MANUAL.flatMap((page) => flagsIn(read(page).replace(/[`"']/g, " "))));
  const missing = [...OPTIONS].flatMap(([command, options]) =>
    options.flatMap((ways) => (ways.some((flag) => named.has(flag)) ? [] : `${command} ${ways[0]}`)),
  );
  expect(missing).toEqual([]);
});

test("the tables of keys have every key of the file and of a target, and no other", () => {
  const schema = configJsonSchema();
  const resolve = (node) =>
    node.$ref
      ? node.$ref
          .split("/")
          .slice(1)
          .reduce((at, key) => at[key], schema)
      : node;
  const keysOf = (node) => {
    const { properties = {}, anyOf = [], allOf = [], items } = resolve(node);
    return Object.assign({ ...properties }, ...[...anyOf, ...allOf, ...(items ? [items] : [])].map(keysOf));
  };
  const keys = { ...keysOf(schema), ...keysOf(schema.properties.defaults) };
  const listed = rowsOf("docs/configuration.md", "[^|]*[Kk]ey").flatMap(([cell]) => spansIn(cell));
  const exists = (path) => {
    const [outer, inner] = path.split(".");
    return outer in keys && (inner === undefined || inner in keysOf(keys[outer]));
  };
  expect(listed.filter((path) => !exists(path))).toEqual([]);
  expect(Object.keys(keys).filter((key) => !listed.some((path) => path.split(".")[0] === key))).toEqual([]);
});
