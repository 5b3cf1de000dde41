import { isDeepStrictEqual } from "node:util";
import { printable } from "../content/names.ts";
import { HgdeployError } from "../errors.ts";
import { type Build, resolveBuild } from "./build.ts";
import { buildTarget, type TargetContext } from "./build-target.ts";
import { validate } from "./file/fields.ts";
import { type Config, parseConfig, targetHint } from "./file/load.ts";
import { type Layer, mergeDefaults } from "./file/merge.ts";
import { formatKeyPath, Place } from "./file/place.ts";
import { type TargetConfig, targetSchema } from "./file/schema.ts";
import { innerSites } from "./inner-sites.ts";
import { previewSettings, refusePattern, siteNames } from "./previews.ts";
import { resolveSelection, type Selection } from "./selection.ts";
import type { Target } from "./target.ts";
import { withoutPassword } from "./url.ts";
import { type Environment, fillKnown, mapStrings } from "./variables.ts";

export type { Overrides, TargetContext } from "./build-target.ts";
export { promptHidden } from "./login/prompt.ts";
export type { TargetConfig } from "./file/schema.ts";

export interface TargetDescription extends Selection {
  name: string;
  /** As written, without a password. */
  url: string;
  build?: Build;
  configFile: string;
}

/** The keys of a target as a configuration has them: one item may stand for a list. */
export type TargetKeys = { name?: string } & { [Key in keyof TargetConfig]: OneOrMany<TargetConfig[Key]> };
type OneOrMany<T> = T extends (infer Item)[] ? T | Item : T;

/** The targets named, or all, or the default one, or the only one. */
export function selectTargets(config: Config, choice: { targets?: string[]; all?: boolean }): string[] {
  const { targets = [], all = false } = choice;
  if (all && targets.length > 0) {
    throw new HgdeployError("usage", "--all and --target exclude each other", { hint: "Give one of the two." });
  }
  for (const name of targets) ownSettings(config, name);
  if (targets.length > 0) return [...new Set(targets)];
  const sites = siteNames(config);
  if (all || sites.length === 1) return sites;
  if (sites.length === 0) return [...config.targetNames];
  if (config.defaultTarget !== undefined) return [config.defaultTarget];
  throw new HgdeployError("usage", "there are several targets, and none was chosen", {
    items: sites,
    hint: 'Name one with --target, use --all, or set "defaultTarget".',
  });
}

export async function resolveTarget(config: Config, name: string, context: TargetContext): Promise<Target> {
  refusePattern(config, name);
  const own = ownSettings(config, name);
  const { file, folder } = config;
  const layer = withDefaults(config, name);
  const target = await buildTarget({ ...layer, own, others: allSettings(config), name, file, folder }, context);
  const configuration: Target["configuration"] = {
    otherTargets: config.targetNames.filter((other) => other !== name),
    innerSites: () => innerSites(config, target),
    inVersion(bytes, shown) {
      const other = parseConfig(bytes, file, shown);
      const ours: Record<string, unknown> = layer.settings;
      const keys: typeof ours = other.targets.has(name) ? withDefaults(other, name).settings : {};
      return {
        keys,
        differing: Object.keys({ ...ours, ...keys }).filter((key) => !isDeepStrictEqual(keys[key], ours[key])),
        newTargets: other.targetNames.filter((one) => !config.targetNames.includes(one)),
        selection: other.targets.has(name) ? describeTarget(other, name, context.env) : undefined,
        resolve: () => resolveTarget(other, name, context),
      };
    },
  };
  return { ...target, configuration };
}

/** A target with no configuration, named after its host. The shell has already filled in the URL's variables. */
export async function targetFromUrl(url: string, context: TargetContext): Promise<Target> {
  return createTarget({}, { ...context, overrides: { ...context.overrides, url } });
}

/** A target from the keys that one has in a configuration. Local paths are relative to `context.cwd`. */
export async function createTarget(config: TargetKeys, context: TargetContext): Promise<Target> {
  const place = new Place((path) => formatKeyPath(["target", ...path]));
  const { name, ...keys } = config;
  const settings = validate(targetSchema, keys, place);
  return buildTarget({ settings, place, own: settings, name, file: undefined, folder: context.cwd }, context);
}

/** Reads no secret and needs no variable: one that is unset stays as written, and so does any in the URL. */
export function describeTarget(config: Config, name: string, env: Environment = process.env): TargetDescription {
  const { settings, place } = withDefaults(config, name);
  const { rev, root, map, repositoryEncoding, include, exclude, preserve, policy } = settings;
  const filled = mapStrings({ rev, root, map, repositoryEncoding, include, exclude, preserve, policy }, (text) =>
    fillKnown(text, env),
  );
  const build = resolveBuild(settings.build, { env, place: place.at("build"), all: allSettings(config) });
  const url = withoutPassword(settings.url ?? "");
  return { name, url, build, configFile: config.file, ...resolveSelection(filled, place) };
}

function allSettings({ defaults, targets }: Config): TargetConfig[] {
  return [defaults, ...targets.values()];
}

function ownSettings(config: Config, name: string): TargetConfig {
  const settings = config.targets.get(name) ?? previewSettings(config, name);
  if (settings) return settings;
  throw new HgdeployError("usage", `there is no target "${printable(name)}" in ${printable(config.file)}`, {
    hint: targetHint(name, config.targetNames),
  });
}

function withDefaults(config: Config, name: string): Layer {
  const top = { settings: { build: config.build }, place: config.place };
  return mergeDefaults(mergeDefaults(top, { settings: config.defaults, place: config.place.at("defaults") }), {
    settings: ownSettings(config, name),
    place: config.place.at("targets", name),
  });
}
