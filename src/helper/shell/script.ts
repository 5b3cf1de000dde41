import { watched } from "../../session/progress.ts";
import type { Session } from "../../session/session.ts";
import { isFault } from "../../transport/host-error.ts";
import { SHELL_COMMAND } from "../gate.ts";
import { escaped, hostBytes } from "../host-bytes.ts";
import { Declined } from "../ways.ts";

const SILENCE_MS = 300_000;
const DONE = "hgdeploy: done\n";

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
    `echo "${DONE.trim()}"`,
  ];
  async function* open(): AsyncIterable<Buffer> {
    yield Buffer.from(`${script.join("; ")}\n`);
    yield* watched(input, session.signal);
  }
  // A command's input is read once, and its size is not asked for.
  const { exitCode, stdout, stderr } = await session.transport
    .exec(SHELL_COMMAND, { input: { size: Infinity, open }, timeoutMs: SILENCE_MS })
    .catch((error: unknown) => {
      // Some hosts end a session that runs too long or too hot, and still take uploads.
      throw isFault(error, "connection") ? new Declined(`the host's shell was cut off: ${error.message}`) : error;
    });
  const output = stdout.toString("latin1");
  if (exitCode === 0 && output.includes(DONE)) return output;
  // The first lines have the cause, and the last the step that failed.
  const lines = stderr.toString().trim().split("\n");
  const words = [...lines.slice(0, 2), ...lines.slice(2).slice(-1)].join(", ").slice(0, 300);
  throw new Declined(
    `the host's shell failed: ${words || (exitCode === null ? "it was killed" : `status ${exitCode}`)}`,
  );
}
