import { existsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { applyEdits, type JSONPath, modify } from "jsonc-parser";
import { type Config, parseConfig } from "../../config/file/load.ts";
import type { TargetConfig } from "../../config/file/schema.ts";
import { describeTarget } from "../../config/resolve.ts";
import { configuredAs } from "../../config/same-site.ts";
import { decodeText, readUserFile, requireUnicode } from "../../content/text.ts";
import { HgdeployError, messageOf } from "../../errors.ts";
import { askFor, confirm, type Dialogue } from "./dialogue.ts";

/** A configuration that gets another target. */
export interface Addition {
  config: Config;
  bytes: Buffer;
  name: string;
}

export interface FileChoice {
  dialogue: Dialogue;
  /** The target's name. */
  name?: string;
  force?: boolean;
  dryRun?: boolean;
}

const SECRET_KEYS = ["password", "passphrase"];
// prettier-ignore
const LOGIN_KEYS = ["user", "passwordCommand", "privateKey", "agent", "knownHosts", "hostKey", "sshCommand", "tls", "legacyAlgorithms", "active", "proxy", "client", "encoding", "pipelining", "connections"];

/** What becomes of the file. */
export async function chooseUse(file: string, choice: FileChoice): Promise<"create" | "replace" | Addition> {
  const { dialogue, name, force, dryRun } = choice;
  if (!existsSync(file)) return "create";
  if (force) return "replace";
  const bytes = await readUserFile(file).catch(() => Buffer.alloc(0));
  const config = parsedOrError(bytes, file);
  const isValid = !(config instanceof HgdeployError);
  if (isValid && name !== undefined && !config.targets.has(name)) return { config, bytes, name };
  if (isValid && name === undefined && dialogue.ask) {
    dialogue.say(`${file} has these targets: ${config.targetNames.join(", ")}`);
    if (await confirm(dialogue, "Add another?", true)) return { config, bytes, name: await askName(dialogue, config) };
  }
  if (dryRun || (await confirm(dialogue, `${file} exists. Replace it?`, false))) return "replace";
  const add = isValid ? "Add a target with --target and a new name" : "Mend it, name another file with --config";
  throw new HgdeployError("refused", `${file} exists already`, {
    items: isValid ? [] : [config.message],
    hint: `It is unchanged. ${add}, or replace it with --force.`,
  });
}

function parsedOrError(bytes: Buffer, file: string): Config | HgdeployError {
  try {
    const config = parseConfig(bytes, file);
    return { ...config, defaults: { build: config.build, ...config.defaults } };
  } catch (error) {
    if (error instanceof HgdeployError) return error;
    throw error;
  }
}

function askName(dialogue: Dialogue, { targets }: Config): Promise<string> {
  const usual = ["staging", "production"].find((name) => !targets.has(name)) ?? "";
  return askFor(dialogue, "The new target's name", usual, (name) => {
    if (/^[^./\\-][^/\\]*$/.test(name) && !targets.has(name)) return name;
    throw new HgdeployError("usage", 'Type a name that no target has yet, such as "preview"');
  });
}

/** Another target is for the same site, so it gets the same files. Hooks and "extra" belong to one target. */
export function sameFilesAs({ config }: Addition, { say }: Dialogue): TargetConfig {
  const model = config.defaultTarget ?? config.targetNames[0] ?? "";
  const own = config.targets.get(model) ?? {};
  const { build, root, repositoryEncoding, include, exclude, preserve, linger, map, publicDir } = own;
  // With "publicDir", the map follows the layout of one host.
  const files = { build, root, repositoryEncoding, include, exclude, preserve, linger, ...(!publicDir && { map }) };
  const copied = Object.entries(files).filter(([, value]) => value !== undefined);
  if (copied.length > 0) say(`These are copied from "${model}": ${copied.map(([key]) => key).join(", ")}.`);
  if (own.hooks ?? own.extra) say(`The "hooks" and "extra" of "${model}" are not copied; add those that it needs too.`);
  return Object.fromEntries(copied);
}

/** The login of a target that has the same account. A password that is written out is not copied. */
export function sameLoginAs({ config }: Addition, url: string): TargetConfig {
  const accountOf = (written = ""): string | undefined => /^(?!file:)\w+:\/\/[^/]+/.exec(written)?.[0];
  const twin = [...config.targets.values()].find((other) => accountOf(url) && accountOf(other.url) === accountOf(url));
  const login = Object.entries(twin ?? {}).filter(([key, value]) =>
    SECRET_KEYS.includes(key) ? typeof value === "string" && /^\$\{\w+\}$/.test(value) : LOGIN_KEYS.includes(key),
  );
  return Object.fromEntries(login);
}

/** The file with one more target. Its comments and layout stay. */
function withTarget({ config, bytes, name }: Addition, settings: TargetConfig): string {
  const twin = configuredAs(config, { url: settings.url ?? "", env: process.env })?.name;
  if (twin !== undefined) {
    throw new HgdeployError("usage", `the target "${twin}" has the URL ${settings.url} already`, {
      hint: "Nothing was written. Give the new target a folder or a host of its own.",
    });
  }
  let text = decodeText(bytes, config.file);
  requireUnicode(text, config.file);
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
  const formattingOptions = { insertSpaces: !indent.includes("\t"), tabSize: indent.length };
  const set = (path: JSONPath, value: unknown, getInsertionIndex?: () => number): void => {
    text = applyEdits(text, modify(text, path, value, { formattingOptions, getInsertionIndex }));
  };
  set(["targets", name], settings);
  // A command that names no target goes where it went before.
  if (config.defaultTarget === undefined && config.targetNames.length === 1)
    set(["defaultTarget"], config.targetNames[0], () => 0);
  return bytes.includes("\r") ? text.replaceAll("\n", "\r\n") : text;
}

/** Read back as any configuration is, so that a file which is written is one that loads. */
export function textOf(
  config: { targets: Record<string, TargetConfig> },
  file: string,
  name: string,
  addition: Addition | undefined,
): string {
  const text = addition ? withTarget(addition, config.targets[name] ?? {}) : `${JSON.stringify(config, null, 2)}\n`;
  describeTarget(parseConfig(Buffer.from(text), file, "the new configuration"), name);
  return text;
}

export async function save(file: string, text: string, isNew: boolean): Promise<void> {
  await writeFile(file, text, { flag: isNew ? "wx" : "w" }).catch((error: unknown) => {
    throw new HgdeployError("failed", `cannot write ${file}: ${messageOf(error)}`, {
      hint: "Name another file with --config.",
    });
  });
}
