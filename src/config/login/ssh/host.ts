import { createHash } from "node:crypto";
import { hostname, userInfo } from "node:os";
import { join } from "node:path";
import { requireUnicode } from "../../../content/text.ts";
import type { SshHop } from "../../../transport/settings.ts";
import { homeOf } from "../../scope.ts";
import { type Environment, lookUp, substitute } from "../../variables.ts";
import { type Directive, SshConfig, SYSTEM_KNOWN_HOSTS } from "./config-file.ts";

/** A host as a URL or ProxyJump names it. */
export interface Destination {
  alias: string;
  user: string | undefined;
  port: number | undefined;
}

export interface SshHost extends Pick<SshHop, "host" | "port" | "user" | "knownHosts" | "hostKeyAlias" | "ignored"> {
  identityFiles: string[];
  identityAgent: string | undefined;
  /** Undefined: none. */
  proxyJump: { hops: Destination[]; error: (problem: string) => Error } | undefined;
}

/** What Unix gives an account without a home. */
const NO_HOME = "/nonexistent";
const DEFAULT_IDENTITIES = ["id_ed25519", "id_ecdsa", "id_rsa", "id_ed25519_sk", "id_ecdsa_sk"];
const USED = /^(?:hostname|user|port|identity(?:file|agent)|(?:user|global)knownhostsfile|hostkeyalias|proxyjump)$/;

/** What `ssh -G` would say of a host. */
export async function readSshHost(env: Environment, destination: Destination): Promise<SshHost> {
  const { alias } = destination;
  const [home, local] = [homeOf(env) ?? NO_HOME, localUser(env)];
  const config = await SshConfig.read({ alias, user: destination.user, localUser: local, home });
  const lines = [...config.lines];
  for (const [keyword, [line]] of lines) {
    if (line && USED.test(keyword)) requireUnicode(config.words(line).join(" "), line.place);
  }

  const { hostName: host, user } = config;
  const port = destination.port ?? readPort(config);
  const hostKeyAlias = config.word("hostkeyalias")?.toLowerCase();
  const machine = hostname();
  const tokens = {
    "%": "%",
    C: createHash("sha1").update(`${machine}${host}${port}${user}`).digest("hex"),
    d: home,
    h: host,
    i: String(process.getuid?.() ?? 0),
    k: hostKeyAlias ?? alias,
    L: machine.split(".")[0],
    l: machine,
    n: alias,
    p: String(port),
    r: user,
    u: local,
  };
  const fillTokens = (text: string) =>
    text.replace(/%(.)/g, (token, letter: string) => lookUp(tokens, letter) ?? token);
  const expand = (path: string) =>
    substitute(fillTokens(path), (name) => lookUp(env, name) ?? "").replace(/^~(?=[/\\])/, () => home);
  const paths = (words: string[]) => [...new Set(words.filter((word) => !/^none$/i.test(word)).map(expand))];
  const files = (keyword: string) => {
    const line = config.first(keyword);
    return line && paths(config.words(line));
  };
  const inSshFolder = (name: string) => join(home, ".ssh", name);
  const identities = config.lines.get("identityfile")?.map((line) => config.onlyWord(line));
  const [agent, jump] = [config.word("identityagent"), config.first("proxyjump")];
  return {
    host,
    port,
    user,
    hostKeyAlias,
    identityFiles: identities ? paths(identities) : DEFAULT_IDENTITIES.map(inSshFolder),
    identityAgent: agent && expand(agent),
    knownHosts: [
      ...(files("userknownhostsfile") ?? ["known_hosts", "known_hosts2"].map(inSshFolder)),
      ...(files("globalknownhostsfile") ?? [SYSTEM_KNOWN_HOSTS, `${SYSTEM_KNOWN_HOSTS}2`]),
    ],
    proxyJump: jump && readJumps(config, jump, fillTokens),
    ignored: lines.flatMap(([keyword, [line]]) =>
      line && !USED.test(keyword) && !isUsual(keyword, line.text) ? { keyword: line.keyword, place: line.place } : [],
    ),
  };
}

export function localUser(env: Environment): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run under an id that has no account.
    return env.USER ?? env.USERNAME ?? "";
  }
}

/** Whether a line only asks for what hgdeploy does anyway. */
function isUsual(keyword: string, text: string): boolean {
  return (keyword === "stricthostkeychecking" ? /^"?(?:yes|true|ask)\b/i : /^"?(?:no|none|false|any)"?(?:\s|$)/i).test(
    text,
  );
}

function portOf(written: string): number | undefined {
  const port = written === "ssh" ? 22 : /^\+?\d+$/.test(written) ? Number(written) : 0;
  return port >= 1 && port <= 65_535 ? port : undefined;
}

function readPort(config: SshConfig): number {
  const line = config.first("port");
  if (!line) return 22;
  const port = portOf(config.onlyWord(line));
  if (port === undefined) throw config.error(line, "is not a number from 1 to 65535");
  return port;
}

function readJumps(config: SshConfig, line: Directive, fillTokens: (text: string) => string): SshHost["proxyJump"] {
  const [list = ""] = config.words(line);
  if (/^none$/i.test(list)) return undefined;
  const error = (problem: string) => config.error(line, problem);
  const hops = list.split(",").map((hop): Destination => {
    const isUrl = hop.startsWith("ssh://");
    const address = isUrl ? hop.slice(6).replace(/\/$/, "").replaceAll("%40", "@") : fillTokens(hop);
    const [, user, name, port] = /^(?:(.+)@)?(\[[^\]]+\]|[^:@[\]\s]+)(?::(\w+))?$/.exec(address) ?? [];
    if (!name || (port && !portOf(port))) throw error("is not a list of [user@]host[:port] with commas between");
    return { alias: name.replace(/[[\]]/g, ""), user, port: port ? portOf(port) : undefined };
  });
  return { hops, error };
}
