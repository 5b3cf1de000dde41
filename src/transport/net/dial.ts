import { connect, type Socket } from "node:net";
import type { ProxySettings } from "../settings.ts";
import { type Address, formatAddress } from "./address.ts";
import { deadProxy, proxyName } from "./proxy-error.ts";
import { socketEvent } from "./wait.ts";

export interface DialOptions {
  proxy?: ProxySettings | undefined;
  timeoutMs: number;
  /** Destroys the socket, also once it is connected. */
  signal?: AbortSignal | undefined;
}

/**
 * A connected socket, from which nothing has been read yet. A proxy looks the name up itself.
 * Fails with a HostError: "login" if the proxy refuses ours, "denied" if its rules forbid the address.
 */
export async function dial(to: Address, { proxy, timeoutMs, signal }: DialOptions): Promise<Socket> {
  const { host, port } = proxy ?? to;
  const socket = connect({ host, port, signal, noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 });
  // An error must not end the process before the caller listens.
  socket.on("error", () => {});
  if (!proxy) {
    await socketEvent(socket, "connect", timeoutMs, `the connection to ${formatAddress(to)}`);
    return socket;
  }
  await socketEvent(socket, "connect", timeoutMs, `the connection to ${proxyName(proxy)}`).catch((error: Error) => {
    throw deadProxy(proxy, error.message);
  });
  await (await import("./tunnel.ts")).tunnel(socket, proxy, to, timeoutMs);
  return socket;
}
