import type { Duplex } from "node:stream";
import ssh2, { type AnyAuthMethod, type Client, type ConnectConfig, type ServerHostKeyAlgorithm } from "ssh2";
import { printable } from "../../content/names.ts";
import { HostError, isFault } from "../host-error.ts";
import type { SshHop, TransportObserver } from "../settings.ts";
import { algorithms, hostKeyAlgorithms } from "./algorithms.ts";
import { Authentication, type Credentials } from "./authentication.ts";
import type { LoggedIn } from "./connection.ts";
import { type HostKeyPolicy, loadHostKeyPolicy, typeOfKey } from "./host-keys.ts";
import { namingIgnored } from "./ignored.ts";
import { loadSigners } from "./keyring.ts";
import { compressLightly } from "./light-compression.ts";
import { searchForType, type TypeSearch } from "./pinned-type.ts";
import { signAtOnce } from "./sign-at-once.ts";
import type { Line, Wire } from "./wire.ts";

export interface ClientChoice {
  compress: boolean;
  /** Makes a client of a library that wraps ssh2, and does its own connecting. It is used with no short cut. */
  library?: (wire: Wire) => { client: Client; connect(config: ConnectConfig): Promise<void> };
}

interface Attempt {
  wire: Wire;
  stream: Duplex;
  authentication: Authentication;
  hostKeys: ServerHostKeyAlgorithm[];
  search: TypeSearch | undefined;
}

type SshError = Error & { level?: string; code?: unknown };

/** Verifies a host and logs in, as often as needed. A secret is asked for once, after the host key is accepted. */
export class Login {
  readonly #settings: SshHop;
  readonly #observer: TransportObserver;
  readonly #policy: HostKeyPolicy;
  readonly #credentials: Credentials;

  static async prepare(settings: SshHop, observer: TransportObserver): Promise<Login> {
    const [policy, signers] = await Promise.all([loadHostKeyPolicy(settings), loadSigners(settings)]);
    let secret: Promise<string | undefined> | undefined;
    const password = () => (secret ??= settings.password());
    return new Login(settings, observer, policy, {
      username: settings.user,
      signers,
      password,
      jumpFor: settings.jumpFor,
    });
  }

  private constructor(settings: SshHop, observer: TransportObserver, policy: HostKeyPolicy, credentials: Credentials) {
    this.#settings = settings;
    this.#observer = observer;
    this.#policy = policy;
    this.#credentials = credentials;
  }

