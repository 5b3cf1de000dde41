import { randomBytes } from "node:crypto";
import { contentOf } from "../content/content.ts";
import { HgdeployError } from "../errors.ts";
import type { Transport } from "../transport/transport.ts";
import { type ActionContext, commandVariables } from "./context.ts";

/** Time for the host to end a command that ran too long, and to send what it printed. */
export const REMOTE_GRACE_MS = 3000;

/** An account without a shell may answer any command with success. Only a shell prints this. */
const STARTED = "hgdeploy: shell started\n";

export async function runRemoteCommand(
  command: string,
  transport: Transport,
  timeoutMs: number,
  context: ActionContext,
): Promise<void> {
  const ended = `hgdeploy-${randomBytes(8).toString("hex")}`;
  const limit = `timeout -k 2 ${timeoutMs / 1000}`;
  // The script goes to the input of sh: other accounts can read a command line, and the login shell may be any.
  // Closing the channel would leave the command running, so the host keeps the time as well, where it can.
  const script = [
    `printf '%s: %s\\n' hgdeploy 'shell started'`,
    `cd ${quote(transport.root)} || exit`,
    ...Object.entries(commandVariables(context)).map(([name, value]) => `export ${name}=${quote(value)}`),
    `set -- "\${SHELL:-sh}" -c ${quote(command)}`,
    `if ${limit} true 2>/dev/null; then set -- ${limit} "$@"; fi`,
    // A worker that the command starts keeps its output open. So that is passed on only as far as the status, and the
    // rest is drained on the host, where a broken pipe would end the worker. BusyBox's sed reads one line ahead.
    `{ "$@" </dev/null 2>&1; printf '\\n%s %s\\n\\n' ${ended} $?; } 2>/dev/null |`,
    `{ LC_ALL=C sed '/^${ended}/q' 2>/dev/null || cat; cat <&3 >/dev/null 2>&1 & } 3<&0`,
  ];
  const start = performance.now();
  const input = contentOf(`${script.join("\n")}\n`);
  const result = await transport.exec("sh", { input, timeoutMs: timeoutMs + REMOTE_GRACE_MS });
  const { stdout, stderr } = result;

  const started = stdout.indexOf(STARTED);
  const [printed = "", status] = stdout
    .subarray(started === -1 ? 0 : started + STARTED.length)
    .toString()
    .split(ended);
  for (const text of [printed.trimEnd(), stderr.toString().trimEnd()]) {
    if (text !== "") for (const line of text.split(/\r\n?|\n/)) context.output(line);
  }
  if (started === -1) {
    throw new HgdeployError("failed", "the host gives this account no POSIX shell", {
      hint: 'Ask the host for shell access, or use "php" or "http".',
    });
  }
  // The script's own exit code counts only if it broke off.
  const exitCode = status === undefined ? result.exitCode || null : parseInt(status);
  if (exitCode === 0) return;
  if (performance.now() - start >= timeoutMs && [124, 137, 143, null].includes(exitCode)) {
    const hint = 'If it needs longer, raise its "timeout".';
    throw new HgdeployError("failed", `it timed out after ${timeoutMs / 1000} s`, { hint });
  }
  throw new HgdeployError(
    "failed",
    exitCode === null ? "it was ended by a signal" : `it exited with status ${exitCode}`,
  );
}

function quote(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}
