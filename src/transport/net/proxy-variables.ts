// HTTP_PROXY and its kin, read as curl reads them.
import { BlockList, isIP } from "node:net";
import { unescape } from "node:querystring";
import { HgdeployError } from "../../errors.ts";
import type { ProxySettings } from "../settings.ts";

export type Variables = Readonly<Record<string, string | undefined>>;

/** The proxy that the environment names for a web address. */
export function proxyFromVariables(url: URL, env: Variables): ProxySettings | undefined {
  const own = url.protocol === "https:" ? ["https_proxy", "HTTPS_PROXY"] : ["http_proxy", "HTTP_PROXY"];
  // Under CGI, as in a hook of hgweb, HTTP_PROXY is a header of the visitor's request.
  const name = [...own, "all_proxy", "ALL_PROXY"].find(
    (each) => env[each]?.trim() && !(each === "HTTP_PROXY" && env.REQUEST_METHOD),
  );
  const exceptions = (env.no_proxy || env.NO_PROXY || "").toLowerCase().split(/[\s,]+/);
  if (name === undefined || exceptions.some((exception) => covers(exception, url))) return undefined;
  const proxy = parseProxy(name, env[name]?.trim() ?? "");
  // Another machine can't reach this one's loopback.
  return isLoopback(hostOf(url)) && !isLoopback(proxy.host) ? undefined : proxy;
}

export function namesProxy(env: Variables): boolean {
  return Object.keys(env).some((name) => /^(?:https?|all)_proxy$/i.test(name) && env[name]);
}

export function hostOf({ hostname }: URL): string {
  return hostname.replace(/^\[|\]$/g, "");
}

export function portOf({ port, protocol }: URL): number {
  return Number(port || { "https:": 443, "http:": 80 }[protocol] || 1080);
}

function parseProxy(name: string, value: string): ProxySettings {
  const address = value.includes("://") ? value : `http://${value}`;
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url?.hostname || !/^(?:http|socks5h?):$/.test(url.protocol)) {
    // The value may hold a password.
    throw new HgdeployError("usage", `the variable ${name} is not the address of an HTTP or SOCKS5 proxy`, {
      hint: 'Write it like "http://host:3128" or "socks5://host:1080", or name the site in NO_PROXY.',
    });
  }
  const login = url.username ? { user: unescape(url.username), password: unescape(url.password) } : undefined;
  return {
    protocol: url.protocol === "http:" ? "http" : "socks5",
    host: hostOf(url),
    port: portOf(url),
    login,
    variable: name,
  };
}

/** An entry of NO_PROXY is "*", a domain with all below it, an address or a network. A port may follow. */
function covers(entry: string, url: URL): boolean {
  const host = hostOf(url).replace(/\.$/, "");
  const [, written = entry, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  if (port !== undefined && Number(port) !== portOf(url)) return false;
  const [name = "", bits] = written.replace(/^\*?\.|\.$|[[\]]/g, "").split("/");
  if (!isIP(host)) return name === "*" || (name !== "" && `.${host}`.endsWith(`.${name}`));
  const [family, most] = isIP(host) === 4 ? (["ipv4", 32] as const) : (["ipv6", 128] as const);
  if (isIP(name) !== isIP(host) || !/^\d+$/.test(bits ?? "0") || Number(bits) > most) return name === "*";
  const network = new BlockList();
  network.addSubnet(name, Number(bits ?? most), family);
  return network.check(host, family);
}

function isLoopback(host: string): boolean {
  return /^(?:(?:.+\.)?localhost|127(?:\.\d+){3}|::1)$/.test(host);
}
