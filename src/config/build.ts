import { sha256 } from "../content/spool.ts";
import { longForm } from "./file/merge.ts";
import type { Place } from "./file/place.ts";
import type { BuildConfig, TargetConfig } from "./file/schema.ts";
import { createSecrets } from "./secrets.ts";
import { type Environment, fill, fillKnown, lookUp, mapStrings } from "./variables.ts";

/** The command that turns a checkout into the site's files. */
export interface Build {
  run: string;
  timeoutSeconds: number;
  /** A hash of the command and the variables that shape its result. Equal keys and revisions mean the same build. */
  key: string;
  /** A hash of the command and `env` as they are written, for a machine that lacks the variables. */
  recipe: string;
  /**
   * Only a run that builds needs the variables of `env`, so only this reports one that is unset. `maskLogin` knows a
   * password that came by way of the shell, from a variable that the configuration never names.
   */
  prepare(maskLogin: (text: string) => string): { env: Environment; mask(this: void, text: string): string };
}

export interface BuildScope {
  env: Environment;
  place: Place;
  /** Every target of the configuration, since one's build must not see another's password either. */
  all: readonly TargetConfig[];
}

/** What generators read without being asked to. Left out of the key, one target could get another's cached build. */
const SHAPING =
  /^(?:(?:VITE|NEXT_PUBLIC|NUXT|PUBLIC|REACT_APP|VUE_APP|GATSBY|HUGO|ELEVENTY|JEKYLL|MIX)_\w+|NODE_ENV|APP_ENV)$/;
/** These describe the machine. Every build gets them, and none is shaped by them. */
const MACHINE = /^(?:PATH|HOME|USER|USERNAME|USERPROFILE|APPDATA|LOCALAPPDATA|TMPDIR|TEMP|TMP|XDG_\w+)$/i;
/** hgdeploy's own, those of a login, and those that lead back to the working copy. */
const WITHHELD =
  /^(?:(?:HGDEPLOY|INPUT|HG|npm_package|npm_lifecycle)_.*|SSH_AUTH_SOCK|SSHPASS|PWD|OLDPWD|INIT_CWD|npm_config_local_prefix)$/i;
const SECRET_NAME = /token|secret|pass|auth|key/i;

export function resolveBuild(setting: BuildConfig | undefined, { env, place, all }: BuildScope): Build | undefined {
  if (!setting) return undefined;
  const { run, env: written = {}, timeout = 1800 } = longForm(setting);
  if (run === undefined) throw place.error('has no "run"', 'Name the command: { "run": "npm ci && npm run build" }.');

  const logins = new Set(all.flatMap(loginVariables));
  const inherited = Object.entries(env).filter(
    ([name]) => MACHINE.test(name) || !(WITHHELD.test(name) || logins.has(name)),
  );
  const named = new Set(variablesIn(run));
  const shaping = inherited.filter(([name]) => SHAPING.test(name) || (named.has(name) && !MACHINE.test(name)));
  const hash = (variables: Environment) =>
    sha256(JSON.stringify([run, Object.entries(variables).sort(([a], [b]) => (a < b ? -1 : 1))]));
  return {
    run,
    timeoutSeconds: timeout,
    key: hash({ ...Object.fromEntries(shaping), ...mapStrings(written, (text) => fillKnown(text, env)) }),
    recipe: hash(written),
    prepare(maskLogin) {
      const own = mapStrings(written, (text, path) => fill(text, env, place.at("env", ...path)));
      const { hide, mask } = createSecrets();
      for (const [name, text] of Object.entries(written)) {
        for (const variable of variablesIn(text)) {
          if (SECRET_NAME.test(`${name} ${variable}`)) hide(lookUp(env, variable) ?? "");
        }
      }
      const harmless = inherited.filter(
        ([name, value = ""]) => MACHINE.test(name) || SHAPING.test(name) || !/^\*{3}$|:\*{3}@/.test(maskLogin(value)),
      );
      return { env: { ...Object.fromEntries(harmless), ...own }, mask: (text) => mask(maskLogin(text)) };
    },
  };
}

/** The same for two targets that make the same site of a revision. Undefined for one that builds nothing. */
export function buildKeyOf({ build }: { build?: Build }): string | undefined {
  return build?.key;
}

function loginVariables(target: TargetConfig): string[] {
  const { url = "", user, password, passwordCommand, privateKey, passphrase, agent, sshCommand, tls, proxy } = target;
  const login = url.includes("://") ? url.slice(0, url.lastIndexOf("@") + 1) : url;
  const requests = Object.values(target.hooks ?? {}).flatMap((hooks) => hooks.filter(({ http }) => http));
  const texts = [
    login,
    user,
    password,
    privateKey,
    passphrase,
    agent,
    sshCommand,
    tls?.key,
    proxy,
    requests,
    target.notify,
  ];
  // A command may read a variable without a "$", as printenv does.
  return [...variablesIn(JSON.stringify(texts)), ...(passwordCommand?.match(/\w+/g) ?? [])];
}

/** $NAME, ${NAME} and %NAME%. */
function variablesIn(text: string): string[] {
  return Array.from(text.matchAll(/\$\{?(\w+)|%(\w+)%/g), ([, name, onWindows = ""]) => name ?? onWindows);
}
