import type { ClientChannel } from "ssh2";
import type { Content } from "../../content/content.ts";
import { printable } from "../../content/names.ts";
import { HostError } from "../host-error.ts";
import type { ExecOptions, ExecResult } from "../transport.ts";
import type { Session } from "./session.ts";

// An SFTP-only account accepts a command too, and then runs something else, which may wait for ever. So the shell
// first says that it is there, and goes on only when told to. Until then, giving up or trying again is safe.
const GATE = `sh -c 'echo hgdeploy-"ready"; read go' || exit 1`;
const READY = "hgdeploy-ready\n";
const SHELL_START_MS = 5000;
const MAX_OUTPUT = 64 * 1024 * 1024;

/** Gives the channel of a command that has not begun yet. */
export function prepareCommand(session: Session, command: string, timeoutMs: number): Promise<ClientChannel> {
  const { wire, client } = session;
  return wire.step((resolve, reject) => {
    const unsupported = (words: string) =>
      reject(
        new HostError(
          "unsupported",
          `the account has no shell${words && `: ${printable(words.trim().slice(0, 200))}`}`,
        ),
      );

    client.exec(`${GATE}\n${asText(session, command)}`, (error, channel) => {
      if (error) return unsupported(error.message);
      wire.adopt(channel);
      wire.heard();
      let [output, complaints] = ["", ""];
      const giveUp = () => {
        clearTimeout(timer);
        unsupported(output || complaints);
        channel.close();
      };
      // Shorter than the wire's time-out: this silence is no reason to drop the connection.
      const timer = setTimeout(giveUp, Math.min(SHELL_START_MS, 0.8 * timeoutMs)).unref();
      const onComplaint = (chunk: Buffer) => (complaints = (complaints + chunk.toString()).slice(0, 1000));
      const onOutput = (chunk: Buffer) => {
        output = (output + chunk.toString()).slice(-1000);
        if (!output.endsWith(READY)) return;
        clearTimeout(timer);
        channel.off("data", onOutput).off("close", giveUp).stderr.off("data", onComplaint);
        resolve(channel);
      };
      channel.on("data", onOutput).on("close", giveUp).stderr.on("data", onComplaint);
    });
  });
}

/** ssh2 sends a command as UTF-8, so one with other bytes goes as escapes. */
function asText({ encoding }: Session, command: string): string {
  const bytes = encoding.encode(command);
  if (bytes.equals(Buffer.from(command))) return command;
  return `eval "$(printf '${Array.from(bytes, (byte) => `\\${byte.toString(8).padStart(3, "0")}`).join("")}')"`;
}

/** The time limit runs from the last input that the command took, so a long upload doesn't use it up. */
export async function runCommand({ wire }: Session, channel: ClientChannel, options: ExecOptions): Promise<ExecResult> {
  const [stdout, stderr]: [Buffer[], Buffer[]] = [[], []];
  let timer: NodeJS.Timeout | undefined;
  let forget: (() => void) | undefined;
  let isOver = false;
  try {
    const exitCode = await new Promise<number | null>((resolve, reject) => {
      forget = wire.onEnd(reject);
      const late = new HostError("connection", `the command did not end within ${options.timeoutMs / 1000} s`);
      timer = setTimeout(reject, options.timeoutMs, late);
      let size = 0;
      const keepIn = (chunks: Buffer[]) => (chunk: Buffer) => {
        if ((size += chunk.length) <= MAX_OUTPUT) chunks.push(chunk);
        else reject(new HostError("protocol", `the command printed more than ${MAX_OUTPUT >> 20} MB`));
      };
      channel.on("data", keepIn(stdout)).stderr.on("data", keepIn(stderr));
      channel.on("close", (code?: number | null) => setImmediate(resolve, code ?? null));
      const goesOn = () => {
        if (isOver) return false;
        timer?.refresh();
        wire.heard();
        return true;
      };
      feed(channel, options.input, goesOn).catch(reject);
    });
    return { exitCode, stdout: Buffer.concat(stdout), stderr: Buffer.concat(stderr) };
  } catch (error) {
    channel.signal("KILL");
    channel.close();
    throw error;
  } finally {
    isOver = true;
    clearTimeout(timer);
    forget?.();
  }
}

async function feed(channel: ClientChannel, input: Content | undefined, goesOn: () => boolean): Promise<void> {
  // A command may end without reading its input; ssh2 then never calls back.
  let wake = () => {};
  channel.on("close", () => wake());
  channel.write("\n");
  for await (const chunk of input?.open() ?? []) {
    if (!channel.writable || !goesOn()) return;
    await new Promise<void>((resolve) => {
      wake = resolve;
      channel.write(chunk, () => resolve());
    });
  }
  if (goesOn()) channel.end();
}
