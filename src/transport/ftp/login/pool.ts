import { setMaxListeners } from "node:events";
import PQueue from "p-queue";
import { messageOf } from "../../../errors.ts";
import { HostError, isFault } from "../../host-error.ts";
import type { Connection } from "../wire/connection.ts";
import { type Control, NoFreePort } from "../wire/control.ts";
import { addressOf, type Host } from "../wire/host.ts";
import { SharedConnection, type Work } from "./shared-connection.ts";
import { logIn } from "./login.ts";

/** Shared hosts accept four logins; most accept eight. */
const FIRST_LIMIT = 4;
export const LAST_LIMIT = 8;
/** How long after a failed extra login the next is tried. */
const REGROW_MS = 20_000;
const READY_MS = 5000;

export const PRIORITY = { transfer: 0, urgent: 1, commands: 2 } as const;

interface Waiter {
  priority: number;
  resolve: (connection: Connection) => void;
  reject: (error: unknown) => void;
}

/** Lends out connections, and opens more while there is work and the host agrees. */
export class Pool {
  readonly #host: Host;
  readonly #most: number;
  /** Its concurrency is the present limit on connections. */
  readonly #queue: PQueue;
  readonly #longTransfers = new PQueue();
  readonly #controls = new Set<Control>();
  readonly #live = new Set<Connection>();
  readonly #waiters: Waiter[] = [];
  #idle: Connection[] = [];
  readonly #idleSince = new WeakMap<Connection, number>();
  #opening = 0;
  #expected = 0;
  #growsAfter = 0;
  #isGrowthDue = false;
  readonly #shared = new SharedConnection((work) => this.alone(PRIORITY.commands, work));
  /** The last failure that left no connection. It fails all the work that was waiting then. */
  #outage: { error: unknown } | undefined;
  #closed: HostError | undefined;
  readonly #dialling = new AbortController();

