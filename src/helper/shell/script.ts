import { watched } from "../../session/progress.ts";
import type { Session } from "../../session/session.ts";
import { isFault } from "../../transport/host-error.ts";
import { SHELL_COMMAND } from "../gate.ts";
import { escaped, hostBytes } from "../host-bytes.ts";
import { Declined, Unanswered } from "../ways.ts";
import frame from "./frame.sh?raw";

const SILENCE_MS = 300_000;
/** The exit status of the steps follows it. */
const ENDED = "\nhgdeploy: ended with ";

/** Runs a job's code in `folder`. Gives what it printed, a character for each byte. */
export async function runScript(
  session: Session,
  code: string,
  variables: { folder: string } & Record<string, string>,
  input: AsyncIterable<Buffer>,
): Promise<string> {
  const bytesOf = await hostBytes(session);
  const settings = Object.entries(variables).map(([name, value]) => `${name}='${value.replaceAll("'", `'\\''`)}'\n`);
  const script = [bytesOf(settings.join("")), Buffer.from((frame + code).replace(/^ *(?:#.*\n)?/gm, ""))];
  async function* open(): AsyncIterable<Buffer> {
    // On one line, and in a subshell, so that its traps have run by the last words.
    const line = `(eval "$(printf '${escaped(Buffer.concat(script))}')"; exit 0)`;
    yield Buffer.from(`${line}; printf '\\n%s %s\\n' "${ENDED.trim()}" $?\n`);
    yield* watched(input, session.signal);
  }
  // A command's input is read once, and its size is not asked for.
  const { stdout, stderr } = await session.transport
    .exec(SHELL_COMMAND, { input: { size: Infinity, open }, timeoutMs: SILENCE_MS, lastWords: ENDED })
    .catch((error: unknown) => {
      // Some hosts end a session that runs too long or too hot, and still take uploads.
      throw isFault(error, "connection") ? new Unanswered(`the host's shell was cut off: ${error.message}`) : error;
    });
  const [output = "", rest = ""] = stdout.toString("latin1").split(ENDED);
  const status = /^\d+/.exec(rest)?.[0];
  if (status === "0") return output;
  // The first lines have the cause, and the last the step that failed.
  const lines = stderr.toString().trim().split(/\n+/);
  const words = [...lines.slice(0, 2), ...lines.slice(2).slice(-1)].join(", ").slice(0, 300);
  throw new Declined(`the host's shell failed: ${words || (status ? `status ${status}` : "it was killed")}`);
}
