import { setMaxListeners } from "node:events";
import { Allowance } from "../../allowance.ts";
import type { NameEncoding } from "../encoding.ts";
import { HostError, isFault } from "../host-error.ts";
import { isPassing } from "../retry.ts";
import type { SftpSettings, TransportObserver } from "../settings.ts";
import { type Connection, connectionOf } from "../ssh/connection.ts";
import { Route } from "../ssh/route.ts";
import { mayStartAtOnce } from "../ssh/start-at-once.ts";
import type { ListEntry } from "../stat.ts";
import { Habits } from "./habits.ts";
import { BLOCK } from "./packets.ts";
import { GREETING, Requests, type Send, type Speaker } from "./requests.ts";
import { errorOf } from "./status.ts";

/** OpenSSH lets 2 MB be under way on a channel. More would only queue up in front of urgent requests. */
const BYTES_IN_FLIGHT = 2 * 1024 * 1024;
const FOLDERS_AT_ONCE = 16;
const QUICK_START_MS = 5000;

/** A connection that is logged in and speaks SFTP. */
export interface Session extends Speaker {
  /** Each request waits for the answer to the one before. */
  readonly isLockstep: boolean;
  readonly habits: Habits;
  readonly writing: Allowance;
  readonly reading: Allowance;
  /** For `entryOf`: the folders that it may hold open, and the listings under way. */
  readonly folders: Allowance;
  readonly listings: Map<string, Promise<Map<string, ListEntry>>>;
}

/** What all connections to one host have in common. */
interface Host {
  settings: SftpSettings;
  observer: TransportObserver;
  encoding: NameEncoding;
  route: Route;
  habits: Habits;
}

/** Gives a live session, connecting again when the last one has ended. Callers at the same time share one login. */
export class Sessions {
  readonly #host: Host;
  readonly #compress: boolean;
  /** Also aborted by a refused password or host key, which is not tried again. */
  readonly #closed = new AbortController();
  #session: Session | undefined;
  #connecting: Promise<Session> | undefined;

  static of(settings: SftpSettings, observer: TransportObserver, encoding: NameEncoding): Sessions {
    const route = new Route(settings, observer);
    return new Sessions({ settings, observer, encoding, route, habits: new Habits() }, true);
  }

  private constructor(host: Host, compress: boolean) {
    this.#host = host;
    this.#compress = compress;
    setMaxListeners(0, this.#closed.signal);
  }

  /** Sessions with the same credentials and no compression. */
  uncompressed(): Sessions {
    return new Sessions(this.#host, false);
  }

  async get(): Promise<Session> {
    this.#closed.signal.throwIfAborted();
    if (this.#session && !this.#session.connection.wire.error) return this.#session;
    return (this.#connecting ??= this.#connect().finally(() => (this.#connecting = undefined)));
  }

  close(): void {
    this.#closed.abort(new HostError("connection", "the connection was closed"));
  }

  async #connect(): Promise<Session> {
    const speaker = await this.#open().catch((error: unknown) => {
      if (!isPassing(error)) this.#closed.abort(error);
      throw error;
    });
    const isLockstep = this.#host.settings.client === "standard";
    const inFlight = isLockstep ? BLOCK : BYTES_IN_FLIGHT;
    return (this.#session = {
      ...speaker,
      send: isLockstep ? inLockstep(speaker.send) : speaker.send,
      isLockstep,
      habits: this.#host.habits,
      writing: new Allowance(inFlight),
      reading: new Allowance(2 * inFlight),
      folders: new Allowance(FOLDERS_AT_ONCE),
      listings: new Map(),
    });
  }

  async #open(): Promise<Speaker> {
    const { settings, observer, encoding, route, habits } = this.#host;
    const [compress, closed] = [this.#compress, this.#closed.signal];
    if (settings.sshCommand) {
      const { systemConnection } = await import("../ssh/system-ssh.ts");
      return this.#speakOn(systemConnection(settings, settings.sshCommand, observer, compress, closed));
    }
    if (settings.client === "standard")
      return (await import("./standard.ts")).openStandard(route, encoding, observer, closed);
    const login = await route.logIn({ compress }, closed);
    if (habits.wantsSlowStart || settings.pipelining === false || !mayStartAtOnce(login.software))
      return this.#speakOn(connectionOf(login));
    // The server may only call itself OpenSSH.
    const patience = setTimeout(() => login.wire.lose("no answer"), QUICK_START_MS);
    return this.#speakOn(connectionOf(login, true))
      .finally(() => clearTimeout(patience))
      .catch((error: unknown) => {
        if (closed.aborted || !isFault(error, "connection")) throw error;
        observer.trace?.(`starting SFTP in one batch failed: ${error.message}`);
        habits.wantsSlowStart = true;
        return this.#open();
      });
  }

  async #speakOn(connection: Connection): Promise<Speaker> {
    const { encoding, observer } = this.#host;
    try {
      const requests = new Requests(connection.wire, await connection.startSftp(GREETING), encoding, observer.trace);
      const greeting = await requests.greeted;
      if (greeting.kind !== "version") throw errorOf(greeting);
      return { connection, encoding, extensions: greeting.extensions, send: requests.send.bind(requests) };
    } catch (error) {
      connection.wire.end(error as Error);
      throw error;
    }
  }
}

function inLockstep(send: Send): Send {
  let last: Promise<unknown> = Promise.resolve();
  return (request, ...args) => {
    const answer = last.then(() => send(request, ...args));
    last = answer;
    return answer;
  };
}