  constructor(host: Host) {
    this.#host = host;
    this.#most = host.settings.connections ?? LAST_LIMIT;
    this.#queue = new PQueue();
    setMaxListeners(0, this.#dialling.signal);
    this.#setLimit(host.settings.connections ?? FIRST_LIMIT);
  }

  /** Runs work that needs a connection to itself. */
  alone<T>(priority: number, work: Work<T>): Promise<T> {
    const outage = this.#outage;
    const task = async () => {
      if (this.#closed) throw this.#closed;
      if (this.#outage !== outage) throw this.#outage?.error;
      const connection = await this.#take(priority);
      try {
        return await work(connection);
      } finally {
        this.#give(connection);
      }
    };
    this.#growSoon();
    const limit = this.#queue.concurrency;
    return this.#queue.add(task, { priority }).catch((error: unknown) => {
      // The port was in use by another connection of ours, and there is one fewer now.
      if (error instanceof NoFreePort && limit > 1) return this.alone(priority, work);
      throw error;
    });
  }

  /** Like `alone`, but leaves one connection to shorter work. The link is full without it. */
  long<T>(work: Work<T>): Promise<T> {
    return this.#longTransfers.add(() => this.alone(PRIORITY.transfer, work));
  }

  /** Runs commands that need no data connection: with pipelining, in the order of the calls and in one batch. */
  commands<T>(work: Work<T>): Promise<T> {
    if (!this.#host.pipelining) return this.alone(PRIORITY.commands, work);
    return this.#shared.use(work);
  }

  /** How many idle connections have just been heard from. An older one may have been dropped without a word. */
  get ready(): number {
    return this.#idle.filter((connection) => performance.now() - (this.#idleSince.get(connection) ?? 0) < READY_MS)
      .length;
  }

  expect(transfers: number): void {
    this.#expected = transfers;
    this.#growSoon();
  }

  close(): void {
    this.#closed ??= new HostError("connection", `the connection to ${addressOf(this.#host)} was closed`);
    for (const control of this.#controls) control.quit();
    this.#dialling.abort();
    for (const waiter of this.#waiters.splice(0)) waiter.reject(this.#closed);
  }

  async #take(priority: number): Promise<Connection> {
    for (let connection; (connection = this.#idle.pop());) {
      if (connection.isUsable) return connection;
      connection.control.quit();
    }
    this.#growSoon();
    return new Promise((resolve, reject) => {
      this.#waiters.push({ priority, resolve, reject });
      this.#waiters.sort((a, b) => b.priority - a.priority);
    });
  }

  #give(connection: Connection): void {
    if (!connection.isUsable) return connection.control.quit();
    if (this.#host.pipelining || this.#queue.size === 0) connection.goHome();
    const waiter = this.#waiters.shift();
    this.#idleSince.set(connection, performance.now());
    if (waiter) waiter.resolve(connection);
    else this.#idle.push(connection);
  }

  /** Waits a turn, since a connection that is about to come back is quicker than a login. */
  #growSoon(): void {
    if (this.#isGrowthDue) return;
    this.#isGrowthDue = true;
    setImmediate(() => {
      this.#isGrowthDue = false;
      if (!this.#closed) this.#grow();
    });
  }

  #grow(): void {
    const limit = this.#queue.concurrency;
    const wanted = Math.max(this.#expected, this.#queue.pending + this.#queue.size + this.#longTransfers.size);
    if (wanted > limit && this.#live.size >= limit && Date.now() >= this.#growsAfter) {
      this.#setLimit(Math.min(this.#most, this.#growsAfter === 0 ? Infinity : limit + 1));
    }
    // With no connection up, one login at a time: a password that is refused must not be tried four times over.
    const count = Math.min(wanted, this.#live.size === 0 ? 1 : this.#queue.concurrency);
    while (this.#live.size + this.#opening < count) void this.#open();
    if (this.#live.size + this.#opening >= Math.min(this.#expected, this.#most)) this.#expected = 0;
  }

  async #open(): Promise<void> {
    this.#opening++;
    try {
      const connection = await logIn(this.#host, this.#dialling.signal, (control) => {
        this.#controls.add(control);
        control.onEnd((failure) => {
          this.#controls.delete(control);
          if (failure instanceof NoFreePort) this.#sparePorts(failure);
        });
        if (this.#closed) control.end(this.#closed);
      }).finally(() => this.#opening--);
      if (connection.control.failure) throw connection.control.failure;
      this.#live.add(connection);
      connection.control.onEnd(() => {
        this.#live.delete(connection);
        this.#idle = this.#idle.filter((other) => other !== connection);
        this.#growSoon();
      });
      this.#give(connection);
      this.#growSoon();
    } catch (error) {
      if (!this.#closed) this.#loginFailed(error);
    }
  }

  /** From now on a port is held only during a transfer, and the connection that found none is not replaced. */
  #sparePorts(shortage: HostError): void {
    this.#host.lacks.add("spare ports").add("asking ahead");
    this.#shrink(Math.max(1, this.#queue.concurrency - 1), Infinity, shortage);
  }

  #loginFailed(error: unknown): void {
    this.#expected = 0;
    if (error instanceof NoFreePort) return this.#growSoon();
    const others = this.#live.size + this.#opening;
    if (others === 0 || isFault(error, "untrusted")) {
      this.#outage = { error };
      for (const waiter of this.#waiters.splice(0)) waiter.reject(error);
    }
    if (others === 0) return;
    // Refused logins can get an address banned, so a refusal is final. A lost connection may have been chance.
    this.#shrink(others, isFault(error, "connection") ? Date.now() + REGROW_MS : Infinity, error);
  }

  #shrink(limit: number, growsAfter: number, cause: unknown): void {
    this.#growsAfter = Math.max(this.#growsAfter, growsAfter);
    this.#setLimit(limit);
    this.#host.observer.trace?.(`going on with ${limit} of ${this.#most} connections: ${messageOf(cause)}`);
  }

  #setLimit(limit: number): void {
    this.#queue.concurrency = limit;
    this.#longTransfers.concurrency = Math.max(1, limit - 1);
  }
}
