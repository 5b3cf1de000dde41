// A loopback proxy that breaks connections on cue. A step is one read from a client, counted over all connections.
// FTP's data connections go straight to the server, so only its commands are steps.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect, createServer } from "node:net";

export async function startCuttingProxy(serverPort) {
  const pairs = new Set();
  let plan;
  let state = "open";

  const listener = createServer({ noDelay: true }, (client) => {
    client.on("error", () => {});
    proxy.connections++;
    if (state === "dead") return client.resetAndDestroy();
    const server = connect({ host: "127.0.0.1", port: serverPort, noDelay: true }).on("error", () => {});
    const pair = { client, server };
    pairs.add(pair);
    client.on("close", () => server.end().resume());
    server.on("close", () => {
      client.end();
      pairs.delete(pair);
    });
    server.on("data", (chunk) => state !== "silent" && client.writable && client.write(chunk));
    client.on("data", (chunk) => {
      if (state === "silent") return;
      proxy.bytes += chunk.length;
      const isDue = ++proxy.steps === plan?.step || (plan?.every && proxy.bytes >= plan.nextAt);
      if (!isDue || plan.deliver) server.write(chunk);
      if (!isDue) return;
      plan.nextAt = proxy.bytes + plan.every;
      if (!plan.settle) return proxy.cut(plan);
      client.pause();
      void plan.settle().finally(() => proxy.cut());
    });
  });

  const proxy = {
    port: 0,
    /** Counted since the last `reset`, `cutAt` or `cutEvery`. */
    steps: 0,
    bytes: 0,
    cuts: 0,
    connections: 0,
    /** Lets everything through again. */
    reset() {
      Object.assign(proxy, { steps: 0, bytes: 0, cuts: 0, connections: 0 });
      [plan, state] = [undefined, "open"];
    },
    /** Cuts at a step, from 1. `deliver`: the server gets that step, and only the reply is lost. */
    cutAt(step, { deliver = false, stayDead = false } = {}) {
      proxy.reset();
      plan = { step, deliver, stayDead };
    },
    /**
     * Cuts whenever clients have sent so many more bytes. A server drops what it has yet to work off, which is more on
     * a busy machine. With `settle`, the client is held up and the cut waits for that promise.
     */
    cutEvery(bytes, settle) {
      proxy.reset();
      plan = { every: bytes, nextAt: bytes, settle };
    },
    /** Cuts every connection now. `stayDead`: new ones are reset too, until `reset`. */
    cut({ stayDead = false } = {}) {
      proxy.cuts++;
      if (stayDead) state = "dead";
      for (const { client } of pairs) client.destroy();
    },
    /** Keeps connections open and passes nothing on, until `reset`. */
    silence() {
      state = "silent";
    },
    /** Resolves once the server has worked off what it got before a cut, and has hung up. */
    async drained() {
      const cutOff = [...pairs].filter(({ client }) => client.destroyed);
      await Promise.all(cutOff.map(({ server }) => new Promise((resolve) => server.once("close", resolve))));
    },
    /** A site from `newSite()`, reached through the proxy. */
    through(site) {
      const url = site.url.replace(`:${serverPort}/`, `:${proxy.port}/`);
      // known_hosts names the server's own port.
      const { knownHosts } = site.config;
      const pin = knownHosts && { hostKey: readFileSync(knownHosts, "utf8").trim().replace(/^\S+ /, "") };
      const settings = { ...site.settings, port: proxy.port, ...pin };
      return { ...site, url, config: { ...site.config, url, ...pin }, settings };
    },
    async stop() {
      for (const { client, server } of pairs) for (const socket of [client, server]) socket.destroy();
      await new Promise((resolve) => listener.close(resolve));
    },
  };
  await once(listener.listen(0, "127.0.0.1"), "listening");
  proxy.port = listener.address().port;
  return proxy;
}
