import { spawn } from "node:child_process";
import { printable } from "../../content/names.ts";
import { decodeText, requireUnicode } from "../../content/text.ts";
import { shellOptions } from "../../programs.ts";
import type { SecretSource } from "../../transport/settings.ts";
import type { TargetConfig } from "../file/schema.ts";
import type { Scope } from "../scope.ts";
import { findInNetrc } from "./netrc.ts";

/** Long enough to unlock a password manager. */
const DRAIN_MS = 500;
const COMMAND_TIMEOUT_MS = 120_000;

/** The first of: the setting, passwordCommand, HGDEPLOY_PASSWORD, .netrc, the prompt. */
export function passwordSource(settings: TargetConfig, host: string, user: string, scope: Scope): SecretSource {
  return secretSource(scope, async () => {
    if (settings.password !== undefined) return settings.password;
    if (settings.passwordCommand !== undefined) return runPasswordCommand(settings.passwordCommand, scope);
    if (scope.env.HGDEPLOY_PASSWORD) return scope.env.HGDEPLOY_PASSWORD;
    return storedOrTyped(host, user, scope);
  });
}

/** A jump host never gets the password that is meant for the target. */
export function jumpPasswordSource(host: string, user: string, scope: Scope): SecretSource {
  return secretSource(scope, () => storedOrTyped(host, user, scope));
}

async function storedOrTyped(host: string, user: string, scope: Scope): Promise<string | undefined> {
  const stored = (await findInNetrc(scope.env, host, user))?.password;
  return stored ?? scope.prompt?.(`Password for ${printable(user)}@${host}: `);
}

export function passphraseSource(settings: TargetConfig, host: string, scope: Scope): SecretSource {
  return secretSource(scope, async () => {
    const given = settings.passphrase ?? scope.env.HGDEPLOY_PASSPHRASE;
    return given || scope.prompt?.(`Passphrase of the key for ${host}: `);
  });
}

/** Asks once, however many connections need the answer. A failure is not kept, so that a later run can succeed. */
function secretSource(scope: Scope, find: SecretSource): SecretSource {
  let answer: Promise<string | undefined> | undefined;
  return () =>
    (answer ??= find().then(
      (found) => {
        // A secret pasted into a CI system often ends in a line break.
        const secret = found?.replace(/[\r\n]+$/, "");
        if (secret) scope.secrets.hide(secret);
        return secret;
      },
      (error: unknown) => {
        answer = undefined;
        throw error;
      },
    ));
}

async function runPasswordCommand(command: string, { env, folder, place }: Scope): Promise<string> {
  const at = place.at("passwordCommand");
  const hint = "Run it yourself: it must print the password as its first line.";
  // It keeps the terminal, where a password manager may ask its own question.
  const child = spawn(command, { ...shellOptions(env), cwd: folder, stdio: ["inherit", "pipe", "inherit"] });
  const chunks: Buffer[] = [];
  child.stdout.on("data", (chunk: Buffer) => chunks.push(chunk));
  let timer: NodeJS.Timeout | undefined;
  const problem = await new Promise<string | undefined>((resolve) => {
    timer = setTimeout(resolve, COMMAND_TIMEOUT_MS, `gave no answer in ${COMMAND_TIMEOUT_MS / 1000} s`);
    child.once("error", (error) => resolve(`could not start: ${error.message}`));
    child.once("close", (code, signal) => resolve(code === 0 ? undefined : `ended with ${signal ?? `status ${code}`}`));
    // An agent that it has started may keep its output open.
    child.once("exit", () => setTimeout(() => setImmediate(() => child.stdout.destroy()), DRAIN_MS).unref());
  });
  clearTimeout(timer);
  child.stdout.destroy();
  child.kill();
  if (problem) throw at.error(problem, hint);
  const [password] = decodeText(Buffer.concat(chunks), "the output of passwordCommand").split("\n", 1);
  if (!password) throw at.error("printed no password", hint);
  requireUnicode(password, at.describe());
  return password;
}
