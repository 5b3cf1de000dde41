import type { Socket } from "node:net";
import { messageOf } from "../../../errors.ts";
import { HostError } from "../../host-error.ts";
import { Control, type Request, type SendOptions } from "../wire/control.ts";
import { type Host, runs, stopPipelining } from "../wire/host.ts";
import { type Reply, wordsOf } from "../wire/reply.ts";
import { NotAReply, ReplyReader } from "./reply-reader.ts";

const MAX_REPLY_BYTES = 2 ** 20;

/** The codes with which each command succeeds. In a batch, any other shows that replies come out of order. */
const SUCCESS: Record<string, number[] | undefined> = {
  USER: [230, 232, 331, 332],
  PASS: [230, 332],
  SYST: [215],
  FEAT: [211],
  TYPE: [200],
  OPTS: [200],
  PBSZ: [200],
  PROT: [200],
  PWD: [257],
  CWD: [200, 250],
  EPSV: [229],
  PASV: [227],
  SIZE: [213],
  MDTM: [213],
  MLST: [250],
  MKD: [250, 257],
  RMD: [200, 250],
  DELE: [200, 250],
  RNFR: [350],
  RNTO: [200, 250],
};

interface Waiting extends Request {
  resolve: (reply: Reply) => void;
  reject: (error: HostError) => void;
}

/** Our own control channel, which can send a batch of commands and match the replies to them in order. */
export class FastControl extends Control {
  readonly #reader: ReplyReader;
  #requests: (Waiting | undefined)[] = [];
  #written = 0;
  #answered = 0;
  #writing = false;
  /** The second part of a split command. */
  #withheld = "";
  #timer: NodeJS.Timeout | undefined;

  constructor(host: Host, socket: Socket) {
    super(host, socket);
    this.#reader = new ReplyReader((bytes) => host.encoding.decode(bytes));
    this.onEnd((failure) => {
      clearTimeout(this.#timer);
      for (const request of this.#requests.splice(0)) request?.reject(failure);
    });
    this.listen();
  }

  send(command: string | undefined, options?: SendOptions): Promise<Reply> {
    const reply = new Promise<Reply>((resolve, reject) => {
      if (this.failure) return reject(this.failure);
      this.#requests.push({ ...options, command, resolve, reject });
      if (this.#requests.length === this.#answered + 1) this.#watch();
      this.#flushSoon();
    });
    reply.catch(() => {});
    return reply;
  }

  protected get isMidReply(): boolean {
    return this.#reader.isMidReply;
  }

  protected get awaited(): Waiting | undefined {
    const next = this.#requests[this.#answered];
    return next?.command === undefined || this.#answered < this.#written ? next : undefined;
  }

  protected listen(): void {
    this.socket.on("data", (chunk: Buffer) => this.#receive(chunk));
    this.endWithSocket();
  }

  #flushSoon(): void {
    if (this.#writing) return;
    this.#writing = true;
    queueMicrotask(() => this.#flush());
  }

  #flush(): void {
    if (this.#withheld !== "" && this.#answered + 1 >= this.#written) {
      this.socket.write(this.#withheld, "latin1");
      this.#withheld = "";
    }
    // ProFTPD hangs when many commands share a TLS record, and Node joins writes that wait for an earlier one.
    // What follows a transfer's command must arrive with it.
    const perRecord = this.#requests[this.#written]?.onStart ? 2 : 1;
    const perWrite = "encrypted" in this.socket ? perRecord : 256;
    const allowed = this.host.pipelining ? this.#written + perWrite : this.#answered + 1;
    const due = this.#requests.slice(this.#written, allowed);
    this.#writing = due.length > 0;
    if (!this.#writing) return;
    this.#written += due.length;
    const text = due.map((request) => (request?.command ? this.#lineOf(request.command, request) : "")).join("");
    if (text === "") return this.#flush();
    this.socket.write(text, "latin1", () => this.#flush());
  }

  #lineOf(command: string, { onStart, isVerbatim, isSplit, secret }: SendOptions): string {
    const line = `${this.encode(command)}\r\n`;
    if (isSplit) {
      this.#withheld = line.slice(2);
      return line.slice(0, 2);
    }
    const standsAlone = secret || isVerbatim || onStart || !this.host.pipelining || "encrypted" in this.socket;
    return standsAlone || !runs(this.host, "proftpd") ? line : aligned(line);
  }

  #receive(chunk: Buffer): void {
    const maxBytes = (ahead: number) => this.#requests[this.#answered + ahead]?.maxBytes ?? MAX_REPLY_BYTES;
    try {
      // A line that is no reply puts those just before it in doubt too, so the whole chunk is read first.
      for (const reply of this.#reader.read(chunk, maxBytes)) this.#deliver(reply);
    } catch (error) {
      if (error instanceof NotAReply && this.host.profile) this.end(this.lost(`is out of step: ${error.message}`));
      else this.end(error instanceof HostError ? error : new HostError("protocol", messageOf(error), { cause: error }));
    }
    if (this.failure) return;
    this.#watch();
    this.#flushSoon();
  }

  #deliver(reply: Reply): void {
    const request = this.awaited;
    const isDisordered = request && this.host.pipelining && this.#written > 1 && !fits(reply, request);
    if (isDisordered) stopPipelining(this.host);
    this.examine(reply, request);
    if (isDisordered) throw this.lost(`got its replies out of order: ${wordsOf(reply)}`);
    if (reply.code < 200) return request.onStart?.();
    this.#requests[this.#answered++] = undefined;
    if (this.#answered === this.#requests.length) [this.#requests, this.#answered, this.#written] = [[], 0, 0];
    request.resolve(reply);
  }

  #watch(): void {
    clearTimeout(this.#timer);
    const request = this.#requests[this.#answered];
    if (!request || request.onStart) return;
    const { host } = this;
    const timeoutMs = request.timeoutMs ?? host.settings.timeoutMs;
    this.#timer = setTimeout(() => {
      // One stall may be the network's fault.
      const wasBatch = this.#written - this.#answered > 1 && host.settings.pipelining === undefined;
      if (wasBatch && host.profile && ++host.stalledBatches > 1) stopPipelining(host);
      this.end(this.lost(`timed out after ${timeoutMs / 1000} s`));
    }, timeoutMs);
  }
}

function fits({ code }: Reply, { command = "", isVerbatim }: Request): boolean {
  if (isVerbatim || code >= 400 || code === 202) return true;
  return SUCCESS[command.split(" ", 1)[0]!]?.includes(code) ?? true;
}

/**
 * ProFTPD joins two commands into one when a read of its ends between CR and LF. Its reads end where a packet does, an
 * even number of bytes on, or at its limit for a line, which is even or one short of a power of two. Neither is one
 * short of a multiple of 6, so lines are brought to such lengths by repeating the first slash of their path.
 */
function aligned(line: string): string {
  return line.replace(" /", ` /${"/".repeat((6 - (line.length % 6)) % 6)}`);
}