  /** Starts on `line`, and dials again where one connection can't try every host key or every key of ours. */
  async run(line: Line, dial: () => Line, choice: ClientChoice): Promise<LoggedIn> {
    const { fingerprint } = this.#policy;
    const search =
      fingerprint === undefined
        ? undefined
        : await searchForType(fingerprint, line.wire.address, this.#settings.cacheFolder);
    return this.#tryAll(line, dial, choice, search).finally(() => search?.end());
  }

  async #tryAll(line: Line, dial: () => Line, choice: ClientChoice, search: TypeSearch | undefined): Promise<LoggedIn> {
    const authentication = new Authentication(this.#credentials);
    const preferred = search?.likely ? [search.likely] : this.#policy.types;
    const refused: HostError[] = [];
    for (let redials = 0; ; redials++, line = dial()) {
      const [wire, stream] = [line.wire, await line.stream];
      const seen = refused.map((error) => error.identity?.description ?? "");
      const hostKeys = hostKeyAlgorithms(this.#settings.legacyAlgorithms, preferred, seen);
      try {
        if (hostKeys.length === 0) throw refused[0];
        return await this.#attempt({ wire, stream, authentication, hostKeys, search }, choice);
      } catch (error) {
        wire.end(error as Error);
        const mayHaveOtherKeys = isFault(error, "untrusted") && search !== undefined && hostKeys.length > 0;
        const tooManyKeys = isFault(error, "login") && /too many/i.test(error.message) && authentication.wasCutShort;
        if (mayHaveOtherKeys) refused.push(error);
        if (redials <= 8 && (mayHaveOtherKeys || tooManyKeys)) continue;
        const first = isFault(error, "untrusted", "unsupported") ? refused[0] : undefined;
        throw namingIgnored(first ?? error, this.#settings);
      }
    }
  }

  #attempt({ wire, stream, authentication, hostKeys, search }: Attempt, choice: ClientChoice): Promise<LoggedIn> {
    const library = choice.library?.(wire);
    const client = library?.client ?? new ssh2.Client();
    let software = "";
    const trace = (line: string) => this.#observer.trace?.(printable(line));
    let phase: "handshake" | "login" | "ready" = "handshake";

    client.on("error", (error: SshError) => {
      // ssh2 goes on to the next key by itself.
      if (error.level === "agent") return;
      const words = printable(error.message);
      const isRefusal = phase === "login" && (error.code === 14 || /authentication|denied/i.test(words));
      wire.end(isRefusal ? authentication.refusal(wire, null, words) : this.#explain(wire, words));
    });
    client.on("change password", () => wire.end(authentication.refusal(wire, null, "the password has expired")));
    client.on("handshake", ({ kex, serverHostKey, cs }) => {
      if (phase === "handshake" && cs.compress === "zlib@openssh.com")
        client.once("ready", () => compressLightly(client));
      if (phase === "handshake") phase = "login";
      trace(`${wire.address}: ${kex}, ${serverHostKey}, ${cs.cipher}, compression ${cs.compress}`);
    });

    const authHandler = (offered: string[] | null, partlyIn: boolean | null, use: (method: AnyAuthMethod) => void) => {
      // The time that someone takes to type is not the server's silence.
      wire.awaiting(-1);
      authentication
        .next(wire, offered, partlyIn ?? false)
        .then((method) => {
          wire.awaiting(1);
          trace(`logging in: ${method.type === "agent" ? "publickey" : method.type}`);
          if (!wire.error) use(method);
        })
        .catch((error: Error) => wire.end(error));
    };

    return wire.step((resolve, reject) => {
      const done = () => resolve({ wire, client, software });
      client.once("ready", () => (phase = "ready"));
      const config: ConnectConfig = {
        sock: stream,
        username: this.#settings.user,
        readyTimeout: 0,
        algorithms: algorithms(hostKeys, this.#settings.legacyAlgorithms, choice.compress),
        // This must not be async: ssh2 takes a promise for a yes.
        hostVerifier: (key: Buffer) => {
          wire.heard();
          const refusal = this.#policy.refusal(key);
          if (refusal) wire.end(refusal);
          else search?.end(typeOfKey(key));
          return !refusal;
        },
        authHandler,
      };
      if (library) library.connect(config).then(done, reject);
      else signAtOnce(client.once("ready", done).connect(config), () => authentication.keyAtHand);
      stream.once("data", (greeting: Buffer) => {
        software = /^SSH-[\d.]+-(.*)/m.exec(greeting.toString("latin1"))?.[1] ?? "";
        const problem = greetingProblem(greeting.toString("latin1"), wire.address);
        if (problem) wire.end(problem);
      });
    });
  }

  #explain(wire: Wire, words: string): HostError {
    if (words.includes("no matching")) {
      const hint = this.#settings.legacyAlgorithms
        ? "Ask your provider to update the SSH server."
        : 'The server may have only old algorithms, such as SHA-1. Set "legacyAlgorithms": true to allow them.';
      return new HostError("unsupported", `cannot agree on encryption with ${wire.address}: ${words}`, { hint });
    }
    const isGarbled = /signature verification|identification string|greeting lines|header/i.test(words);
    return new HostError(isGarbled ? "protocol" : "connection", `the connection to ${wire.address} failed: ${words}`);
  }
}

function greetingProblem(greeting: string, address: string): HostError | undefined {
  if (/^220[ -]/.test(greeting)) {
    const hint = "Use an ftps:// URL, or the host's SSH port (usually 22).";
    return new HostError("protocol", `${address} speaks FTP, not SFTP`, { hint });
  }
  const [words] = /^(?:Not allowed at this time|Exceeded MaxStartups)/.exec(greeting) ?? [];
  if (words === undefined) return undefined;
  return new HostError("busy", `${address} turns this machine away: ${words}`, {
    hint: "OpenSSH does so for up to ten minutes after failed logins, and while many are under way. Wait, or lower --parallel.",
  });
}
