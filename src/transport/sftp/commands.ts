import { inBackground } from "../../concurrency.ts";
import { isFault } from "../host-error.ts";
import type { Retry } from "../retry.ts";
import type { SftpSettings } from "../settings.ts";
import type { Channel, Connection } from "../ssh/connection.ts";
import { prepareCommand, runCommand } from "../ssh/exec.ts";
import type { ExecOptions, ExecResult } from "../transport.ts";
import type { Session } from "./session.ts";

interface Prepared {
  connection: Connection;
  channel: Channel;
}

/** Commands for the host's shell, over the connection that SFTP uses. */
export class Commands {
  readonly #settings: SftpSettings;
  readonly #session: () => Promise<Session>;
  readonly #retry: Retry;
  readonly #underWay = new Set<Promise<ExecResult>>();
  #ended = 0;
  /** Commands that wait for their start, oldest first. */
  readonly #spares: { command: string; preparing: Promise<Prepared> }[] = [];
  #hasShell = false;

  constructor(settings: SftpSettings, retry: Retry, session: () => Promise<Session>) {
    this.#settings = settings;
    this.#session = session;
    this.#retry = retry;
  }

  /** Saves two round trips. Not with the system's ssh, which would log in for it, perhaps with a question. */
  expect(command: string, count: number): void {
    while (!this.#settings.sshCommand && this.#spares.length < count)
      this.#spares.push({ command, preparing: inBackground(this.#prepare(command)) });
  }

  /** A host may allow few commands at a time, and tells that only by a refusal. */
  async run(command: string, options: ExecOptions): Promise<ExecResult> {
    for (let ended = 0; ;) {
      const attempt = this.#attempt(command, options);
      this.#underWay.add(attempt);
      try {
        return await attempt.finally(() => this.#underWay.delete(attempt));
      } catch (error) {
        if (!isFault(error, "unsupported")) throw error;
        await Promise.allSettled(this.#underWay);
        if (ended === this.#ended) throw error;
      }
      ended = this.#ended;
      // OpenSSH counts a command until a round trip after its end.
      await (await this.#session()).send("REALPATH", ".");
    }
  }

  async #attempt(command: string, options: ExecOptions): Promise<ExecResult> {
    const { connection, channel } =
      (await this.#takeSpare(command)) ?? (await this.#retry.run(() => this.#prepare(command)));
    return runCommand(connection, channel, options).finally(() => this.#ended++);
  }

  /** Those for another command are ended. One that was refused may only have been one too many. */
  async #takeSpare(command: string): Promise<Prepared | undefined> {
    for (let spare; (spare = this.#spares.shift());) {
      const prepared = await spare.preparing.catch((error: unknown) => {
        if (isFault(error, "unsupported") && !this.#hasShell) throw error;
      });
      if (!prepared || prepared.connection.wire.error || !prepared.channel.input.writable) continue;
      if (spare.command === command) return prepared;
      prepared.channel.input.end();
      await prepared.connection.wire.step((resolve) => void prepared.channel.ended.then(resolve)).catch(() => {});
      this.#ended++;
    }
    return undefined;
  }

  async #prepare(command: string): Promise<Prepared> {
    const { connection, encoding } = await this.#session();
    const channel = await prepareCommand(connection, command, encoding, this.#settings.timeoutMs);
    this.#hasShell = true;
    return { connection, channel };
  }
}
