import type { Content } from "../../content/content.ts";
import type { NameEncoding } from "../encoding.ts";
import { HostError } from "../host-error.ts";
import type { ExecOptions, ExecResult } from "../transport.ts";
import { type Channel, type Connection, noShell } from "./connection.ts";

// An SFTP-only account accepts a command too, and then runs something else, which may wait for ever. So the shell
// first says that it is there, and goes on only when told to. Until then, giving up or trying again is safe.
const GATE = `sh -c 'echo hgdeploy-"ready"; read go' || exit 1`;
const READY = "hgdeploy-ready\n";
const SHELL_START_MS = 5000;
/** How long a command that has said its last words may take to end by itself. */
const ENDING_MS = 1000;
const MAX_OUTPUT = 64 * 1024 * 1024;

/** Gives the channel of a command that has not begun yet. */
export async function prepareCommand(
  connection: Connection,
  command: string,
  encoding: NameEncoding,
  timeoutMs: number,
): Promise<Channel> {
  const channel = await connection.startCommand(`${GATE}\n${asText(command, encoding)}`);
  let [output, complaints] = ["", ""];
  const onComplaint = (chunk: Buffer) => (complaints = (complaints + chunk.toString()).slice(0, 1000));
  let timer: NodeJS.Timeout | undefined;
  let forget: (() => void) | undefined;
  try {
    await new Promise<void>((resolve, reject) => {
      forget = connection.wire.onEnd(reject);
      const giveUp = () => reject(noShell(output || complaints));
      timer = setTimeout(giveUp, Math.min(SHELL_START_MS, 0.8 * timeoutMs) + channel.startMs);
      channel.ended.then(giveUp, reject);
      channel.errors.on("data", onComplaint);
      channel.output.on("data", function onOutput(chunk: Buffer) {
        output = (output + chunk.toString()).slice(-1000);
        if (!output.endsWith(READY)) return;
        channel.output.off("data", onOutput);
        resolve();
      });
    });
    return channel;
  } catch (error) {
    channel.stop();
    throw error;
  } finally {
    channel.errors.off("data", onComplaint);
    clearTimeout(timer);
    forget?.();
  }
}

/** A command is sent as UTF-8, so one with other bytes goes as escapes. */
function asText(command: string, encoding: NameEncoding): string {
  const bytes = encoding.encode(command);
  if (bytes.equals(Buffer.from(command))) return command;
  return `eval "$(printf '${Array.from(bytes, (byte) => `\\${byte.toString(8).padStart(3, "0")}`).join("")}')"`;
}

/** The time limit runs from the last input that the command took, so a long upload doesn't use it up. */
export async function runCommand({ wire }: Connection, channel: Channel, options: ExecOptions): Promise<ExecResult> {
  const [stdout, stderr]: [Buffer[], Buffer[]] = [[], []];
  let timer: NodeJS.Timeout | undefined;
  let forget: (() => void) | undefined;
  let ending: NodeJS.Timeout | undefined;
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
      channel.output.on("data", keepIn(stdout));
      channel.errors.on("data", keepIn(stderr));
      channel.ended.then(resolve, reject);
      const cutOff = () => {
        channel.stop();
        resolve(null);
      };
      if (options.lastWords) whenPrinted(channel, options.lastWords, () => (ending = setTimeout(cutOff, ENDING_MS)));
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
    channel.stop();
    throw error;
  } finally {
    isOver = true;
    clearTimeout(timer);
    clearTimeout(ending);
    forget?.();
  }
}

function whenPrinted({ output }: Channel, words: string, then: () => void): void {
  let tail = "";
  output.on("data", function onOutput(chunk: Buffer) {
    tail = tail.slice(-words.length) + chunk.toString("latin1");
    if (!tail.includes(words)) return;
    output.off("data", onOutput);
    then();
  });
}

async function feed({ input }: Channel, content: Content | undefined, goesOn: () => boolean): Promise<void> {
  // A command may end without reading its input; ssh2 then never calls back.
  let wake = () => {};
  input.on("close", () => wake());
  input.write("\n");
  for await (const chunk of content?.open() ?? []) {
    if (!input.writable || !goesOn()) return;
    await new Promise<void>((resolve) => {
      wake = resolve;
      input.write(chunk, () => resolve());
    });
  }
  if (goesOn()) input.end();
}
