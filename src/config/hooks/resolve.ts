import { createHash } from "node:crypto";
import { printable } from "../../content/names.ts";
import { isWithin } from "../../content/paths.ts";
import { checkPattern } from "../../plan/patterns.ts";
import type { Place } from "../file/place.ts";
import type { HookConfig, TargetConfig } from "../file/schema.ts";
import { suggest } from "../file/suggest.ts";
import type { Hook, HookAction, HookPhase, Hooks } from "../hook.ts";
import { innerPath, localPath, type Scope } from "../scope.ts";
import { stateDirInSite } from "../state-dir.ts";
import type { Target } from "../target.ts";
import { withoutPassword } from "../url.ts";
import { fill, mapStrings } from "../variables.ts";
import { isPlaceholder, PLACEHOLDER, PLACEHOLDERS } from "./placeholders.ts";

type ActionType = HookAction["type"];
type Site = Pick<Target, "host" | "stateDir" | "backup" | "maintenance" | "siteUrl">;

const OPTIONS: Record<ActionType, (keyof HookConfig)[]> = {
  run: [],
  remote: [],
  php: ["args", "expectText"],
  site: [],
  http: ["method", "headers", "body", "expectStatus", "expectText", "retries"],
  chmod: ["mode"],
  mkdir: ["mode"],
  upload: ["to"],
  purge: [],
};
const ACTIONS = Object.keys(OPTIONS) as ActionType[];
/** A variable in one of these may hold a secret. */
const SECRET = new Set(["http", "headers", "body", "args"]);
const SLOW = new Set<ActionType>(["run", "remote", "php", "purge"]);

/** `written` has no variable filled in: labels and keys are made from it. */
export function resolveHooks(written: TargetConfig["hooks"], site: Site, scope: Scope): Hooks {
  const names = new Set<string>();
  const phase = (name: HookPhase): Hook[] => {
    const seen = new Map<string, number>();
    return (written?.[name] ?? []).map((config, index) => {
      const place = scope.place.at("hooks", name, index);
      const hook = resolveHook(config, name, site, { ...scope, place });
      if (hook.name !== undefined && names.has(hook.name))
        throw place.at("name").error("is the name of another hook too", "Give each its own.");
      if (hook.name !== undefined) names.add(hook.name);
      const earlier = seen.get(hook.key) ?? 0;
      seen.set(hook.key, earlier + 1);
      return earlier === 0 ? hook : { ...hook, key: `${hook.key}-${earlier + 1}` };
    });
  };
  return {
    before: phase("before"),
    beforeSwitch: phase("beforeSwitch"),
    after: phase("after"),
    afterRollback: phase("afterRollback"),
    failure: phase("failure"),
  };
}

/** A path in the site that a hook or the maintenance marker may write to. */
export function hostPath(written: string, site: Pick<Site, "host" | "stateDir">, place: Place): string {
  const path = innerPath(written, place);
  if (path === "") throw place.error("is the site's root", "Name a path inside the site.");
  if (/^\s*[/\\]/.test(written) && site.host.path !== "/") {
    throw place.error(
      `"${printable(written)}" may start at the host's root or at the site's`,
      'Write it relative to the site\'s folder, with no leading "/".',
    );
  }
  const state = stateDirInSite(site.host.path, site.stateDir);
  if (state !== undefined && isWithin(state.toLowerCase(), path.toLowerCase())) {
    throw place.error("is in hgdeploy's state folder", "Name another path.");
  }
  return path;
}

