import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { printable } from "../../content/names.ts";
import { HostError } from "../host-error.ts";
import type { ProxySettings } from "../settings.ts";
import { type Address, formatAddress } from "./address.ts";
import { reasonOf, within } from "./wait.ts";

/** Has the proxy at the other end of `socket` connect it to an address. */
export async function tunnel(socket: Socket, proxy: ProxySettings, to: Address, timeoutMs: number): Promise<void> {
  const ask = proxy.protocol === "socks5" ? askSocks : askHttp;
  const refusal = await within(
    timeoutMs,
    ask(socket, proxy, to, timeoutMs).then(() => "", reasonOf),
  );
  if (refusal === "") return;
  socket.destroy();
  throw failureOf(proxy, to, refusal ?? `no answer in ${timeoutMs / 1000} s`);
}

async function askSocks(socket: Socket, { host, port, login }: ProxySettings, to: Address, timeout: number) {
  const { SocksClient } = (await import("socks")).default;
  await SocksClient.createConnection({
    command: "connect",
    existing_socket: socket,
    proxy: { type: 5, host, port, userId: login?.user, password: login?.password },
    destination: { host: to.host, port: to.port },
    timeout,
  });
  // In its next turn the library lets the socket flow, whether or not anyone listens. A greeting would be lost.
  const putBack = (chunk: Buffer) => socket.pause().unshift(chunk);
  socket.on("data", putBack);
  await nextTurn();
  Object.assign(socket.off("data", putBack).pause(), { readableFlowing: null });
}

export function proxyAuthorization({ login }: ProxySettings): Record<string, string> {
  return login
    ? { "proxy-authorization": `Basic ${Buffer.from(`${login.user}:${login.password}`).toString("base64")}` }
    : {};
}

async function askHttp(socket: Socket, proxy: ProxySettings, to: Address) {
  const { request } = await import("node:http");
  const { domainToASCII } = await import("node:url");
  const path = formatAddress({ host: domainToASCII(to.host) || to.host, port: to.port });
  const headers = { host: path, connection: "keep-alive", ...proxyAuthorization(proxy) };
  const { statusCode = 0, statusMessage } = await new Promise<IncomingMessage>((resolve, reject) => {
    request({ method: "CONNECT", path, headers, createConnection: () => socket })
      .on("connect", (response, _socket, greeting) => {
        if (greeting.length > 0) socket.unshift(greeting);
        resolve(response);
      })
      .on("error", reject)
      .end();
  });
  if (statusCode < 200 || statusCode > 299) throw new Error(`${statusCode} ${statusMessage}`);
}

function failureOf(proxy: ProxySettings, to: Address, reason: string): HostError {
  const setting = proxy.variable ?? '"proxy"';
  const message = `the proxy ${formatAddress(proxy)} does not connect to ${formatAddress(to)}: ${printable(reason)}`;
  if (/^40[17] |authentication/i.test(reason)) {
    const example = `${proxy.protocol}://USER:\${PROXY_PASSWORD}@${formatAddress(proxy)}`;
    const hint = proxy.login
      ? `Check the user and the password in ${setting}.`
      : `Give ${setting} a login: "${example}".`;
    return new HostError("login", message, { hint });
  }
  if (/^40[35] |NotAllowed/.test(reason)) {
    const hint = "The proxy's rules forbid this address or port. FTP needs the host's passive ports too.";
    return new HostError("denied", message, { hint });
  }
  const hint = /^\d{3} |rejected connection/.test(reason)
    ? "Check the host and the port, and that the proxy can reach them."
    : `Check that ${setting} names ${proxy.protocol === "http" ? "an HTTP" : "a SOCKS5"} proxy, and that it can reach the host.`;
  return new HostError("connection", message, { hint });
}
