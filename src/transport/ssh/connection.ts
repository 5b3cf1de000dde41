import type { Readable, Writable } from "node:stream";
import type { Client, ClientChannel } from "ssh2";
import { printable } from "../../content/names.ts";
import { HostError } from "../host-error.ts";
import { type Opened, startAtOnce } from "./start-at-once.ts";
import type { Wire } from "./wire.ts";

/** A command or a subsystem that was started on the host. */
export interface Channel {
  readonly input: Writable;
  readonly output: Readable;
  readonly errors: Readable;
  /** The exit code, once all output has arrived; null after a signal. Rejects if the login for it failed. */
  readonly ended: Promise<number | null>;
  /** How much longer than a round trip its first output may take. */
  readonly startMs: number;
  stop(): void;
}

/** An account on a host, reached by ssh2 or by the system's ssh. */
export interface Connection {
  readonly wire: Wire;
  /** What the server calls itself; empty if unknown. */
  readonly software: string;
  /** `greeting` is its first input. */
  startSftp(greeting: Buffer): Promise<Channel>;
  startCommand(command: string): Promise<Channel>;
}

export function noSftp({ address }: Wire, words: string): HostError {
  const hint = "Ask your provider to allow SFTP for this account, or use FTPS.";
  return new HostError("unsupported", `${address} does not offer SFTP: ${words}`, { hint });
}

export function noShell(words: string): HostError {
  return new HostError(
    "unsupported",
    `the account has no shell${words && `: ${printable(words.trim().replace(/\r?\n/g, ", ").slice(0, 200))}`}`,
  );
}

function noCommand(words: string): HostError {
  const isLimit = words.includes("Channel open failure");
  return isLimit
    ? new HostError("unsupported", "the host allows no session for a shell beside that of SFTP")
    : noShell(words);
}

export interface LoggedIn {
  wire: Wire;
  client: Client;
  software: string;
}

export function connectionOf({ wire, client, software }: LoggedIn, startsAtOnce = false): Connection {
  const start = (open: (opened: Opened) => void, refusal: (words: string) => HostError) =>
    wire.step<Channel>((resolve, reject) =>
      open((error, channel) => (error ? reject(refusal(error.message)) : resolve(channelOf(wire.adopt(channel))))),
    );
  return {
    wire,
    software,
    async startSftp(greeting) {
      const channel = await start(
        (opened) => (startsAtOnce ? startAtOnce(client, greeting, opened) : client.subsys("sftp", opened)),
        (words) => noSftp(wire, words),
      );
      if (!startsAtOnce) channel.input.write(greeting);
      return channel;
    },
    startCommand: (command) => start((opened) => client.exec(command, opened), noCommand),
  };
}

function channelOf(channel: ClientChannel): Channel {
  return {
    input: channel,
    output: channel,
    errors: channel.stderr,
    ended: new Promise((resolve) => channel.on("close", (code?: number | null) => setImmediate(resolve, code ?? null))),
    startMs: 0,
    stop() {
      channel.signal("KILL");
      channel.close();
    },
  };
}
