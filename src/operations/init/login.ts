import { mergeDefaults } from "../../config/file/merge.ts";
import { Place } from "../../config/file/place.ts";
import { createTarget, type TargetConfig, type TargetContext } from "../../config/resolve.ts";
import type { Target } from "../../config/target.ts";
import { lookUp, VARIABLE } from "../../config/variables.ts";
import { maskFor } from "../../session/session.ts";
import { HgdeployError } from "../../errors.ts";
import { HostError, isFault, type ServerIdentity } from "../../transport/host-error.ts";
import { openTransport } from "../../transport/open.ts";
import type { Transport } from "../../transport/transport.ts";
import { type Address, askAddress, movedTo } from "./address.ts";
import { confirm, type Dialogue } from "./dialogue.ts";

export interface Login {
  transport: Transport;
  /** With the server's identity, if the user had it pinned, and the address that worked. */
  settings: TargetConfig;
  /** Undefined if it is the imported one. */
  address: Address | undefined;
  /** The one that worked, if one was needed. */
  password: string | undefined;
}

export interface LoginOptions {
  dialogue: Dialogue;
  context: TargetContext;
  trace?: (line: string) => void;
  /** Those of the configuration that the target is added to. */
  defaults?: TargetConfig;
}

/** An error's words, with secrets masked. */
type Words = Pick<HgdeployError, "kind" | "message" | "items" | "hint">;

type Attempt = Pick<Login, "transport" | "password"> | { error: HgdeployError; words: Words; usedPassword: boolean };

export function withPin(settings: TargetConfig, fingerprint: string): TargetConfig {
  if (/^sftp:/i.test(settings.url ?? "")) return { ...settings, hostKey: fingerprint };
  return { ...settings, tls: { ...settings.tls, fingerprint } };
}

/**
 * Tries until the login works or the user stops. The caller closes the transport. Nothing secret is sent to a server
 * that is neither known nor confirmed.
 */
export async function logIn(start: TargetConfig, first: Address | undefined, options: LoginOptions): Promise<Login> {
  const { dialogue, context } = options;
  let [settings, address, password] = [start, first, first?.password];
  for (;;) {
    const attempt = await tryLogin(settings, password, options);
    if ("transport" in attempt) return { ...attempt, settings, address };
    const { error, words, usedPassword } = attempt;
    if (isFault(error, "untrusted") && error.identity) {
      await confirmIdentity(error.identity, words, settings, dialogue);
      settings = withPin(settings, error.identity.fingerprint);
      continue;
    }
    if (!dialogue.ask || !(error instanceof HostError)) throw giveUp(words, cureOf(error, words, settings, context));

    tell(dialogue, words);
    if (usedPassword && isFault(error, "login")) {
      password = await context.prompt?.("Password again, or just Enter to change the host or user: ");
      if (password) continue;
    } else if (words.hint) dialogue.say(words.hint);
    dialogue.say("Enter keeps an answer. Ctrl-C stops; --no-login writes a configuration without trying it.");
    address = await askAddress(dialogue, context.cwd, settings.url);
    [settings, password] = [movedTo(settings, address.url), address.password];
  }
}

async function tryLogin(settings: TargetConfig, password: string | undefined, options: LoginOptions): Promise<Attempt> {
  const { dialogue, trace } = options;
  const target = await trialTarget(settings, password, options);
  const { host } = target;
  const mask = (text: string): string => maskFor(target, text);
  let usedPassword = false;
  let given: string | undefined;
  const watched =
    host.protocol === "file"
      ? host
      : { ...host, password: async () => ((usedPassword = true), (given = await host.password())) };
  try {
    const transport = await openTransport(watched, {
      trace: trace && ((line) => trace(mask(line))),
      notice: (line) => dialogue.say(mask(line)),
    });
    return { transport, password: given };
  } catch (error) {
    if (!(error instanceof HgdeployError)) throw error;
    const { kind, message, items, hint } = error;
    const words = { kind, message: mask(message), items: items.map(mask), hint: hint && mask(hint) };
    return { error, words, usedPassword };
  }
}

/** Without what a login doesn't need. A secret whose variable is not set yet comes from the other sources, or the prompt. */
export function trialTarget(settings: TargetConfig, typed: string | undefined, options: LoginOptions): Promise<Target> {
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

async function confirmIdentity(
  { setting, fingerprint }: ServerIdentity,
  words: Words,
  settings: TargetConfig,
  dialogue: Dialogue,
): Promise<void> {
  // A key that contradicts what is on record is no matter for a quick yes.
  if ((settings.hostKey ?? settings.tls?.fingerprint) !== undefined) {
    throw giveUp(words, "It is not the fingerprint that was given. Check it with your provider.");
  }
  if (setting === "hostKey" && !words.message.includes("is not known")) throw giveUp(words, words.hint);

  if (dialogue.ask) tell(dialogue, words);
  if (await confirm(dialogue, "Is that the fingerprint that your provider gives? Trust it from now on?")) return;
  throw giveUp(
    words,
    `Compare the fingerprint with your provider's. If it is the same, run this again with --fingerprint ${fingerprint}`,
  );
}

function cureOf(error: HgdeployError, { hint = "" }: Words, settings: TargetConfig, context: TargetContext): string {
  const variable = isFault(error, "login") && unsetVariable(settings.password, context);
  const cure = variable ? `Set ${variable} to the password.` : hint;
  return `${cure} To write the configuration without a login, use --no-login.`.trim();
}

function tell({ say }: Dialogue, { message, items }: Words): void {
  for (const line of [message, ...items.map((item) => `  ${item}`)]) say(line);
}

function giveUp({ kind, message, items }: Words, cure = ""): HgdeployError {
  return new HgdeployError(kind, message, { items, hint: `Nothing was written. ${cure}`.trim() });
}
