import { connect, type Socket } from "node:net";
import type { ClientChannel } from "ssh2";
import { systemCode } from "../../errors.ts";
import { HostError } from "../host-error.ts";
import type { SftpSettings } from "../settings.ts";

const SEND_AT_BYTES = 16 * 1024;

/** One TCP connection: its time-out, and the one place where its end is decided and announced. */
export class Wire {
  readonly socket: Socket;
  readonly address: string;
  /** Why it ended. */
  error: Error | undefined;
  readonly #listeners = new Set<(error: Error) => void>();
  readonly #timer: NodeJS.Timeout;
  #waits = 0;
  #heard = 0;

  constructor({ host, port, timeoutMs }: SftpSettings) {
    this.address = `${host.includes(":") ? `[${host}]` : host}:${port}`;
    this.socket = connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 });
    gatherWrites(this.socket);

    let hint: string | undefined = "Check the host and the port in the URL, and that no firewall is in the way.";
    const lose = (message: string) => this.end(new HostError("connection", message, { hint }));
    this.socket.on("connect", () => (hint = undefined));
    this.socket.on("error", (error) => {
      const reason = error.message || systemCode(error);
      lose(hint ? `cannot connect to ${this.address}: ${reason}` : `lost the connection to ${this.address}: ${reason}`);
    });
    this.socket.on("end", () => lose(`${this.address} closed the connection`));
    this.#timer = setTimeout(() => {
      // If this process was busy, the answer may be waiting unread.
      const heard = this.#heard;
      setImmediate(() => {
        if (this.#waits > 0 && heard === this.#heard) lose(`${this.address} did not answer for ${timeoutMs / 1000} s`);
      });
    }, timeoutMs).unref();
  }

  /** Silence counts only while something is awaited. */
  awaiting(change: 1 | -1): void {
    this.#waits += change;
    if (change === 1 && this.#waits === 1) this.heard();
  }

  heard(): void {
    this.#heard++;
    if (!this.error) this.#timer.refresh();
  }

  /** Gives the way to stop listening. */
  onEnd(listener: (error: Error) => void): () => void {
    if (this.error) listener(this.error);
    else this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Waits for a step of ssh2, which never calls back once the connection is gone. */
  async step<T>(start: (resolve: (value: T) => void, reject: (error: Error) => void) => void): Promise<T> {
    let forget: (() => void) | undefined;
    this.awaiting(1);
    try {
      return await new Promise<T>((resolve, reject) => {
        forget = this.onEnd(reject);
        if (!this.error) start(resolve, reject);
      });
    } finally {
      forget?.();
      this.awaiting(-1);
    }
  }

  /** ssh2 throws, out of anyone's reach, if a channel sends anything after its compressed connection has ended. */
  adopt(channel: ClientChannel): ClientChannel {
    const forget = this.onEnd(() => Object.assign(channel.outgoing as object, { state: "closed" }));
    return channel
      .on("error", (error: Error) => this.end(new HostError("connection", error.message)))
      .on("close", forget);
  }

  end(error: Error): void {
    if (this.error) return;
    this.error = error;
    clearTimeout(this.#timer);
    for (const listener of this.#listeners) listener(error);
    this.socket.destroy();
  }
}

/** ssh2 writes a packet in several pieces, and with no delay each would be a TCP segment. */
function gatherWrites(socket: Socket): void {
  const write = socket.write.bind(socket);
  let gathered = 0;
  const send = () => {
    gathered = 0;
    socket.uncork();
  };
  socket.write = (data: Uint8Array | string) => {
    if (!socket.writableCorked) {
      socket.cork();
      process.nextTick(send);
    }
    const hasRoom = write(data);
    if ((gathered += data.length) >= SEND_AT_BYTES) send();
    return hasRoom;
  };
}
