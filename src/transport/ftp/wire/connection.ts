import { type Content, restOf } from "../../../content/content.ts";
import { joinPath } from "../../../content/paths.ts";
import { HostError, isFault } from "../../host-error.ts";
import { Active } from "./active.ts";
import type { Control } from "./control.ts";
import type { DataLinks } from "./data-link.ts";
import { type Host, runs } from "./host.ts";
import { Passive } from "./passive.ts";
import { type Reply, wordsOf } from "./reply.ts";
import { noteBrokenUpload, type Protection } from "./tls.ts";
import type { Client, Login, Transfer } from "./transfer.ts";

/** Each piece must leave within the time-out, on however slow a link. */
const PIECE_BYTES = 64 * 1024;

/** Carries an error of the caller's own past the handling of the host's. */
export class CallerError extends Error {}

/** The server never answered the command to store a file. */
export class Unstarted extends HostError {}

/** One login. */
export class Connection implements Login {
  readonly host: Host;
  readonly control: Control;
  readonly protection: Protection | undefined;
  readonly links: DataLinks;
  readonly patienceMs: number;
  readonly #client: Client;
  #isAway = false;

  constructor(host: Host, client: Client, protection: Protection | undefined, patienceMs: number) {
    this.host = host;
    this.#client = client;
    this.control = client.control;
    this.protection = protection;
    this.patienceMs = Math.min(patienceMs, host.settings.timeoutMs);
    this.links = host.settings.active
      ? new Active(host, this.control)
      : new Passive(host, this.control, this.patienceMs);
  }

  get isUsable(): boolean {
    return !this.control.failure && !(this.host.tls12 === "in use" && this.protection?.version === "TLSv1.3");
  }

  enter(folder: string): Promise<Reply> {
    this.#isAway = true;
    return this.control.send(`CWD ${folder}`);
  }

  /** Asks whether a path is a folder that we may enter. Sent as `Control.maybe` sends. */
  maybeEnter(folder: string): () => Promise<Reply> {
    // Pure-FTPd sleeps longer after each CWD that fails, and in the end hangs up.
    if (runs(this.host, "pure-ftpd")) return this.control.maybe(`MLST ${joinPath(folder, ".")}`);
    this.#isAway = true;
    return this.control.maybe(`CWD ${folder}`);
  }

  /** Windows can't remove or rename a folder that a connection is in. */
  goHome(): void {
    if (this.#isAway) void this.control.send(`CWD ${this.host.profile?.home ?? "/"}`);
    this.#isAway = false;
  }

  /** Runs work that a signal cuts short, by ending this login. */
  async unless<T>(signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
    const end = () => this.control.end();
    signal?.addEventListener("abort", end);
    try {
      signal?.throwIfAborted();
      return await work();
    } catch (error) {
      throw signal?.aborted ? new CallerError("stopped", { cause: signal.reason }) : error;
    } finally {
      signal?.removeEventListener("abort", end);
    }
  }

  async store(path: string, content: Content, from: number, onProgress?: (sent: number) => void): Promise<void> {
    const transfer = await this.#transfer(`STOR ${path}`, path, from);
    const askedAt = performance.now();
    try {
      await transfer.send(piecesOf(content, from, onProgress));
    } catch (error) {
      const failure = error instanceof CallerError ? error : await transfer.explain(error);
      const wasBroken = transfer.hasStarted && [426, 450, 451].includes(transfer.reply?.code ?? 0);
      if (wasBroken && this.protection?.version === "TLSv1.3" && !isFault(failure, "quota"))
        noteBrokenUpload(this.host);
      // Even after a plain refusal: bytes sent ahead may still wait at the server, for the next file to take.
      this.control.end();
      const hasWaited = performance.now() - askedAt > 0.9 * this.host.settings.timeoutMs;
      if (hasWaited && !transfer.hasStarted && !transfer.reply && isFault(failure, "connection"))
        throw new Unstarted("connection", failure.message, { hint: failure.hint, cause: failure });
      // Unless it is told otherwise, ProFTPD agrees to REST and then refuses with 451, "try again".
      const cannotResume = from > 0 && !transfer.hasStarted && transfer.reply?.code === 451;
      throw cannotResume ? new HostError("unsupported", failure.message) : failure;
    } finally {
      transfer.abort();
    }
  }

  /** Runs a command that sends data. The chunks end only once the server has confirmed them. */
  async retrieve<T>(
    command: string,
    path: string,
    consume: (chunks: AsyncIterable<Buffer>) => Promise<T>,
    from = 0,
  ): Promise<{ value: T; reply: Reply | undefined }> {
    const transfer = await this.#transfer(command, path, from);
    let isWhole = false;
    let cut: unknown;
    async function* explained(chunks: AsyncIterable<Buffer>) {
      try {
        yield* chunks;
        isWhole = true;
      } catch (error) {
        throw (cut = await transfer.explain(error));
      }
    }
    try {
      const chunks = await transfer.receive().catch(async (error) => Promise.reject(await transfer.explain(error)));
      const value = await consume(explained(chunks)).catch((cause: unknown) => {
        throw cut ?? new CallerError("taking the content failed", { cause });
      });
      if (cut) throw cut;
      return { value, reply: transfer.reply };
    } finally {
      transfer.abort();
      // More replies may follow a transfer that broke off, and would be taken for those of later commands.
      const wasRefused = !transfer.hasStarted && (transfer.reply?.code ?? 0) >= 500;
      if (!isWhole && !wasRefused) this.control.end();
    }
  }

  async #transfer(command: string, path: string, from: number): Promise<Transfer> {
    const link = await this.links.take();
    try {
      // It holds only for the very next command.
      const reply = from > 0 ? await this.control.send(`REST ${from}`) : undefined;
      if (reply && reply.code !== 350) throw new HostError("unsupported", wordsOf(reply));
    } catch (error) {
      link.close();
      this.control.end();
      throw error;
    }
    return this.#client.transfer({ login: this, link, command, path });
  }
}

async function* piecesOf(content: Content, from: number, onProgress?: (sent: number) => void): AsyncIterable<Buffer> {
  let sent = from;
  for await (const chunk of ownErrors(restOf(content, from))) {
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
      const piece = chunk.subarray(at, at + PIECE_BYTES);
      yield piece;
      onProgress?.((sent += piece.length));
    }
  }
}

async function* ownErrors(content: Content): AsyncIterable<Buffer> {
  try {
    yield* content.open();
  } catch (cause) {
    throw new CallerError("reading the content failed", { cause });
  }
}
