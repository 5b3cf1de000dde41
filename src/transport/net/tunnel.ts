import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { ProxySettings } from "../settings.ts";
import { type Address, formatAddress } from "./address.ts";
import { proxyRefusal } from "./proxy-error.ts";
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
  throw proxyRefusal(proxy, to, refusal ?? `no answer in ${timeoutMs / 1000} s`);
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
