import ssh2, { type AnyAuthMethod, type Client, type ServerHostKeyAlgorithm } from "ssh2";
import { printable } from "../../content/names.ts";
import { HostError, isFault } from "../host-error.ts";
import type { SftpSettings, TransportObserver } from "../settings.ts";
import { algorithms, hostKeyAlgorithms } from "./algorithms.ts";
import { Authentication, type Credentials } from "./authentication.ts";
import { type HostKeyPolicy, loadHostKeyPolicy } from "./host-keys.ts";
import { loadSigners } from "./keyring.ts";
import { signAtOnce } from "./sign-at-once.ts";
import type { Wire } from "./wire.ts";

interface Attempt {
  wire: Wire;
  authentication: Authentication;
  hostKeys: ServerHostKeyAlgorithm[];
  compress: boolean;
}

type SshError = Error & { level?: string; code?: unknown };

/** Verifies a host and logs in, as often as needed. A secret is asked for once, after the host key is accepted. */
export class Login {
  readonly #settings: SftpSettings;
  readonly #observer: TransportObserver;
  readonly #policy: HostKeyPolicy;
  readonly #credentials: Credentials;

  static async prepare(settings: SftpSettings, observer: TransportObserver): Promise<Login> {
    const [policy, signers] = await Promise.all([loadHostKeyPolicy(settings), loadSigners(settings)]);
    let secret: Promise<string | undefined> | undefined;
    const password = () => (secret ??= settings.password());
    return new Login(settings, observer, policy, { username: settings.user, signers, password });
  }

  private constructor(
    settings: SftpSettings,
    observer: TransportObserver,
    policy: HostKeyPolicy,
    credentials: Credentials,
  ) {
    this.#settings = settings;
    this.#observer = observer;
    this.#policy = policy;
    this.#credentials = credentials;
  }

  /** Starts on `wire`, and dials again where one connection can't try every host key or every key of ours. */
  async run(wire: Wire, dial: () => Wire, compress: boolean): Promise<{ client: Client; wire: Wire }> {
    const authentication = new Authentication(this.#credentials);
    const refused: HostError[] = [];
    for (let redials = 0; ; redials++, wire = dial()) {
      const seen = refused.map((error) => error.identity?.description ?? "");
      const hostKeys = hostKeyAlgorithms(this.#settings.legacyAlgorithms, this.#policy.types ?? [], seen);
      try {
        if (hostKeys.length === 0) throw refused[0];
        return { client: await this.#attempt({ wire, authentication, hostKeys, compress }), wire };
      } catch (error) {
        const mayHaveOtherKeys = isFault(error, "untrusted") && !this.#policy.types && hostKeys.length > 0;
        const tooManyKeys = isFault(error, "login") && /too many/i.test(error.message) && authentication.wasCutShort;
        if (mayHaveOtherKeys) refused.push(error);
        if (redials > 8 || !(mayHaveOtherKeys || tooManyKeys))
          throw isFault(error, "untrusted", "unsupported") ? (refused[0] ?? error) : error;
      }
    }
  }

  #attempt({ wire, authentication, hostKeys, compress }: Attempt): Promise<Client> {
    const client = new ssh2.Client();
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

    return wire.step((resolve) => {
      client.once("ready", () => {
        phase = "ready";
        resolve(client);
      });
      client.connect({
        sock: wire.socket,
        username: this.#settings.user,
        readyTimeout: 0,
        algorithms: algorithms(hostKeys, this.#settings.legacyAlgorithms, compress),
        // This must not be async: ssh2 takes a promise for a yes.
        hostVerifier: (key: Buffer) => {
          wire.heard();
          const refusal = this.#policy.refusal(key);
          if (refusal) wire.end(refusal);
          return !refusal;
        },
        authHandler,
      });
      signAtOnce(client, () => authentication.keyAtHand);
      wire.socket.once("data", (greeting: Buffer) => {
        if (!/^220[ -]/.test(greeting.toString("latin1", 0, 4))) return;
        const hint = "Use an ftps:// URL, or the host's SSH port (usually 22).";
        wire.end(new HostError("protocol", `${wire.address} speaks FTP, not SFTP`, { hint }));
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
