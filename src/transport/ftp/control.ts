import type { Socket } from "node:net";
import { printable } from "../../content/names.ts";
import { messageOf } from "../../errors.ts";
import { HostError } from "../host-error.ts";
import { addressOf, type Host, runs, stopPipelining } from "./host.ts";
import { NotAReply, type Reply, ReplyReader, wordsOf } from "./reply.ts";

const MAX_REPLY_BYTES = 2 ** 20;

export interface SendOptions {
  /** Marks a transfer, which times its own waits. Called when the server says that it begins. */
  onStart?: () => void;
  timeoutMs?: number;
  maxBytes?: number;
  /** A command of the user's own: sent as it is, and any reply may be right. */
  isVerbatim?: boolean;
  /** Kept out of the trace and of the reply. */
  secret?: string;
}

interface Request extends SendOptions {
  /** Undefined for the greeting. */
  command: string | undefined;
  resolve: (reply: Reply) => void;
  reject: (error: HostError) => void;
}

/** The control channel: matches replies to commands in order, and ends for good at the first doubt about that order. */
export class Control {
  readonly #host: Host;
  readonly #reader: ReplyReader;
  readonly #onEnd: (() => void)[] = [];
  #socket: Socket;
  #requests: (Request | undefined)[] = [];
  #written = 0;
  #answered = 0;
  #writing = false;
  #timer: NodeJS.Timeout | undefined;
  #failure: HostError | undefined;

  constructor(host: Host, socket: Socket) {
    this.#host = host;
    this.#reader = new ReplyReader((bytes) => host.encoding.decode(bytes));
    this.#socket = socket;
    this.#listen();
  }

  get socket(): Socket {
    return this.#socket;
  }

  /** Why the channel ended, once it has. */
  get failure(): HostError | undefined {
    return this.#failure;
  }

  onEnd(listener: () => void): void {
    this.#onEnd.push(listener);
  }

