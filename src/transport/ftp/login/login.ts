import type { Socket } from "node:net";
import type { SecureContext } from "node:tls";
import { printable } from "../../../content/names.ts";
import { HostError } from "../../host-error.ts";
import { dial } from "../../net/dial.ts";
import { within } from "../../net/wait.ts";
import { fastClient } from "../clients/fast.ts";
import { Connection } from "../wire/connection.ts";
import type { Control } from "../wire/control.ts";
import { addressOf, type Host } from "../wire/host.ts";
import { isDone, type Reply, wordsOf } from "../wire/reply.ts";
import { contextFor, protect, type Protection } from "../wire/tls.ts";
import { tlsDemand, tlsMismatch } from "../wire/tls-failures.ts";
import type { Client } from "../wire/transfer.ts";
import { giveUpPipelining, proveBatch, proveOrder, StartOver } from "./pipelining.ts";
import { profileOf } from "./profile.ts";

const FULL = /too many|maximum|limit|already (?:connected|logged)|try (?:again )?later/i;

/**
 * Connects, verifies the server and logs in. The signal ends an attempt to connect, and `onDial` gets each channel at
 * once, so that it can be ended.
 */
export async function logIn(host: Host, signal: AbortSignal, onDial: (control: Control) => void): Promise<Connection> {
  const { settings } = host;
  const clientOn: (host: Host, socket: Socket) => Client =
    settings.client === "standard" ? (await import("../clients/standard.ts")).standardClient : fastClient;
  for (;;) {
    const context = settings.tls && (await contextFor(host, settings.tls));
    const start = performance.now();
    const socket = await dial(settings, { ...settings, signal });
    // Long enough for a lost packet to be sent again.
    const patienceMs = 1200 + 4 * (performance.now() - start);
    const client = clientOn(host, socket);
    const { control } = client;
    onDial(control);
    const { pipelining } = host;
    try {
      const greeting = control.send(undefined);
      const connection = new Connection(host, client, await greet(host, control, greeting, context), patienceMs);
      await (host.profile ? logInAgain(connection) : logInFirst(connection, await greeting));
      return connection;
    } catch (error) {
      control.end();
      if (!(error instanceof StartOver) && pipelining === host.pipelining) throw error;
    }
  }
}

async function greet(
  host: Host,
  control: Control,
  greeted: Promise<Reply>,
  context: SecureContext | undefined,
): Promise<Protection | undefined> {
  const { tls } = host.settings;
  const secure = () => tls && context && protect(host, tls, context, control);
  const implicit = tls?.implicit ? await secure() : undefined;
  const greeting = await greeted;
  if (!isDone(greeting)) throw loginRefusal(host, greeting);
  if (!tls || implicit) return implicit;

  const reply = await control.send("AUTH TLS");
  if (reply.code === 234) return secure();
  throw new HostError("unsupported", `${addressOf(host)} refuses TLS: ${wordsOf(reply)}`, {
    hint: "Nothing secret was sent. Ask the host to turn on FTPS, or use an sftp:// URL.",
  });
}

async function logInFirst(connection: Connection, greeting: Reply): Promise<void> {
  const { host, control } = connection;
  const probes = host.pipelining && host.settings.pipelining === undefined;
  // The password follows other commands only once this harmless pair has shown that the server keeps them apart.
  const first = probes ? control.send("SYST") : undefined;
  const user = control.send(`USER ${host.settings.user}`);
  if (first) await proveBatch(connection, first, user);
  const asked = await user;
  if (!isDone(asked) && asked.code !== 331) throw loginRefusal(host, asked);

  const accepted = isDone(asked) ? user : sendPassword(control, await passwordFor(connection));
  if (!host.pipelining) await checkAccepted(host, accepted);
  const setUp = sendSetUp(connection);
  const questions = Promise.all([control.send("FEAT"), control.send("SITE HELP"), control.send("PWD")]);
  const answered = questions.catch(() => {});
  connection.links.prepare();
  // A refusal may be another command's, which has overtaken the password. The replies that follow would show that.
  if (!isDone(await accepted)) await within(connection.patienceMs, answered);
  await checkAccepted(host, accepted);
  if (probes) await proveBatch(connection, setUp.type, questions);
  // Every server has TYPE I, so a refusal is more likely another command's.
  if (probes && !isDone(await setUp.type)) giveUpPipelining(connection);
  await setUp.check();
  const profile = profileOf(greeting, await setUp.type, ...(await questions));
  if (probes && profile.software === "other") await proveOrder(connection, profile);
  host.profile = profile;
}

