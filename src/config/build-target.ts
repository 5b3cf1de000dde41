import { basename, posix } from "node:path";
import { pathToFileURL } from "node:url";
import { isWithin } from "../content/paths.ts";
import { checkPattern } from "../plan/patterns.ts";
import { resolveBuild } from "./build.ts";
import { secondsIn } from "./file/duration.ts";
import { validate } from "./file/fields.ts";
import type { Layer } from "./file/merge.ts";
import { Place } from "./file/place.ts";
import { type TargetConfig, targetSchema } from "./file/schema.ts";
import { hostPath, resolveHooks } from "./hooks/resolve.ts";
import { resolveHost } from "./login/host.ts";
import { resolveNotify } from "./notify.ts";
import { innerPath, localPath, type Scope, withSlashes } from "./scope.ts";
import { createSecrets } from "./secrets.ts";
import { resolveFollowLinks, resolvePatterns, resolveSelection } from "./selection.ts";
import type { BackupStore, Extra, Target } from "./target.ts";
import { formatUrl, parseUrl, type TargetUrl } from "./url.ts";
import { type Environment, fill, mapStrings } from "./variables.ts";
import { resolveWeb } from "./web.ts";

/** From the command line. `exclude` adds to the configuration; the others replace it. */
export interface Overrides {
  include?: readonly string[];
  exclude?: readonly string[];
  connections?: number;
  url?: string;
}

export interface TargetContext {
  env: Environment;
  cwd: string;
  overrides?: Overrides;
  /** Asks for a secret. Without it nothing prompts. */
  prompt?: (question: string) => Promise<string>;
}

interface Source extends Layer {
  /** The target's settings without the defaults. */
  own: TargetConfig;
  /** The other settings of its configuration. */
  others?: readonly TargetConfig[];
  name: string | undefined;
  file: string | undefined;
  folder: string;
}

/** Keys that do something only for some schemes. */
const KEYS_BY_SCHEME: [readonly (keyof TargetConfig)[], readonly TargetUrl["scheme"][]][] = [
  [["privateKey", "agent", "knownHosts", "hostKey", "sshCommand"], ["sftp"]],
  [
    ["passphrase", "legacyAlgorithms"],
    ["sftp", "ftps", "ftpes"],
  ],
  [["active"], ["ftps", "ftpes", "ftp"]],
  [["proxy"], ["sftp", "ftps", "ftpes", "ftp"]],
];
const FLAGS = new Place((path) => `--${path[0]}`);

// WordPress runs this file, and ignores it unless it sets $upgrading to a time in the last ten minutes.
const WORDPRESS_MARKER = "<?php $upgrading = time(); ?>\n";
const NOTICE = "This site is being updated. Please try again in a moment.";
const NOTICE_PAGE = `<!doctype html>\n<meta charset="utf-8">\n<title>Back soon</title>\n<p>${NOTICE}</p>\n`;

export async function buildTarget(source: Source, context: TargetContext): Promise<Target> {
  const { env, overrides = {}, prompt } = context;
  const { place, folder } = source;
  const secrets = createSecrets();
  const scope: Scope = { env, folder, place, secrets, prompt };

  const { build, hooks, notify, lapse: _lapse, passwordCommand, proxy, siteUrl, url: _url, ...plain } = source.settings;
  const filled = mapStrings(plain, (text, path) => fill(text, env, place.at(...path)));
  const url = resolveUrl(source, overrides.url, scope);
  const settings = { ...filled, passwordCommand, proxy, ...loginOf(url, filled) };
  for (const secret of [settings.password, settings.passphrase, env.HGDEPLOY_PASSWORD, env.HGDEPLOY_PASSPHRASE]) {
    if (secret) secrets.hide(secret);
  }
  const flags = checkOverrides(overrides);
  settings.connections = flags.connections ?? settings.connections;

  // A folder given on the command line is relative to where the user stands.
  const fromFlag = url.scheme === "file" && overrides.url !== undefined;
  const host = await resolveHost(url, settings, fromFlag ? { ...scope, folder: context.cwd } : scope);
  const stateDir = resolveStateDir(settings.stateDir ?? ".hgdeploy", host.path, place.at("stateDir"));
  const site = {
    host,
    stateDir,
    ...resolveWeb(siteUrl, settings, scope),
    backup: {
      store: resolveStore(settings.backup?.store ?? "host", scope),
      keep: settings.backup?.keep ?? 5,
      isKeepDefault: settings.backup?.keep === undefined,
    },
    maintenance: resolveMaintenance(settings.maintenance, { host, stateDir }, place.at("maintenance")),
  };
  const selection = resolveSelection(settings, place);
  const user = host.protocol === "file" ? undefined : host.user;
  return {
    name: source.name ?? (url.scheme === "file" ? basename(host.path) || "local" : url.host),
    url: url.scheme === "file" ? pathToFileURL(host.path).href : formatUrl({ ...url, user }),
    ...site,
    ...selection,
    build: resolveBuild(build, { env, place: place.at("build"), all: [source.settings, ...(source.others ?? [])] }),
    include: flags.include?.length ? flags.include : selection.include,
    exclude: [...selection.exclude, ...(flags.exclude ?? [])],
    lasting: { include: selection.include, exclude: selection.exclude },
    followLinks: resolveFollowLinks(settings.followLinks ?? [], place.at("followLinks")),
    linger: settings.linger && resolveLinger(settings.linger, place.at("linger")),
    isUnnamed: source.name === undefined,
    extra: resolveExtra(settings.extra ?? [], scope),
    lockLeaseSeconds: settings.lockLease ?? 120,
    hooks: resolveHooks(hooks, site, scope),
    notify: resolveNotify(notify, scope),
    configFile: source.file,
    folder,
    env,
    mask: secrets.mask,
    hide: secrets.hide,
  };
}

