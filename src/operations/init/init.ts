import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { TargetContext } from "../../config/build-target.ts";
import { CONFIG_NAME } from "../../config/file/load.ts";
import type { TargetConfig } from "../../config/file/schema.ts";
import { createTarget } from "../../config/resolve.ts";
import type { Tree } from "../../content/tree.ts";
import { HgdeployError } from "../../errors.ts";
import { findRepository } from "../../history/location.ts";
import { withSource } from "../../source/source.ts";
import { type Address, askAddress, parseAddress } from "./address.ts";
import { type BuildChoice, type Built, chooseBuild } from "./built-site.ts";
import { chooseBundle } from "./bundle.ts";
import { committedTree } from "./committed.ts";
import { complete, type HostContents } from "./complete.ts";
import { type Addition, checked, chooseUse, sameFilesAs, sameLoginAs, save, withTarget } from "./config-file.ts";
import type { Dialogue } from "./dialogue.ts";
import { chooseExcluded } from "./exclusions.ts";
import { chooseImport, rulesOf } from "./imports.ts";
import { withPin } from "./login.ts";
import { checkPatterns, checkRoot, checkSiteUrl } from "./questions.ts";

export interface InitOptions extends BuildChoice {
  dialogue: Dialogue;
  context: TargetContext;
  trace?: (line: string) => void;
  repository?: string;
  /** The file to write. */
  config?: string;
  /** The target's name. */
  name?: string;
  url?: string;
  fingerprint?: string;
  privateKey?: string;
  preserve?: string[];
  siteUrl?: string;
  /** The tool whose settings to import, or "none". */
  from?: string;
  /** True tries bundle mode without asking, and false doesn't offer it. */
  bundle?: boolean;
  login: boolean;
  force?: boolean;
  dryRun?: boolean;
}

export interface InitResult {
  target: string;
  file: string;
  dryRun: boolean;
  /** Whether the target was added to a configuration. */
  added: boolean;
  /** Only the targets that are new: the others may hold a password. */
  config: { defaultTarget?: string; targets: Record<string, TargetConfig> };
  imported: { tool: string; files: string[]; notes: string[] } | null;
  host: HostContents;
  /** Whether later runs need a password that the configuration does not lead to. */
  needsPassword: boolean;
  /** Settings that the target needs, and that were not written as nobody could be asked. */
  toAdd?: string;
}

/** The new target as far as the project tells, before the host is asked. */
interface Start {
  name: string;
  settings: TargetConfig;
  /** Undefined for an imported target. */
  address: Address | undefined;
  /** The targets that are imported with it. */
  others?: Record<string, TargetConfig>;
  imported?: InitResult["imported"];
}

/** Writes a first configuration, or adds a target. It writes nothing at all unless every step succeeds. */
export async function init(options: InitOptions): Promise<InitResult> {
  const { root } = findRepository(options.repository, options.context.cwd);
  return withSource({ repository: root }, async (source) => writeConfig(root, await committedTree(source), options));
}

async function writeConfig(root: string, tree: Tree, options: InitOptions): Promise<InitResult> {
  const { dialogue, context } = options;
  const file = resolve(context.cwd, options.config ?? join(root, CONFIG_NAME));
  const use = await chooseUse(file, options);
  const addition = typeof use === "string" ? undefined : use;
  const start = await (addition ? startAnother(addition, tree, options) : startFirst(root, tree, options));
  const { name, address } = start;
  const defaults = addition?.config.defaults;
  const configOf = (settings: TargetConfig): InitResult["config"] => ({
    ...(!addition && { defaultTarget: name }),
    targets: refusingSecrets({ ...start.others, [name]: settings }, defaults),
  });
  const textOf = (settings: TargetConfig): string => {
    const config = configOf(settings);
    const text = addition ? withTarget(addition, config.targets[name] ?? {}) : `${JSON.stringify(config, null, 2)}\n`;
    return checked(text, file, name);
  };
  const given = withFlags(start.settings, options);
  textOf(given);

  const local = { ...options, repository: root, defaults, context: { ...context, cwd: dirname(file) } };
  if (!options.login && address) await createTarget({ ...given, build: undefined }, local.context);
  const paths = new Set(tree.entries.keys());
  const { settings, host, toAdd, usedPassword, password } = await complete(given, address, paths, local);
  const excluded = addition ? [] : await chooseExcluded(dialogue, tree, settings);
  if (excluded.length > 0) settings.exclude = [...(settings.exclude ?? []), ...excluded];
  if (options.login ? await chooseBundle(settings, password, local) : options.bundle) settings.bundle = true;
  const text = textOf(settings);
  if (!options.dryRun) await save(file, text, use === "create");
  const stored = { ...defaults, ...settings };
  return {
    target: name,
    file,
    dryRun: options.dryRun === true,
    added: addition !== undefined,
    config: configOf(settings),
    imported: start.imported ?? null,
    host,
    toAdd,
    needsPassword: usedPassword && (stored.password ?? stored.passwordCommand) === undefined,
  };
}