function resolveHook(written: HookConfig, phase: HookPhase, site: Site, scope: Scope): Hook {
  const { place, env, secrets } = scope;
  const type = actionOf(written, place);
  const config = mapStrings(written, (text, path) => {
    const key = String(path[0]);
    if (key === "run" || key === "remote" || key === "site") return text;
    return fill(text, env, place.at(...path), SECRET.has(key) ? secrets.hide : undefined);
  });
  checkOptions(config, phase, site, place);

  const subject = type === "http" ? withoutPassword(written.http ?? "").replace(/\?.*/s, "?…") : written[type];
  const args = written.args?.map((arg) => (/^[^\s"]+$/.test(arg) ? arg : JSON.stringify(arg))).join(" ");
  const detail = [written.method?.toUpperCase(), written.mode, subject, args, written.to && `to ${written.to}`];
  const label = secrets.mask(`${type}: ${detail.filter(Boolean).join(" ")}`);
  return {
    action: resolveAction(type, config, site, scope),
    name: config.name?.trim(),
    label,
    key: createHash("sha256").update(`${phase}\0${label}`).digest("hex").slice(0, 16),
    timeoutMs: Math.round((config.timeout ?? (SLOW.has(type) ? 600 : 60)) * 1000),
    when: config.when ?? [],
    healthCheck: config.healthCheck ?? false,
    maintenance: config.maintenance ?? false,
  };
}

function actionOf(config: HookConfig, place: Place): ActionType {
  const [type, second] = ACTIONS.filter((action) => config[action] !== undefined);
  if (type === undefined) throw place.error("has no action", `Give it one of: ${ACTIONS.join(", ")}.`);
  if (second !== undefined) throw place.error(`has both "${type}" and "${second}"`, "Write a hook for each.");
  for (const option of Object.values(OPTIONS).flat()) {
    if (config[option] !== undefined && !OPTIONS[type].includes(option)) {
      throw place.at(option).error(`is not an option of "${type}"`, "Remove it.");
    }
  }
  return type;
}

function checkOptions(config: HookConfig, phase: HookPhase, site: Site, place: Place): void {
  config.when?.forEach((pattern, index) => checkPattern(pattern, place.at("when", index).describe()));
  if (config.when?.length && phase === "before") {
    throw place.at("when").error('has no plan to look at in "before"', 'Move the hook to "beforeSwitch".');
  }
  if (config.healthCheck && phase !== "after") {
    throw place.at("healthCheck").error('works only in "after"', 'Move the hook to "after".');
  }
  if (config.healthCheck && site.backup.store.type === "off") {
    throw place.at("healthCheck").error("can't roll back while backups are off", 'Set "backup.store" to "host".');
  }
  if (config.maintenance && phase !== "beforeSwitch" && phase !== "after") {
    throw place.at("maintenance").error('works only in "beforeSwitch" and "after"', "Remove it, or move the hook.");
  }
  if (config.maintenance && !site.maintenance) {
    throw place.at("maintenance").error("has no marker to put up", 'Give the target a "maintenance" path.');
  }
}

function resolveAction(type: ActionType, config: HookConfig, site: Site, scope: Scope): HookAction {
  const place = scope.place.at(type);
  const subject = config[type] ?? "";
  const mode = config.mode === undefined ? undefined : parseInt(config.mode, 8);
  switch (type) {
    case "run":
    case "remote":
      if (type === "remote" && site.host.protocol !== "sftp") {
        throw place.error("needs an sftp:// target", 'Without a shell on the host, use "php" or "http".');
      }
      if (subject.includes("\0")) throw place.error("holds a NUL character", "Remove it.");
      return { type, command: subject };
    case "php":
      if (site.siteUrl === undefined) throw place.error('needs "siteUrl"', "Add the site's address to the target.");
      if (/\.php\s+\S/i.test(subject)) {
        throw place.error("names a file and its arguments", 'Give the arguments as a list in "args".');
      }
      return { type, path: hostPath(subject, site, place), args: config.args ?? [], expectText: config.expectText };
    case "site":
      if (site.host.protocol !== "ftp") throw place.error("needs an FTP or FTPS target", 'Use "chmod" or "remote".');
      if (/[\r\n\0]/.test(subject)) throw place.error("holds a line break", "Write a hook for each command.");
      return { type, command: subject };
    case "http":
      return resolveHttp(subject.trim(), config, scope);
    case "chmod":
      if (mode === undefined) throw place.error('needs a "mode"', 'Add one, such as "mode": "755".');
      return { type, path: hostPath(subject, site, place), mode };
    case "mkdir":
      return { type, path: hostPath(subject, site, place), mode };
    case "upload":
      if (config.to === undefined) throw place.error('needs a "to"', "Add the file's path in the site.");
      if (/[/\\]$/.test(config.to)) throw scope.place.at("to").error("names a folder", "Add the file's name.");
      return { type, from: localPath(subject, scope, place), path: hostPath(config.to, site, scope.place.at("to")) };
    case "purge":
      return { type, path: purgePath(subject, site, place) };
  }
}

function purgePath(written: string, site: Site, place: Place): string {
  const path = hostPath(written, site, place);
  if (path.includes("*")) throw place.error("takes a folder, not a pattern", 'Write "cache" to empty that folder.');
  const state = stateDirInSite(site.host.path, site.stateDir);
  if (state !== undefined && isWithin(path.toLowerCase(), state.toLowerCase())) {
    throw place.error("holds hgdeploy's state folder", 'Name another folder, or move "stateDir".');
  }
  return path;
}

function resolveHttp(url: string, config: HookConfig, { place, secrets }: Scope): HookAction {
  const { headers = {}, body, expectStatus = [], expectText } = config;
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (!parsed || !/^https?:$/.test(parsed.protocol) || parsed.host.includes("{")) {
    throw place.at("http").error("is not an http:// or https:// URL", "Placeholders may stand only after the host.");
  }
  secrets.hide(parsed.password);
  mapStrings({ http: url, headers, body }, (text, path) => {
    for (const [, name = ""] of text.matchAll(PLACEHOLDER)) {
      if (isPlaceholder(name)) continue;
      const meant = suggest(name, PLACEHOLDERS);
      const hint = meant ? `Did you mean {{${meant}}}?` : `The placeholders are: ${PLACEHOLDERS.join(", ")}.`;
      throw place.at(...path).error(`has the unknown placeholder {{${name}}}`, hint);
    }
  });
  const trimmed = mapStrings(headers, (value) => value.trim());
  for (const [name, value] of Object.entries(trimmed)) {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name) || /[^\t -~]/.test(value)) {
      throw place.at("headers", name).error("is not a valid HTTP header", "Write one line of ASCII text.");
    }
  }
  const method = config.method?.trim().toUpperCase() ?? (body === undefined ? "GET" : "POST");
  if (!/^[A-Z]+$/.test(method)) throw place.at("method").error("is not an HTTP method", "Write GET or POST, say.");
  const reads = method === "GET" || method === "HEAD";
  if (reads && body !== undefined) throw place.at("body").error(`can't be sent with ${method}`, "Use POST.");
  const pastCache = reads && config.healthCheck ? ({ pastCache: "try" } as const) : {};
  const retries = config.retries ?? (reads ? 2 : 0);
  return { type: "http", url, method, headers: trimmed, body, expectStatus, expectText, retries, ...pastCache };
}
