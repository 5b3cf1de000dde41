import { once } from "node:events";
import { realpathSync, rmSync } from "node:fs";
import { connect, createServer, type Socket } from "node:net";
import { sha256 } from "../content/spool.ts";
import { systemCode } from "../errors.ts";

/**
 * Runs work while no other run on this machine works in the folder. The lock is a local socket, as the system frees
 * that when its holder is killed.
 */
export async function inTurn<T>(folder: string, signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
  const name = `hgdeploy-${sha256(realpathSync(folder)).slice(0, 32)}`;
  const address = ({ linux: "\0", win32: "\\\\.\\pipe\\" }[process.platform as string] ?? "/tmp/") + name;
  const waiting: Socket[] = [];
  const server = createServer((socket) => waiting.push(socket.on("error", () => {})));
  for (;;) {
    try {
      await once(server.listen(address), "listening");
      break;
    } catch (error) {
      if (systemCode(error) !== "EADDRINUSE") throw error;
    }
    await once(connect({ path: address, signal }).resume(), "close").catch((error: unknown) => {
      signal?.throwIfAborted();
      // Where the socket is a file, that outlives its holder.
      if (systemCode(error) === "ECONNREFUSED" && address.startsWith("/")) rmSync(address, { force: true });
    });
  }
  try {
    return await work();
  } finally {
    server.close();
    for (const socket of waiting) socket.destroy();
  }
}
