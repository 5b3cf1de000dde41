import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { configJsonSchema } from "../../src/config/file/json-schema.ts";
import { loadConfig } from "../../src/config/file/load.ts";
import { createTarget, resolveTarget } from "../../src/config/resolve.ts";
import { PLACEHOLDERS } from "../../src/config/hooks/placeholders.ts";
import { tempDir } from "../support/disk.js";

const read = (file) => readFileSync(file, "utf8");
const context = { env: { HOME: tempDir(), FTP_PASSWORD: "x", CHAT_WEBHOOK: "https://example.com/" }, cwd: "." };

test("the JSON Schema is current; `npm run schema` writes it", () => {
  expect(JSON.parse(read("deploy.config.schema.json"))).toEqual(configJsonSchema());
});

test("every target of the example resolves", async () => {
  const config = await loadConfig({ file: "deploy.config.example.json", cwd: "." });
  const targets = await Promise.all(config.targetNames.map((name) => resolveTarget(config, name, context)));
  expect(targets.map(({ host, hooks }) => [host.protocol, hooks.after.length])).toEqual([
    ["ftp", 2],
    ["sftp", 2],
  ]);
});

test("the examples in the manual of hooks resolve", async () => {
  const examples = Array.from(read("docs/hooks.md").matchAll(/```json\n([^`]*)```/g), (match) => JSON.parse(match[1]));
  const targets = await Promise.all(
    examples.map((keys) => createTarget({ url: "sftp://me@host/www", ...keys }, context)),
  );
  expect(targets.map(({ hooks, extra }) => [hooks.beforeSwitch.length, hooks.after.length, extra.length])).toEqual([
    [0, 3, 0],
    [1, 1, 0],
    [0, 0, 1],
  ]);
});

test("the manual names every key and every placeholder", () => {
  const keys = [];
  JSON.stringify(configJsonSchema(), (name, value) => {
    if (name === "properties") keys.push(...Object.keys(value));
    return value;
  });
  const manual = ["configuration", "hooks", "builds", "revisions", "watching"]
    .map((page) => read(`docs/${page}.md`))
    .join("");
  expect(keys).toContain("keep");
  expect(keys.filter((key) => !new RegExp(`[\`".]${key.replace("$", "\\$")}[\`".]`).test(manual))).toEqual([]);
  expect(PLACEHOLDERS.filter((name) => !manual.includes(`{{${name}}}`))).toEqual([]);
});