async function startFirst(root: string, tree: Tree, options: InitOptions): Promise<Start> {
  const { dialogue } = options;
  const found = await chooseImport(root, options.from, dialogue);
  const imported = found && { tool: found.tool, files: found.files, notes: found.notes };
  if (found) dialogue.say(`Imported the settings of ${found.tool} from ${found.files.join(", ")}.`);
  for (const note of found?.notes ?? []) dialogue.say(`  ${note}`);
  const known = new Map(Object.entries(found?.targets ?? {}));
  const usual = found?.defaultTarget ?? [...known.keys()][0] ?? "production";
  const name = options.name ?? usual;
  const taken = options.url === undefined ? known.get(name) : undefined;
  if (!taken && known.size > 0)
    dialogue.say("This is another host, so only the lists of files to send and to leave out are imported.");

  const address = taken ? undefined : await addressOf(options);
  const own = taken ?? { url: address?.url, ...rulesOf(known.get(name) ?? known.get(usual), found?.exclude) };
  // A tool that sent build output from the working copy has its own way, which goes on working.
  const build = options.build ?? (own.extra ? false : undefined);
  const built = await chooseBuild(dialogue, tree, { build, root: options.root ?? own.root });
  const others = [...(taken ? known : [])].map(([other, settings]) => [
    other,
    built && !settings.extra && settings.root === own.root ? withBuild(settings, built) : settings,
  ]);
  const settings = built ? withBuild(own, built) : withRoot(own, tree, options);
  return { name, address, imported, settings, others: Object.fromEntries(others) };
}

async function startAnother(addition: Addition, tree: Tree, options: InitOptions): Promise<Start> {
  const { name, config } = addition;
  const address = await addressOf(options);
  const own = { url: address.url, ...sameLoginAs(addition, address.url), ...sameFilesAs(addition, options.dialogue) };
  const { build, root = "" } = { ...config.defaults, ...own };
  const isChanged = options.build !== undefined || options.root !== undefined;
  if (!isChanged) return { name, address, settings: { ...own, root } };
  const run = options.build ?? (typeof build === "object" ? build.run : (build ?? false));
  const built = await chooseBuild(options.dialogue, tree, { build: run, root: options.root ?? root });
  if (!built)
    return {
      name,
      address,
      settings: withRoot({ ...own, build: config.defaults.build ? false : undefined }, tree, options),
    };
  return { name, address, settings: withBuild(own, { ...built, build: options.build || own.build }) };
}

async function addressOf({ url, dialogue, context }: InitOptions): Promise<Address> {
  const address = url === undefined ? await askAddress(dialogue, context.cwd) : parseAddress(url, "--url", context.cwd);
  if (address.password !== undefined)
    dialogue.say("The password in the URL serves for this login only, and is not written.");
  return address;
}

function withBuild(settings: TargetConfig, { build, root, exclude }: Built): TargetConfig {
  const excluded = exclude ? [...new Set([...(settings.exclude ?? []), ...exclude])] : settings.exclude;
  return { ...settings, build, root, exclude: excluded };
}

function withRoot(settings: TargetConfig, tree: Tree, { root }: InitOptions): TargetConfig {
  return root === undefined ? settings : { ...settings, root: checkRoot(root, new Set(tree.entries.keys()), "--root") };
}

function refusingSecrets(targets: Record<string, TargetConfig>, defaults?: TargetConfig): Record<string, TargetConfig> {
  if (defaults?.policy?.secrets !== undefined) return targets;
  const refusing = (settings: TargetConfig): TargetConfig => ({
    ...settings,
    policy: { secrets: "refuse", ...settings.policy },
  });
  return Object.fromEntries(Object.entries(targets).map(([name, settings]) => [name, refusing(settings)]));
}

function withFlags(start: TargetConfig, options: InitOptions): TargetConfig {
  const { fingerprint, privateKey, preserve, siteUrl, context } = options;
  const settings = fingerprint === undefined ? { ...start } : withPin(start, fingerprint);
  if (privateKey !== undefined) {
    const path = privateKey.startsWith("~") ? privateKey : resolve(context.cwd, privateKey);
    // The key's own text must not end up in the file.
    if (/\n|-----BEGIN/.test(privateKey) || !(path.startsWith("~") || existsSync(path))) {
      throw new HgdeployError("usage", "--private-key names no file", { hint: "Give the path of the key's file." });
    }
    settings.privateKey = path;
  }
  if (preserve !== undefined) settings.preserve = [...(start.preserve ?? []), ...checkPatterns(preserve)];
  if (siteUrl !== undefined) settings.siteUrl = checkSiteUrl(siteUrl);
  return settings;
}
