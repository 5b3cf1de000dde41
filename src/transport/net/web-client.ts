import type { Agent, ClientRequestArgs, IncomingMessage, OutgoingHttpHeaders } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { systemCode } from "../../errors.ts";
import type { HostSettings, ProxySettings } from "../settings.ts";
import { dial } from "./dial.ts";
import { deadProxy, proxyName, proxyRefusal } from "./proxy-error.ts";
import { hostOf, namesProxy, portOf, proxyFromVariables, type Variables } from "./proxy-variables.ts";
import { proxyAuthorization } from "./tunnel.ts";
import { reasonOf } from "./wait.ts";

export interface WebRequest {
  method?: string;
  headers?: OutgoingHttpHeaders;
  body?: string | undefined;
  /** The only limit on the time that it takes. */
  signal: AbortSignal;
}

interface Spare {
  dialling: AbortController;
  socket?: Socket;
}

type Connect = (
  options: ClientRequestArgs & { socket?: Duplex; whileWanted: AbortSignal },
  done?: (error: Error | null, socket?: Duplex) => void,
) => Duplex | undefined;

/** Far longer than a proxy needs; a request's own signal usually ends the wait first. */
const PROXY_TIMEOUT_MS = 60_000;

/** Makes HTTP requests: through the proxy of the host that it is given, or else through one that the variables name. */
export class WebClient {
  readonly #host: Exclude<HostSettings, { protocol: "file" }> | undefined;
  readonly #env: Variables;
  readonly #keepAlive: boolean;
  #spare: Spare | undefined;
  readonly #agents = new Map<string, Agent>();

  /** With `keepAlive` it must be closed. */
  constructor(host: HostSettings | undefined, { keepAlive = false, env = process.env as Variables } = {}) {
    this.#host = host?.protocol === "file" ? undefined : host;
    this.#env = env;
    this.#keepAlive = keepAlive;
  }

  /** Dials ahead for the next request, which must go to this origin. */
  expect(url: URL): void {
    if (!this.#host || this.#spare) return;
    const { proxy, timeoutMs } = this.#host;
    if (!proxy && namesProxy(this.#env)) return;
    const address = { host: hostOf(url), port: portOf(url) };
    const spare: Spare = (this.#spare = { dialling: new AbortController() });
    dial(address, { proxy, timeoutMs, signal: spare.dialling.signal }).then(
      (socket) => {
        spare.socket = socket;
        if (this.#spare !== spare) socket.destroy();
      },
      () => {},
    );
  }

  /** The proxy that a variable names for an address, unless the host has its own. */
  namedProxyFor(url: URL): ProxySettings | undefined {
    return this.#host?.proxy ? undefined : proxyFromVariables(url, this.#env);
  }

  /** Follows no redirect. */
  async send(url: URL, asked: WebRequest): Promise<IncomingMessage> {
    const { method = "GET", body, signal } = asked;
    const web = url.protocol === "https:" ? await import("node:https") : await import("node:http");
    const named = this.namedProxyFor(url);
    // A web proxy makes tunnels only to https, and is handed a plain request whole.
    const relay = named?.protocol === "http" && url.protocol === "http:" ? named : undefined;
    const tunnel = relay ? undefined : (named ?? this.#host?.proxy);
    const agent =
      this.#agents.get(url.origin) ?? this.#routed(new web.Agent({ keepAlive: this.#keepAlive }), url, tunnel);
    this.#agents.set(url.origin, agent);
    const length = body === undefined ? {} : { "content-length": Buffer.byteLength(body) };
    const headers = { "user-agent": "hgdeploy", ...asked.headers, ...length };
    // Node hands an agent every option but `signal`.
    const options = { method, headers, agent, signal, whileWanted: signal, ...(relay && relayed(url, headers, relay)) };
    return new Promise((resolve, reject) => {
      const request = web.request(url, options, (response) => {
        if (!relay || response.statusCode !== 407) return resolve(response);
        response.destroy();
        reject(proxyRefusal(relay, { host: hostOf(url), port: portOf(url) }, `407 ${response.statusMessage}`));
      });
      request.on("error", (error) => {
        const isCutOff = systemCode(error) === "ECONNRESET";
        // The server closed an idle connection just as it was used again.
        if (isCutOff && request.reusedSocket) return resolve(this.send(url, asked));
        if (!relay || signal.aborted) return reject(error);
        const message = `the connection to ${proxyName(relay)} failed: ${reasonOf(error)}`;
        // A proxy may cut a request off because the site did.
        reject(isCutOff ? new Error(message) : deadProxy(relay, message));
      });
      request.end(body);
    });
  }

  close(): void {
    this.#takeSpare()?.destroy();
    for (const agent of this.#agents.values()) agent.destroy();
  }

  /** One that is not ready yet is given up. */
  #takeSpare(): Socket | undefined {
    const { dialling, socket } = this.#spare ?? {};
    this.#spare = undefined;
    if (!socket) dialling?.abort();
    return socket?.writable ? socket : undefined;
  }

  #routed(agent: Agent, { protocol }: URL, proxy: ProxySettings | undefined): Agent {
    const timeoutMs = this.#host?.timeoutMs ?? PROXY_TIMEOUT_MS;
    const connect = (agent as Agent & { createConnection: Connect }).createConnection.bind(agent) as Connect;
    const createConnection: Connect = ({ whileWanted, ...options }, done) => {
      const secured = (socket: Socket) =>
        protocol === "https:" ? connect({ ...options, whileWanted, socket }) : socket;
      const spare = this.#takeSpare();
      if (spare || !proxy) return spare ? secured(spare) : connect({ ...options, whileWanted }, done);
      // The connection may outlive its first request, so that request ends only the dialling.
      const dialling = new AbortController();
      const giveUp = () => dialling.abort();
      whileWanted.addEventListener("abort", giveUp);
      dial({ host: options.host!, port: Number(options.port) }, { proxy, timeoutMs, signal: dialling.signal })
        .then(secured)
        .finally(() => whileWanted.removeEventListener("abort", giveUp))
        .then(
          (socket) => done?.(null, socket),
          (error: Error) => done?.(error),
        );
      return undefined;
    };
    return Object.assign(agent, { createConnection });
  }
}

function relayed(url: URL, headers: OutgoingHttpHeaders, proxy: ProxySettings): ClientRequestArgs {
  const path = url.origin + url.pathname + url.search;
  return {
    hostname: proxy.host,
    port: proxy.port,
    path,
    headers: { host: url.host, ...headers, ...proxyAuthorization(proxy) },
  };
}
