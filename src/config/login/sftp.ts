import { readFile } from "node:fs/promises";
import type { SftpSettings, SshHop } from "../../transport/settings.ts";
import type { TargetConfig } from "../file/schema.ts";
import { cacheFolderOf, localPath, type Scope } from "../scope.ts";
import type { RemoteUrl } from "../url.ts";
import { jumpPasswordSource, passphraseSource } from "./password.ts";
import { readPem } from "./pem.ts";
import { resolveShared } from "./remote.ts";
import { resolveSshCommand } from "./ssh/command.ts";
import { type Destination, localUser, readSshHost, type SshHost } from "./ssh/host.ts";

const WINDOWS_AGENT = "\\\\.\\pipe\\openssh-ssh-agent";
const MAX_JUMPS = 16;

export async function resolveSftp(url: RemoteUrl, settings: TargetConfig, scope: Scope): Promise<SftpSettings> {
  const destination = { alias: url.host, user: settings.user, port: url.port };
  if (settings.sshCommand) return throughSystemSsh(settings.sshCommand, url, destination, settings, scope);

  const { env, place } = scope;
  const ssh = await readSshHost(env, destination);
  const shared = await resolveShared(url, ssh.user, settings, scope);
  const knownHosts = settings.knownHosts?.map((file, index) => localPath(file, scope, place.at("knownHosts", index)));
  const named = settings.privateKey === undefined ? undefined : await readNamedKey(settings.privateKey, scope);
  const passphrase = passphraseSource(settings, url.host, scope);
  const legacyAlgorithms = settings.legacyAlgorithms ?? false;

  // A jump host is set up in ~/.ssh/config. It is offered the target's key too, but never gets its password.
  const jumpHop = async (jump: SshHost): Promise<SshHop> => ({
    ...addressOf(jump),
    jumpFor: url.host,
    privateKeys: [...(await findKeys(jump)), ...(named ? [{ ...named, required: false }] : [])],
    password: jumpPasswordSource(jump.host, jump.user, scope),
    passphrase: passphraseSource(settings, jump.host, scope),
    agent: resolveAgent(settings.agent, jump, scope),
    knownHosts: [...(knownHosts ?? []), ...jump.knownHosts],
    legacyAlgorithms,
    timeoutMs: shared.timeoutMs,
  });
  // Servers allow few attempts, so keys that nobody named must not use them up ahead of a given password.
  const byPassword = (settings.password ?? settings.passwordCommand) !== undefined && !named;
  return {
    protocol: "sftp",
    ...addressOf(ssh),
    privateKeys: named ? [named] : byPassword ? [] : await findKeys(ssh),
    passphrase,
    agent: byPassword && settings.agent === undefined ? undefined : resolveAgent(settings.agent, ssh, scope),
    knownHosts: knownHosts ?? ssh.knownHosts,
    hostKey: settings.hostKey?.trim(),
    cacheFolder: cacheFolderOf(env),
    legacyAlgorithms,
    jumps: await Promise.all((await jumpsTo(ssh, scope)).map(jumpHop)),
    ...shared,
  };
}

async function throughSystemSsh(
  command: string,
  url: RemoteUrl,
  destination: Destination,
  settings: TargetConfig,
  scope: Scope,
): Promise<SftpSettings> {
  // This only names the target in messages. The configuration is ssh's to judge, and it may read another.
  const ssh = await readSshHost(scope.env, destination).catch(() => undefined);
  return {
    protocol: "sftp",
    host: ssh?.host ?? url.host,
    port: url.port ?? ssh?.port ?? 22,
    sshCommand: resolveSshCommand(command, destination, settings, scope),
    privateKeys: [],
    passphrase: async () => undefined,
    knownHosts: [],
    legacyAlgorithms: false,
    ...(await resolveShared(url, settings.user ?? ssh?.user ?? localUser(scope.env), settings, scope)),
  };
}

function addressOf({ host, port, user, hostKeyAlias, ignored }: SshHost) {
  return { host, port, user, hostKeyAlias, ignored };
}

/** The hosts on the way, the nearest first. As in ssh, only the first of a list has its own ProxyJump followed. */
async function jumpsTo({ proxyJump }: SshHost, scope: Scope, depth = 0): Promise<SshHost[]> {
  if (!proxyJump) return [];
  if (depth > MAX_JUMPS) throw proxyJump.error('goes round in a circle: give the jump host "ProxyJump none" above it');
  const hosts = await Promise.all(proxyJump.hops.map((hop) => readSshHost(scope.env, hop)));
  return [...(await jumpsTo(hosts[0]!, scope, depth + 1)), ...hosts];
}

async function readNamedKey(named: string, scope: Scope): Promise<SshHop["privateKeys"][number]> {
  const { source = "privateKey", text } = await readPem(named, scope, scope.place.at("privateKey"));
  scope.secrets.hide(text);
  return { source, key: Buffer.from(text), required: true };
}

async function findKeys({ identityFiles }: SshHost): Promise<SshHop["privateKeys"]> {
  const keys = [];
  for (const source of identityFiles) {
    const key = await readFile(source).catch(() => undefined);
    if (key) keys.push({ source, key, required: false });
  }
  return keys;
}

function resolveAgent(setting: TargetConfig["agent"], ssh: SshHost, scope: Scope): string | undefined {
  const place = scope.place.at("agent");
  if (setting === false || (setting === undefined && ssh.identityAgent === "none")) return undefined;
  if (typeof setting === "string")
    return /^(?:pageant$|\\\\)/.test(setting) ? setting : localPath(setting, scope, place);
  const configured = ssh.identityAgent?.replace(/^(?:SSH_AUTH_SOCK|none)$|^\$(\w+)$/, (_, name?: string) =>
    name === undefined ? "" : (scope.env[name] ?? ""),
  );
  const socket = configured || scope.env.SSH_AUTH_SOCK || undefined;
  if (socket !== undefined || setting !== true) return socket;
  if (process.platform === "win32") return WINDOWS_AGENT;
  throw place.error("no SSH agent is running", "Start one, so that SSH_AUTH_SOCK is set, or give its socket's path.");
}