async function logInAgain(connection: Connection): Promise<void> {
  const { host, control } = connection;
  const password = await host.password;
  const user = control.send(`USER ${host.settings.user}`);
  if (!host.pipelining && (await user).code >= 400) throw loginRefusal(host, await user);
  const accepted = password === undefined ? user : sendPassword(control, password);
  if (!host.pipelining) await checkAccepted(host, accepted);
  const setUp = sendSetUp(connection);
  connection.links.prepare();
  if ((await user).code >= 400) throw loginRefusal(host, await user);
  await checkAccepted(host, accepted);
  await setUp.check();
}

async function passwordFor({ host, control }: Connection): Promise<string> {
  const { user, password: source } = host.settings;
  const isFirstAsking = host.password === undefined;
  host.password ??= source().then((given) => given ?? (/^(?:anonymous|ftp)$/i.test(user) ? "anonymous@" : undefined));
  const password = await host.password;
  if (password === undefined) {
    throw new HostError("login", `${addressOf(host)} wants a password for ${printable(user)}`, {
      hint: 'Set HGDEPLOY_PASSWORD or the target\'s "password", or add the host to ~/.netrc.',
    });
  }
  if (/[\r\n\0]/.test(password)) {
    throw new HostError("login", "the password holds a line break, which FTP can't carry", {
      hint: "Check for a line break at its end.",
    });
  }
  // The server may tire of waiting while someone types.
  if (control.failure && isFirstAsking) throw new StartOver();
  return password;
}

function sendPassword(control: Control, password: string): Promise<Reply> {
  return control.send(`PASS ${password}`, { secret: password });
}

async function checkAccepted(host: Host, accepted: Promise<Reply>): Promise<void> {
  const reply = await accepted;
  if (!isDone(reply)) throw loginRefusal(host, reply);
}

function loginRefusal(host: Host, reply: Reply): HostError {
  const words = wordsOf(reply);
  const aboutTls = host.profile || FULL.test(words) ? undefined : (tlsDemand(host, reply) ?? tlsMismatch(host, words));
  if (aboutTls) return aboutTls;
  const message = `cannot log in to ${addressOf(host)} as ${printable(host.settings.user)}: ${words}`;
  // A password that worked a moment ago is refused only because of a limit on logins.
  const isFull = FULL.test(words) && !/fail|incorrect|attempt/i.test(words);
  if (host.profile || (reply.code < 500 && reply.code >= 400 && reply.code !== 430) || isFull)
    return new HostError("busy", message);
  const wantsTls = !host.settings.tls && /ssl|tls|secur|policy/i.test(words);
  const cure =
    host.settings.user === "anonymous"
      ? "Name the user in the URL: ftps://USER@host/folder."
      : "Check the user name and the password.";
  return new HostError("login", message, { hint: wantsTls ? "The host demands TLS: use an ftps:// URL." : cure });
}

function sendSetUp({ host, control, protection }: Connection) {
  const type = control.send("TYPE I");
  const { encoding = "utf8" } = host.settings;
  void control.send(`OPTS UTF8 ${/^utf-?8$/i.test(encoding) ? "ON" : "OFF"}`);
  if (protection) void control.send("PBSZ 0");
  const protectedData = protection && control.send("PROT P");
  const demand = async (sent: Promise<Reply> | undefined, what: string, hint?: string) => {
    const reply = await sent;
    if (!reply || isDone(reply)) return;
    throw new HostError("unsupported", `${addressOf(host)} refuses ${what}: ${wordsOf(reply)}`, { hint });
  };
  const check = async () => {
    await demand(type, "binary transfers");
    await demand(protectedData, "to encrypt transfers", "Ask the host to allow PROT P, or use an sftp:// URL.");
  };
  return { type, check };
}