  /** Gives the final reply, whatever its code. Rejects only if there is none, and then need not be awaited. */
  send(command: string | undefined, options?: SendOptions): Promise<Reply> {
    const reply = new Promise<Reply>((resolve, reject) => {
      if (this.#failure) return reject(this.#failure);
      this.#requests.push({ ...options, command, resolve, reject });
      if (this.#requests.length === this.#answered + 1) this.#watch();
      this.#flushSoon();
    });
    reply.catch(() => {});
    return reply;
  }

  /** For a reply that may not be needed: sent now if that costs no round trip, else when it is asked for. */
  maybe(command: string): () => Promise<Reply> {
    let reply = this.#host.pipelining ? this.send(command) : undefined;
    return () => (reply ??= this.send(command));
  }

  /** Goes on over the TLS socket that `wrap` makes of the plain one. */
  upgrade<Secure extends Socket>(wrap: (plain: Socket) => Secure): Secure {
    // Whatever came in clear must not pass for a protected reply.
    if (this.#reader.isMidReply) this.end(new HostError("protocol", "the server sent plain text after AUTH TLS"));
    if (this.#failure) throw this.#failure;
    const secure = wrap(this.#socket.removeAllListeners("data"));
    this.#socket = secure;
    this.#listen();
    return secure;
  }

  end(failure = this.#lost("was closed")): void {
    if (this.#failure) return;
    this.#failure = failure;
    clearTimeout(this.#timer);
    this.#socket.destroy();
    for (const request of this.#requests.splice(0)) request?.reject(failure);
    for (const listener of this.#onEnd) listener();
  }

  /** Says goodbye without waiting for the answer. */
  quit(): void {
    if (!this.#failure && !this.#socket.connecting) this.#socket.write("QUIT\r\n");
    this.end();
  }

  #listen(): void {
    this.#socket
      .on("data", (chunk: Buffer) => this.#receive(chunk))
      .on("error", (error) => this.end(this.#lost(`failed: ${messageOf(error).trim()}`)))
      .on("close", () => this.end(this.#lost("was closed by the server")));
  }

  #lost(how: string): HostError {
    return new HostError("connection", `the connection to ${addressOf(this.#host)} ${how}`);
  }

  #flushSoon(): void {
    if (this.#writing) return;
    this.#writing = true;
    queueMicrotask(() => this.#flush());
  }

  #flush(): void {
    // ProFTPD hangs when many commands share a TLS record, and Node joins writes that wait for an earlier one.
    // What follows a transfer's command must arrive with it.
    const perRecord = this.#requests[this.#written]?.onStart ? 2 : 1;
    const perWrite = "encrypted" in this.#socket ? perRecord : 256;
    const allowed = this.#host.pipelining ? this.#written + perWrite : this.#answered + 1;
    const due = this.#requests.slice(this.#written, allowed);
    this.#writing = due.length > 0;
    if (!this.#writing) return;
    this.#written += due.length;
    const lines = due.flatMap((request) =>
      request?.command === undefined ? [] : this.#encode(request.command, request),
    );
    if (lines.length === 0) return this.#flush();
    this.#socket.write(lines.join(""), "latin1", () => this.#flush());
  }

  #encode(command: string, { onStart, isVerbatim }: SendOptions): string {
    const isPassword = /^(?:PASS|ACCT) /i.test(command);
    this.#host.observer.trace?.(`> ${isPassword ? `${command.slice(0, 4)} ***` : printable(command)}`);
    const bytes = (isPassword ? Buffer.from(command) : this.#host.encoding.encode(command)).toString("latin1");
    if (/[\r\n\0]/.test(bytes)) {
      this.end(new HostError("unsupported", "an FTP command can't hold a line break or a NUL character"));
      return "";
    }
    if (!runs(this.#host, "proftpd")) return `${bytes}\r\n`;
    // Of the common servers only ProFTPD reads byte 255 as Telnet's escape.
    const line = `${bytes.replaceAll("\xff", "\xff\xff")}\r\n`;
    const standsAlone = isPassword || isVerbatim || onStart || !this.#host.pipelining || "encrypted" in this.#socket;
    return standsAlone ? line : aligned(line);
  }

  #receive(chunk: Buffer): void {
    const maxBytes = (ahead: number) => this.#requests[this.#answered + ahead]?.maxBytes ?? MAX_REPLY_BYTES;
    try {
      // A line that is no reply puts those just before it in doubt too, so the whole chunk is read first.
      for (const reply of this.#reader.read(chunk, maxBytes)) this.#deliver(reply);
    } catch (error) {
      if (error instanceof NotAReply && this.#host.profile) this.end(this.#lost(`is out of step: ${error.message}`));
      else this.end(error instanceof HostError ? error : new HostError("protocol", messageOf(error), { cause: error }));
    }
    if (this.#failure) return;
    this.#watch();
    this.#flushSoon();
  }

  #deliver(reply: Reply): void {
    const request = this.#requests[this.#answered];
    const secret = request?.secret;
    if (secret) reply.lines = reply.lines.map((line) => line.slice(0, 4) + line.slice(4).replaceAll(secret, "***"));
    const { trace } = this.#host.observer;
    if (trace) for (const line of reply.lines) trace(`< ${printable(line)}`);

    if (reply.code === 421) {
      // Before the first login this is a server that is full for now.
      if (!this.#host.profile) throw new HostError("busy", `${addressOf(this.#host)} is busy: ${wordsOf(reply)}`);
      throw this.#lost(`was closed by the server: ${wordsOf(reply)}`);
    }
    if (!request || isStray(reply, request) || (request.command !== undefined && this.#answered >= this.#written)) {
      throw this.#lost(`got a reply to no command: ${wordsOf(reply)}`);
    }
    if (reply.code < 200) return request.onStart?.();
    this.#requests[this.#answered++] = undefined;
    if (this.#answered === this.#requests.length) [this.#requests, this.#answered, this.#written] = [[], 0, 0];
    request.resolve(reply);
  }

  #watch(): void {
    clearTimeout(this.#timer);
    const request = this.#requests[this.#answered];
    if (!request || request.onStart) return;
    const host = this.#host;
    const timeoutMs = request.timeoutMs ?? host.settings.timeoutMs;
    this.#timer = setTimeout(() => {
      // One stall may be the network's fault.
      const wasFlight = this.#written - this.#answered > 1 && host.settings.pipelining === undefined;
      if (wasFlight && host.profile && ++host.stalledFlights > 1) stopPipelining(host);
      this.end(this.#lost(`timed out after ${timeoutMs / 1000} s`));
    }, timeoutMs);
  }
}

/** Whether a reply can only be another command's. */
function isStray({ code }: Reply, { command = "", onStart, isVerbatim }: Request): boolean {
  if (isVerbatim) return false;
  if (code === 350) return !/^(?:RNFR|SITE CPFR) /.test(command);
  return (onStart ? [227, 229] : [226, 425, 426]).includes(code);
}

/**
 * ProFTPD joins two commands into one when a read of its ends between CR and LF. Its reads end where a packet does, an
 * even number of bytes on, or at its limit for a line, which is even or one short of a power of two. Neither is one
 * short of a multiple of 6, so lines are brought to such lengths by repeating the first slash of their path.
 */
function aligned(line: string): string {
  return line.replace(" /", ` /${"/".repeat((6 - (line.length % 6)) % 6)}`);
}
