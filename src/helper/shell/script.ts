import { watched } from "../../session/progress.ts";
import type { Session } from "../../session/session.ts";
import { isFault } from "../../transport/host-error.ts";
import { SHELL_COMMAND } from "../gate.ts";
import { escaped, hostBytes } from "../host-bytes.ts";
import { Declined, Unanswered } from "../ways.ts";

const SILENCE_MS = 300_000;
/** The exit status of the steps follows it. */
const ENDED = "\nhgdeploy: ended with ";

/** Steps that end a script where a program is missing, and set `$sum` to one that hashes. */
export const needs = (...programs: string[]): string[] => [
  `for program in ${programs.join(" ")}; do command -v $program >/dev/null || fail "there is no $program"; done`,
  `if command -v sha256sum >/dev/null; then sum=sha256sum; elif command -v shasum >/dev/null; then sum="shasum -a 256"; else fail "there is no sha256sum"; fi`,
];

/** Gives what the script printed, a character for each byte. */
export async function runScript(
  session: Session,
  folder: string,
  steps: string[],
  input: AsyncIterable<Buffer>,
): Promise<string> {
  const script = [
    `fail() { echo "$1" >&2; exit 1; }`,
    `export LC_ALL=C CDPATH= TAR_OPTIONS=`,
    `cd "$(printf '${escaped((await hostBytes(session))(folder))}/')" 2>/dev/null || fail "it sees other folders than SFTP does"`,
    ...steps,
  ];
  async function* open(): AsyncIterable<Buffer> {
    // In a subshell, so that its traps have run by the last words.
    yield Buffer.from(`(${script.join("; ")}; exit 0); printf '\\n%s %s\\n' "${ENDED.trim()}" $?\n`);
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
