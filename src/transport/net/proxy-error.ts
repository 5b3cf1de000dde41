import { printable } from "../../content/names.ts";
import { HostError } from "../host-error.ts";
import type { ProxySettings } from "../settings.ts";
import { type Address, formatAddress } from "./address.ts";

/** The proxy itself is at fault, so nothing is known of what lies behind it. */
export class ProxyError extends HostError {}

export function proxyName(proxy: ProxySettings): string {
  return proxy.variable
    ? `the proxy in ${proxy.variable} (${formatAddress(proxy)})`
    : `the proxy ${formatAddress(proxy)}`;
}

function hintOf({ variable }: ProxySettings, cure: string): { hint: string } {
  return { hint: variable ? `${cure} To do without the proxy, name the site in NO_PROXY.` : cure };
}

export function deadProxy(proxy: ProxySettings, message: string): ProxyError {
  const cure = `Check ${proxy.variable ?? '"proxy"'}, and that the proxy is running.`;
  return new ProxyError("connection", message, hintOf(proxy, cure));
}

/** `reason` is in the proxy's own words. */
export function proxyRefusal(proxy: ProxySettings, to: Address, reason: string): HostError {
  const setting = proxy.variable ?? '"proxy"';
  const message = `${proxyName(proxy)} does not connect to ${formatAddress(to)}: ${printable(reason)}`;
  if (/^40[17] |authentication/i.test(reason)) {
    const example = `${proxy.protocol}://USER:\${PROXY_PASSWORD}@${formatAddress(proxy)}`;
    const cure = proxy.login
      ? `Check the user and the password in ${setting}.`
      : `Give ${setting} a login: "${example}".`;
    return new ProxyError("login", message, hintOf(proxy, cure));
  }
  if (/^40[35] |NotAllowed/.test(reason)) {
    const cure = `The proxy's rules forbid this address or port.${proxy.variable ? "" : " FTP needs the host's passive ports too."}`;
    return new ProxyError("denied", message, hintOf(proxy, cure));
  }
  const cure = /^\d{3} |rejected connection/.test(reason)
    ? "Check the host and the port, and that the proxy can reach them."
    : `Check that ${setting} names ${proxy.protocol === "http" ? "an HTTP" : "a SOCKS5"} proxy, and that it can reach the host.`;
  return new HostError("connection", message, hintOf(proxy, cure));
}
