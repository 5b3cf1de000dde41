import { stripVTControlCharacters } from "node:util";
import type { Hook, HookAction } from "../config/hook.ts";
import { printable } from "../content/names.ts";
import { HgdeployError, messageOf } from "../errors.ts";
import type { Transport } from "../transport/transport.ts";
import type { ActionContext, HookContext } from "./context.ts";
import { changeMode, makeFolder, uploadFile } from "./host-files.ts";
import { runLocalCommand } from "./local-command.ts";
import { runPhpFile } from "./php.ts";
import { purge } from "./purge.ts";
import { REMOTE_GRACE_MS, runRemoteCommand } from "./remote-command.ts";
import { Unreached } from "./unreached.ts";

type HostAction = Exclude<HookAction, { type: "run" | "http" | "php" }>;

/** A quiet run shows no output, so the error carries the end of it. */
const LAST_LINES = 10;

/** Rejects with an HgdeployError whose items are the hook's last lines of output. */
export async function runHook(hook: Hook, context: HookContext): Promise<void> {
  const { action, timeoutMs } = hook;
  const safe = (text: string) => printable(context.target.mask(stripVTControlCharacters(context.target.mask(text))));
  const stop = new AbortController();
  const interrupt = () => stop.abort(new HgdeployError("failed", "it was interrupted"));
  const timeUp = new HgdeployError("failed", `it timed out after ${timeoutMs / 1000} s`, {
    hint: 'If it needs longer, raise its "timeout".',
  });
  let timer: NodeJS.Timeout | undefined;
  const startClock = (graceMs = 0) => (timer = setTimeout(() => stop.abort(timeUp), timeoutMs + graceMs));
  const lines: string[] = [];
  const inner: ActionContext = {
    ...context,
    signal: stop.signal,
    output(text) {
      const line = safe(text).replaceAll("\\x09", "\t");
      if (lines.push(line) > LAST_LINES) lines.shift();
      context.output(line);
    },
  };

  context.signal?.addEventListener("abort", interrupt);
  try {
    if (context.signal?.aborted) interrupt();
    stop.signal.throwIfAborted();
    if (action.type === "run") {
      startClock();
      await runLocalCommand(action.command, inner);
    } else if (action.type === "http") {
      const { requestUntilExpected } = await import("./http.ts");
      startClock();
      await requestUntilExpected(action, inner);
    } else if (action.type === "php") {
      // It keeps the time itself, and is never left before it has removed its script.
      await runPhpFile(action, timeoutMs, inner);
    } else {
      // Logging in has a time-out of its own, and may wait for a prompt.
      const transport = await untilAborted(context.connect(), stop.signal);
      startClock(action.type === "remote" ? REMOTE_GRACE_MS : 0);
      await untilAborted(runOnHost(action, transport, timeoutMs, inner), stop.signal);
    }
  } catch (caught) {
    const error: unknown = stop.signal.aborted ? stop.signal.reason : caught;
    const known = error instanceof HgdeployError ? error : undefined;
    const message = safe(`the ${context.phase} hook "${hook.label}" failed: ${messageOf(error)}`);
    const hint = caught instanceof Unreached ? caught.hint : known?.hint;
    const items = [...lines, ...(known?.items ?? []).map(safe)];
    throw new HgdeployError(known?.kind ?? "failed", message, { hint, items, cause: caught });
  } finally {
    clearTimeout(timer);
    context.signal?.removeEventListener("abort", interrupt);
  }
}

async function runOnHost(action: HostAction, transport: Transport, timeoutMs: number, context: ActionContext) {
  const problem = "path" in action && transport.nameProblem(action.path);
  if (problem) throw new HgdeployError("failed", problem);
  switch (action.type) {
    case "remote":
      return runRemoteCommand(action.command, transport, timeoutMs, context);
    case "site":
      return (await transport.raw(action.command, timeoutMs)).split(/\r?\n/).forEach((line) => context.output(line));
    case "chmod":
      return changeMode(action.path, action.mode, transport, context);
    case "mkdir":
      await makeFolder(action.path, transport);
      return action.mode === undefined ? undefined : changeMode(action.path, action.mode, transport, context);
    case "upload":
      return uploadFile(action.from, action.path, transport, context);
    case "purge":
      return purge(action.path, transport, context);
  }
}

/** A request to the host can't be taken back. It is left to finish, and the action stops at its next step. */
function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    if (signal.aborted) reject(signal.reason);
    signal.addEventListener("abort", () => reject(signal.reason), { once: true });
    work.then(resolve, reject);
  });
}