function resolveUrl({ settings, own }: Source, override: string | undefined, { env, place }: Scope): TargetUrl {
  if (own.password !== undefined && own.passwordCommand !== undefined) {
    throw place.error('has both "password" and "passwordCommand"', "Keep one of the two.");
  }
  if (override !== undefined) return parseUrl(override, FLAGS.at("url"));
  if (settings.url === undefined) throw place.error('has no "url"', 'Add one: "ftps://user@host/folder".');
  const url = parseUrl(settings.url, place.at("url"), (text) => fill(text, env, place.at("url")));

  // Defaults serve targets of every protocol. In the target itself, a key that does nothing is a mistake.
  if (own.tls && Object.keys(own.tls).length > 0 && url.scheme !== "ftps" && url.scheme !== "ftpes") {
    throw place.at("tls").error(`does nothing for a ${url.scheme}:// URL`, "Use ftps:// for FTP with TLS.");
  }
  for (const [keys, schemes] of KEYS_BY_SCHEME) {
    const stray = schemes.includes(url.scheme) ? undefined : keys.find((key) => own[key] !== undefined);
    if (!stray) continue;
    throw place.at(stray).error(`does nothing for a ${url.scheme}:// URL`, `Use ${schemes[0]}://, or remove the key.`);
  }
  if (url.scheme === "file") return url;
  if (url.user !== undefined && own.user !== undefined && fill(own.user, env, place.at("user")) !== url.user) {
    throw place.at("user").error("differs from the user in the URL", "Keep one of the two.");
  }
  if (url.password !== undefined && (own.password ?? own.passwordCommand) !== undefined) {
    throw place.at("url").error("holds a password, and the target has another", "Take it out of the URL.");
  }
  return url;
}

function loginOf(url: TargetUrl, settings: TargetConfig): Pick<TargetConfig, "user" | "password"> {
  if (url.scheme === "file") return {};
  return { user: (url.user ?? settings.user)?.trim(), password: url.password ?? settings.password };
}

function checkOverrides({ include, exclude, connections }: Overrides): TargetConfig {
  for (const pattern of include ?? []) checkPattern(pattern, "--include");
  for (const pattern of exclude ?? []) checkPattern(pattern, "--exclude");
  return validate(targetSchema, { include, exclude, connections }, FLAGS);
}

function resolveStateDir(written: string, siteFolder: string, place: Place): string {
  const path = posix.normalize(withSlashes(written, place)).replace(/(?<=.)\/$/, "");
  if (/^~(?:\/|$)/.test(path)) throw place.error('can\'t start with "~"', 'Write an absolute path, or use "../".');
  const state = posix.resolve("/", siteFolder, path);
  if (state === "/" || isWithin(state, posix.resolve("/", siteFolder))) {
    throw place.error("is the site's folder, or holds it", 'Give the state a folder of its own, such as "../state".');
  }
  return path;
}

function resolveStore(written: string, scope: Scope): BackupStore {
  const place = scope.place.at("backup", "store");
  const word = written.trim().toLowerCase();
  if (word === "host" || word === "off") return { type: word };
  if (/^(?:none|no|false|on|yes|true|local|remote|server)$/.test(word)) {
    throw place.error(`"${word}" is not a store`, `Write "host", "off" or a folder, such as "./${word}".`);
  }
  return { type: "local", folder: localPath(written, scope, place) };
}

function resolveMaintenance(
  setting: TargetConfig["maintenance"],
  site: Pick<Target, "host" | "stateDir">,
  place: Place,
): Target["maintenance"] {
  if (setting === undefined || setting === false) return undefined;
  const marker = typeof setting === "string" ? { path: setting, content: undefined } : setting;
  const path = hostPath(marker.path, site, place);
  const usual = /\.html?$/i.test(path) ? NOTICE_PAGE : `${NOTICE}\n`;
  return { path, content: marker.content ?? (posix.basename(path) === ".maintenance" ? WORDPRESS_MARKER : usual) };
}

function resolveExtra(entries: NonNullable<TargetConfig["extra"]>, scope: Scope): Extra[] {
  return entries.map(({ from, to = "", template = false }, index) => {
    const place = scope.place.at("extra", index);
    return {
      from: localPath(from, scope, place.at("from")),
      to: innerPath(to, place.at("to")),
      intoFolder: /[/\\]\s*$/.test(to),
      template,
    };
  });
}

function resolveLinger({ patterns, for: time }: NonNullable<TargetConfig["linger"]>, place: Place): Target["linger"] {
  const seconds = secondsIn(time.trim());
  if (!(seconds > 0 && seconds <= secondsIn("365d"))) {
    throw place.at("for").error("is not a time of up to a year", 'Write it like "30m", "12h" or "1d".');
  }
  return { patterns: resolvePatterns(patterns, place.at("patterns")), seconds };
}
