import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { printable } from "../content/names.ts";
import { decodeText } from "../content/text.ts";
import { systemCode } from "../errors.ts";
import type { FtpSettings, HostSettings, SftpSettings, TlsSettings } from "../transport/settings.ts";
import { findInNetrc } from "./netrc.ts";
import { passphraseSource, passwordSource } from "./password.ts";
import type { Place } from "./place.ts";
import type { TargetConfig } from "./schema.ts";
import { homeOf, localPath, type Scope } from "./scope.ts";
import { localUser, readSshHost, type SshHost } from "./ssh-config.ts";
import type { RemoteUrl, TargetUrl } from "./url.ts";

const DEFAULT_IDENTITIES = ["id_ed25519", "id_ecdsa", "id_rsa"];
const WINDOWS_AGENT = "\\\\.\\pipe\\openssh-ssh-agent";

/** `settings` has its variables filled in, and the URL's user and password moved into it. */
export async function resolveHost(url: TargetUrl, settings: TargetConfig, scope: Scope): Promise<HostSettings> {
  if (url.scheme === "file") return { protocol: "file", path: localPath(url.path, scope, scope.place.at("url")) };
  return url.scheme === "sftp" ? resolveSftp(url, settings, scope) : resolveFtp(url, settings, scope);
}

async function resolveFtp(url: RemoteUrl, settings: TargetConfig, scope: Scope): Promise<FtpSettings> {
  const tls = url.scheme === "ftp" ? undefined : await resolveTls(url, settings.tls ?? {}, scope);
  const user = settings.user ?? (await findInNetrc(scope.env, url.host))?.login ?? "anonymous";
  return {
    protocol: "ftp",
    host: url.host,
    port: url.port ?? (tls?.implicit ? 990 : 21),
    tls,
    ...(await resolveShared(url, user, settings, scope)),
  };
}

async function resolveTls(url: RemoteUrl, tls: NonNullable<TargetConfig["tls"]>, scope: Scope): Promise<TlsSettings> {
  const place = scope.place.at("tls");
  const fingerprint = tls.fingerprint?.replace(/^\s*sha-?256(?: fingerprint)?[:=]|\s/gi, "");
  if (fingerprint !== undefined && !/^[\da-f]{64}$/i.test(fingerprint.replaceAll(":", ""))) {
    throw place.at("fingerprint").error("is not a SHA-256 fingerprint", "It has 64 hex digits; colons are allowed.");
  }
  const ca = tls.ca === undefined ? undefined : (await readPem(tls.ca, scope, place.at("ca"))).text;
  if (ca !== undefined && !ca.includes("CERTIFICATE-----")) {
    throw place.at("ca").error("holds no PEM certificate", 'It needs a "-----BEGIN CERTIFICATE-----" block.');
  }
  return { ...tls, implicit: tls.implicit ?? (url.port === 990 && url.scheme === "ftps"), ca, fingerprint };
}

async function resolveSftp(url: RemoteUrl, settings: TargetConfig, scope: Scope): Promise<SftpSettings> {
  const { env, place } = scope;
  const ssh = await readSshHost(env, url.host, settings.user);
  const user = settings.user ?? ssh.user ?? localUser(env);
  const knownHosts = settings.knownHosts?.map((file, index) => localPath(file, scope, place.at("knownHosts", index)));
  const usersOwn = ssh.knownHosts.length > 0 ? ssh.knownHosts : [join(homeOf(env), ".ssh", "known_hosts")];
  // Servers allow few attempts, so keys that nobody named must not use them up ahead of a given password.
  const byPassword = (settings.password ?? settings.passwordCommand) !== undefined && !settings.privateKey;
  return {
    protocol: "sftp",
    host: ssh.hostName ?? url.host,
    port: url.port ?? ssh.port ?? 22,
    privateKeys: byPassword ? [] : await resolveKeys(settings.privateKey, ssh, scope),
    passphrase: passphraseSource(settings, url.host, scope),
    agent: byPassword && settings.agent === undefined ? undefined : resolveAgent(settings.agent, ssh, scope),
    knownHosts: knownHosts ?? [...usersOwn, "/etc/ssh/ssh_known_hosts"],
    hostKey: settings.hostKey?.trim(),
    legacyAlgorithms: settings.legacyAlgorithms ?? false,
    ...(await resolveShared(url, user, settings, scope)),
  };
}

async function resolveKeys(
  named: string | undefined,
  ssh: SshHost,
  scope: Scope,
): Promise<SftpSettings["privateKeys"]> {
  if (named !== undefined) {
    const { source = "privateKey", text } = await readPem(named, scope, scope.place.at("privateKey"));
    scope.secrets.hide(text);
    return [{ source, key: Buffer.from(text), required: true }];
  }
  const defaults = DEFAULT_IDENTITIES.map((name) => join(homeOf(scope.env), ".ssh", name));
  const keys = [];
  for (const source of ssh.identityFiles.length > 0 ? ssh.identityFiles : defaults) {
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

async function resolveShared(url: RemoteUrl, user: string, settings: TargetConfig, scope: Scope) {
  return {
    user,
    password: passwordSource(settings, url.host, user, scope),
    path: url.path,
    connections: settings.connections,
    timeoutMs: Math.round((settings.timeout ?? 30) * 1000),
    retries: settings.retries ?? 5,
    encoding: await resolveEncoding(settings.encoding?.trim(), scope.place.at("encoding")),
    pipelining: settings.pipelining,
  };
}

async function resolveEncoding(name: string | undefined, place: Place): Promise<string | undefined> {
  if (name === undefined || /^utf-?8$/i.test(name)) return undefined;
  const { default: iconv } = await import("iconv-lite");
  const ascii = "/a+b.txt";
  if (iconv.encodingExists(name) && iconv.encode(ascii, name).toString("latin1") === ascii) return name;
  throw place.error("is not a code page for file names", 'Write one such as "windows-1252", "koi8-r" or "shift_jis".');
}

/** A setting that is a file's path, or the PEM text itself. */
async function readPem(setting: string, scope: Scope, place: Place): Promise<{ source?: string; text: string }> {
  if (/-----BEGIN |^PuTTY-User-Key-File/.test(setting)) {
    // CI systems that allow only one line get "\n" for each line break.
    return { text: `${setting.replace(/(?:\\r)?\\n|\r\n/g, "\n").trim()}\n` };
  }
  const hint = 'Give the path of a file, or the whole text from "-----BEGIN" on.';
  // A key that lost its first line, or was encoded once more, must not be quoted as a path.
  if (/\n./.test(setting)) throw place.error("is neither a path nor PEM text", hint);
  const source = localPath(setting, scope, place);
  const shown = /^[\w+/= -]{60,}$/.test(setting.trim()) ? "the file that it names" : printable(source);
  const bytes = await readFile(source).catch((error: unknown) => {
    const code = systemCode(error);
    throw place.error(`cannot read ${shown}: ${code === "ENOENT" ? "no such file" : code}`, hint);
  });
  return { source, text: decodeText(bytes, shown) };
}
