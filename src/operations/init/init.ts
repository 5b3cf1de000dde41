import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { CONFIG_NAME } from "../../config/file/load.ts";
import { NAME, PREVIEW } from "../../config/previews.ts";
import { createTarget, type TargetConfig } from "../../config/resolve.ts";
import type { Tree } from "../../content/tree.ts";
import { HgdeployError } from "../../errors.ts";
import { findRepository } from "../../history/location.ts";
import { compilePatterns } from "../../plan/patterns.ts";
import { withSource } from "../../source/source.ts";
import { type Address, checkSiteUrl, chooseAddress } from "./address.ts";
import { type BuildChoice, type Built, chooseBuild } from "./built-site.ts";
import { checkRoot, committedTree } from "./committed.ts";
import { complete } from "./complete.ts";
import { type Addition, chooseUse, type FileChoice, sameFilesAs, sameLoginAs, save, textOf } from "./config-file.ts";
import { chooseExcluded } from "./exclusions.ts";
import { chooseImport } from "./import/index.ts";
import { chooseBundle, type Login, logIn, type LoginOptions, withPin } from "./login.ts";
import type { HostContents } from "./web-root.ts";

export interface InitOptions extends BuildChoice, FileChoice, Omit<LoginOptions, "defaults"> {
  repository?: string;
  /** The file to write. */
  config?: string;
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
  const { dialogue, context, dryRun = false } = options;
  const file = resolve(context.cwd, options.config ?? join(root, CONFIG_NAME));
  const use = await chooseUse(file, options);
  const addition = typeof use === "string" ? undefined : use;
  const start = await (addition ? startAnother(addition, tree, options) : startFirst(root, tree, options));
  const { name, address, imported = null } = start;
  if (name !== PREVIEW && address?.url.match(NAME)) {
    throw new HgdeployError("usage", `the URL has {{name}}, which is filled in only for the target "${PREVIEW}"`, {
      hint: `Nothing was written. Use --target ${PREVIEW}, or name the site's own folder.`,
    });
  }
  const defaults = addition?.config.defaults;
  const configOf = (settings: TargetConfig): InitResult["config"] => ({
    ...(!addition && { defaultTarget: name }),
    targets: refusingSecrets({ ...start.others, [name]: settings }, defaults),
  });
  const given = withFlags(start.settings, options);
  // What is wrong with it already is said before any question.
  textOf(configOf(given), file, name, addition);

  const local = { ...options, repository: root, defaults, context: { ...context, cwd: dirname(file) } };
  if (!options.login && address) await createTarget({ ...given, build: undefined }, local.context);
  const untried: Login = { settings: given, address, password: address?.password };
  const login = options.login ? await logIn(untried, local) : untried;
  const { settings, host, toAdd } = await complete(login, tree, local, !address).finally(() =>
    login.transport?.close(),
  );
  const excluded = addition ? [] : await chooseExcluded(dialogue, tree, settings);
  if (excluded.length > 0) settings.exclude = [...(settings.exclude ?? []), ...excluded];
  if (options.login ? await chooseBundle(settings, login.password, local) : options.bundle) settings.bundle = true;

  const config = configOf(settings);
  const text = textOf(config, file, name, addition);
  if (!dryRun) await save(file, text, use === "create");
  const { password, passwordCommand, url = "" } = { ...defaults, ...settings };
  const usesPassword = options.login ? login.password !== undefined : url.startsWith("ftp");
  const needsPassword = usesPassword && (password ?? passwordCommand) === undefined;
  return { target: name, file, dryRun, added: addition !== undefined, config, imported, host, toAdd, needsPassword };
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

  const address = taken ? undefined : await chooseAddress(dialogue, options.url, options.context.cwd);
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

/** What holds for any host. Logins and hooks must not follow to a host that they were not meant for. */
function rulesOf({ root, include, exclude = [], preserve }: TargetConfig = {}, loose: string[] = []): TargetConfig {
  const excluded = [...new Set([...exclude, ...loose])];
  return { root, include, exclude: excluded.length > 0 ? excluded : undefined, preserve };
}

async function startAnother(addition: Addition, tree: Tree, options: InitOptions): Promise<Start> {
  const { name, config } = addition;
  const address = await chooseAddress(options.dialogue, options.url, options.context.cwd);
  const own = { url: address.url, ...sameLoginAs(addition, address.url), ...sameFilesAs(addition, options.dialogue) };
  const { build = false, root = "" } = { ...config.defaults, ...own };
  if (options.build === undefined && options.root === undefined) return { name, address, settings: { ...own, root } };
  const run = options.build ?? (typeof build === "object" ? build.run : build);
  const built = await chooseBuild(options.dialogue, tree, { build: run, root: options.root ?? root });
  const settings = built
    ? withBuild(own, { ...built, build: options.build || own.build })
    : withRoot({ ...own, build: config.defaults.build ? false : undefined }, tree, options);
  return { name, address, settings };
}

function withBuild(settings: TargetConfig, { build, root, exclude }: Built): TargetConfig {
  const excluded = exclude ? [...new Set([...(settings.exclude ?? []), ...exclude])] : settings.exclude;
  return { ...settings, build, root, exclude: excluded };
}

function withRoot(settings: TargetConfig, tree: Tree, { root }: InitOptions): TargetConfig {
  return root === undefined ? settings : { ...settings, root: checkRoot(root, tree, "--root") };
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
  compilePatterns(preserve ?? []);
  if (preserve !== undefined) settings.preserve = [...(start.preserve ?? []), ...preserve];
  if (siteUrl !== undefined) settings.siteUrl = checkSiteUrl(siteUrl);
  return settings;
}
