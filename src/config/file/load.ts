import { dirname, join, relative, resolve } from "node:path";
import { printable } from "../../content/names.ts";
import { readUserFile } from "../../content/text.ts";
import { HgdeployError, messageOf, systemCode } from "../../errors.ts";
import { validate } from "./fields.ts";
import { parseJson } from "./json.ts";
import { formatKeyPath, Place } from "./place.ts";
import { type BuildConfig, configSchema, type TargetConfig, targetSchema } from "./schema.ts";
import { suggest } from "./suggest.ts";

export const CONFIG_NAME = "deploy.config.json";

/** A configuration whose form is valid. No variable has been read. */
export interface Config {
  /** Absolute. */
  file: string;
  /** What local paths are relative to. */
  folder: string;
  targetNames: string[];
  defaultTarget: string | undefined;
  build?: BuildConfig;
  defaults: TargetConfig;
  targets: ReadonlyMap<string, TargetConfig>;
  place: Place;
}

export interface LoadOptions {
  file?: string;
  repositoryRoot?: string;
  cwd: string;
}

/** Undefined when no file is named and the default one is absent. */
export async function loadConfig({ file, repositoryRoot, cwd }: LoadOptions): Promise<Config | undefined> {
  const path = resolve(cwd, file ?? join(repositoryRoot ?? "", CONFIG_NAME));
  const nearby = relative(cwd, path);
  const shown = nearby === "" || nearby.startsWith("..") ? path : nearby;
  let bytes;
  try {
    bytes = await readUserFile(path);
  } catch (error) {
    const missing = systemCode(error) === "ENOENT" || systemCode(error) === "ENOTDIR";
    if (missing && file === undefined) return undefined;
    throw new HgdeployError(
      "usage",
      `cannot read ${printable(shown)}: ${missing ? "no such file" : messageOf(error)}`,
      {
        hint: 'Name the configuration file with --config, or write one with "hgdeploy init".',
      },
    );
  }
  return parseConfig(bytes, path, shown);
}

/** `file` is where the configuration is, or would be in a working copy; `shown` is its name in messages. */
export function parseConfig(bytes: Buffer, file: string, shown = file): Config {
  const name = printable(shown);
  const { value, lineOf } = parseJson(bytes, name);
  const place = new Place((path) => `${name}:${lineOf(path)}${path.length > 0 ? `: ${formatKeyPath(path)}` : ""}`);
  const stray = Object.keys(value ?? {}).find((key) => key !== "build" && Object.hasOwn(targetSchema.shape, key));
  if (stray !== undefined) {
    const hint = `Move it into one: { "targets": { "production": { "${stray}": … } } }. Under "defaults" it counts for all.`;
    throw place.at(stray).error("is a key of a target", hint);
  }
  const { defaultTarget, build, defaults = {}, targets } = validate(configSchema, value, place);

  const targetNames = Object.keys(targets);
  if (targetNames.length === 0) throw place.at("targets").error("is empty", 'Add a target with a "url".');
  for (const [target, { url }] of Object.entries(targets)) {
    const at = place.at("targets", target);
    // Names end up in file names and on command lines.
    if (/^$|^[.-]|[/\\\p{Cc}]/u.test(target)) {
      throw at.error("is not a usable name", 'A name holds no slash, and does not start with "." or "-".');
    }
    if ((url ?? defaults.url) === undefined) throw at.error('has no "url"', 'Add one: "ftps://user@host/folder".');
  }
  if (defaultTarget !== undefined && !targetNames.includes(defaultTarget)) {
    throw place.at("defaultTarget").error("names no target", targetHint(defaultTarget, targetNames));
  }
  const path = resolve(file);
  const byName = new Map(Object.entries(targets));
  return { file: path, folder: dirname(path), targetNames, defaultTarget, build, defaults, targets: byName, place };
}

export function targetHint(unknown: string, names: readonly string[]): string {
  const meant = suggest(unknown, names);
  return meant ? `Did you mean "${meant}"?` : `The targets are: ${names.join(", ")}.`;
}
