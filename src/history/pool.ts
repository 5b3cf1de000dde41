import { HgdeployError } from "../errors.ts";

interface Worker {
  readonly alive: boolean;
  stop(): Promise<void>;
}

/**
 * Lends out long-lived processes. Short questions take turns on one. A stream may stall for as long as its reader
 * likes, and the reader may ask questions of its own, so whoever comes meanwhile gets another process.
 */
export class Pool<T extends Worker> {
  readonly #start: () => T;
  readonly #all = new Set<T>();
  #idle: T[] = [];
  #turn: Promise<unknown> = Promise.resolve();
  #closed = false;

  constructor(start: () => T) {
    this.#start = start;
  }

  /** For work that waits on nothing but the process. */
  ask<R>(work: (worker: T) => Promise<R>): Promise<R> {
    const result = this.#turn.then(() => this.#lend(work));
    this.#turn = result.catch(() => {});
    return result;
  }

  /** For work that waits on a reader. */
  async hold<R>(work: (worker: T) => Promise<R>): Promise<R> {
    await this.#turn;
    return this.#lend(work);
  }

  /** Ends the idle processes, so that the next ones see the repository afresh. */
  async refresh(): Promise<void> {
    await this.#turn;
    await Promise.all(this.#idle.splice(0).map((worker) => this.#retire(worker)));
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#idle = [];
    await Promise.all([...this.#all].map((worker) => this.#retire(worker)));
  }

  async #lend<R>(work: (worker: T) => Promise<R>): Promise<R> {
    if (this.#closed) throw new HgdeployError("failed", "the repository is closed");
    let worker = this.#idle.pop();
    for (; worker && !worker.alive; worker = this.#idle.pop()) this.#all.delete(worker);
    worker ??= this.#start();
    this.#all.add(worker);
    try {
      const result = await work(worker);
      this.#idle.push(worker);
      return result;
    } catch (error) {
      // It may be in the middle of an answer.
      await this.#retire(worker);
      throw error;
    }
  }

  #retire(worker: T): Promise<void> {
    this.#all.delete(worker);
    return worker.stop();
  }
}
