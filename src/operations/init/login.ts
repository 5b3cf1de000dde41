import { mergeDefaults } from "../../config/file/merge.ts";
import { Place } from "../../config/file/place.ts";
import { NAME } from "../../config/previews.ts";
import { createTarget, type TargetConfig, type TargetContext } from "../../config/resolve.ts";
import type { Target } from "../../config/target.ts";
import { lookUp, VARIABLE } from "../../config/variables.ts";
import { HgdeployError } from "../../errors.ts";
import { maskFor } from "../../session/session.ts";
import { HostError, isFault } from "../../transport/host-error.ts";
import { openTransport } from "../../transport/open.ts";
import type { Transport } from "../../transport/transport.ts";
import { doctor } from "../doctor/doctor.ts";
import { type Address, askAddress, movedTo } from "./address.ts";
import { confirm, type Dialogue } from "./dialogue.ts";

/** One to try, or the one that worked. */
export interface Login {
  /** With the server's identity, if the user had it pinned. */
  settings: TargetConfig;
  /** Undefined if it is the imported one. */
  address: Address | undefined;
  password: string | undefined;
  /** Once it has worked. */
  transport?: Transport;
}

export interface LoginOptions {
  dialogue: Dialogue;
  context: TargetContext;
  trace?: (line: string) => void;
  /** Those of the configuration that the target is added to. */
  defaults?: TargetConfig;
}

export function withPin(settings: TargetConfig, fingerprint: string): TargetConfig {
  if (/^sftp:/i.test(settings.url ?? "")) return { ...settings, hostKey: fingerprint };
  return { ...settings, tls: { ...settings.tls, fingerprint } };
}

/**
 * Tries until the login works or the user stops. The caller closes the transport. Nothing secret is sent to a server
 * that is neither known nor confirmed.
 */
export async function logIn(login: Login, options: LoginOptions): Promise<Login> {
  const { dialogue, trace } = options;
  const target = await trialTarget(login.settings, login.password, options);
  const { host } = target;
  let asked: Promise<string | undefined> | undefined;
  const watched = host.protocol === "file" ? host : { ...host, password: () => (asked = host.password()) };
  try {
    const transport = await openTransport(watched, {
      trace: trace && ((line) => trace(maskFor(target, line))),
      notice: (line) => dialogue.say(maskFor(target, line)),
    });
    return { ...login, transport, password: await asked?.catch(() => undefined) };
  } catch (error) {
    if (!(error instanceof HgdeployError)) throw error;
    return logIn(await corrected(login, error, target, asked !== undefined, options), options);
  }
}

/** What to try after a failure. It throws where there is nothing more to try. */
async function corrected(
  login: Login,
  error: HgdeployError,
  target: Target,
  usedPassword: boolean,
  { dialogue, context }: LoginOptions,
): Promise<Login> {
  const { settings } = login;
  const [message = "", hint = "", ...items] = [error.message, error.hint ?? "", ...error.items].map((text) =>
    maskFor(target, text),
  );
  const tell = (): void => [message, ...items.map((item) => `  ${item}`)].forEach((line) => dialogue.say(line));
  const giveUp = (cure: string): HgdeployError =>
    new HgdeployError(error.kind, message, { items, hint: `Nothing was written. ${cure}`.trim() });

  if (isFault(error, "untrusted") && error.identity) {
    const { setting, fingerprint } = error.identity;
    // A key that contradicts what is on record is no matter for a quick yes.
    if ((settings.hostKey ?? settings.tls?.fingerprint) !== undefined)
      throw giveUp("It is not the fingerprint that was given. Check it with your provider.");
    if (setting === "hostKey" && !message.includes("is not known")) throw giveUp(hint);
    if (dialogue.ask) tell();
    if (await confirm(dialogue, "Is that the fingerprint that your provider gives? Trust it from now on?"))
      return { ...login, settings: withPin(settings, fingerprint) };
    throw giveUp(
      `Compare the fingerprint with your provider's. If it is the same, run this again with --fingerprint ${fingerprint}`,
    );
  }
  if (!dialogue.ask || !(error instanceof HostError)) {
    const variable = isFault(error, "login") && unsetVariable(settings.password, context);
    const cure = variable ? `Set ${variable} to the password.` : hint;
    throw giveUp(`${cure} To write the configuration without a login, use --no-login.`.trim());
  }

  tell();
  if (usedPassword && isFault(error, "login")) {
    const password = await context.prompt?.("Password again, or just Enter to change the host or user: ");
    if (password) return { ...login, password };
  } else if (hint) dialogue.say(hint);
  dialogue.say("Enter keeps an answer. Ctrl-C stops; --no-login writes a configuration without trying it.");
  const address = await askAddress(dialogue, context.cwd, settings.url);
  return { settings: movedTo(settings, address.url), address, password: address.password };
}

/** Without what a login doesn't need. A secret whose variable is not set yet comes from the other sources, or the prompt. */
function trialTarget(settings: TargetConfig, typed: string | undefined, options: LoginOptions): Promise<Target> {
  const { context, defaults = {} } = options;
  const place = new Place(() => "the new target");
  const merged = mergeDefaults({ settings: defaults, place }, { settings, place }).settings;
  const { hooks: _hooks, extra: _extra, build: _build, root: _root, password, passwordCommand, ...keys } = merged;
  const ifSet = (text: string | undefined): string | undefined => (unsetVariable(text, context) ? undefined : text);
  const sources = typed === undefined && { password: ifSet(password), passwordCommand };
  const env = typed === undefined ? context.env : { ...context.env, HGDEPLOY_PASSWORD: typed };
  // Someone is waiting, who can correct a mistyped name sooner than further attempts fail.
  const patience = context.prompt && { retries: 1 };
  const unsure = { passphrase: ifSet(keys.passphrase), siteUrl: ifSet(keys.siteUrl) };
  return createTarget({ ...patience, ...keys, ...sources, ...unsure }, { ...context, env });
}

function unsetVariable(text: string | undefined, { env }: TargetContext): string | undefined {
  return [...(text ?? "").matchAll(VARIABLE)].map(([, , name = ""]) => name).find((name) => !lookUp(env, name));
}

/** Whether to turn bundle mode on. Trying it runs code on the host, which takes a yes or --bundle. */
export async function chooseBundle(
  settings: TargetConfig,
  password: string | undefined,
  options: LoginOptions & { bundle?: boolean; repository?: string; dryRun?: boolean },
): Promise<boolean> {
  const { dialogue, bundle, repository, defaults } = options;
  const { url = "", siteUrl = defaults?.siteUrl } = settings;
  // The folder of a preview is not there yet to try it in.
  if (bundle === false || url.match(NAME) || options.dryRun || defaults?.bundle !== undefined) return bundle === true;
  if (bundle === undefined) {
    if (url.startsWith("file:") || !(url.startsWith("sftp:") || siteUrl)) return false;
    dialogue.say("Bundle mode makes deploys faster: the host unpacks one archive, with its shell or with PHP.");
    if (!dialogue.ask) dialogue.say('To see whether this host can do that, run "hgdeploy doctor --bundle".');
    if (!dialogue.ask || !(await confirm(dialogue, "Try it with a test file, and use it if it works?", true)))
      return false;
  }
  const target = await trialTarget({ ...settings, siteUrl }, password, options);
  const { findings } = await doctor({ target, repository, bundle: true });
  const { status, message } =
    findings.find(({ check }) => check === "bundle") ?? findings.find(({ status }) => status === "failure") ?? {};
  dialogue.say(status === "ok" ? "The host can do it, so bundle mode is on." : `Bundle mode stays off: ${message}.`);
  return status === "ok";
}
