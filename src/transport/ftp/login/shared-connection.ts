import type { Connection } from "../wire/connection.ts";

export type Work<T> = (connection: Connection) => Promise<T>;

interface Lease {
  acquired: Promise<Connection>;
  connection?: Connection;
  users: number;
  release: () => void;
}

/** Gathers the commands that overlap in time on one connection, so that they share their round trips. */
export class SharedConnection {
  readonly #borrow: (work: Work<void>) => Promise<void>;
  #lease: Lease | undefined;

  constructor(borrow: (work: Work<void>) => Promise<void>) {
    this.#borrow = borrow;
  }

  async use<T>(work: Work<T>): Promise<T> {
    if (this.#lease?.connection?.control.failure) this.#lease = undefined;
    const lease = (this.#lease ??= this.#acquire());
    lease.users++;
    try {
      return await work(await lease.acquired);
    } finally {
      // Commands that follow from these replies get the same connection, ahead of any transfer.
      if (--lease.users === 0) setImmediate(() => lease.users === 0 && lease.release());
    }
  }

  #acquire(): Lease {
    let giveBack = () => {};
    const released = new Promise<void>((resolve) => (giveBack = resolve));
    const release = () => {
      if (this.#lease === lease) this.#lease = undefined;
      giveBack();
    };
    const acquired = new Promise<Connection>((resolve, reject) => {
      this.#borrow((connection) => {
        resolve((lease.connection = connection));
        return released;
      }).catch((error: unknown) => {
        release();
        reject(error);
      });
    });
    const lease: Lease = { acquired, users: 0, release };
    return lease;
  }
}
