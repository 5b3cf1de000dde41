import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { HgdeployError } from "./errors.ts";
import { endProcessTree, killProcessTree } from "./process-tree.ts";
import { shellOptions } from "./programs.ts";

/** A command may leave a daemon behind that keeps its output open. That is not waited for. */
const DRAIN_MS = 500;

export interface ShellRun {
  cwd: string;
  env: Readonly<NodeJS.ProcessEnv>;
  /** Takes each line of both outputs. */
  output: (line: string) => void;
  /** Ends the command and all that it started. */
  signal: AbortSignal;
  /** Also end what it leaves running in the background. */
  leavesNothing?: boolean;
}

/** Runs a command of the user's in this machine's shell, and rejects unless it succeeds. */
export async function runShellCommand(
  command: string,
  { cwd, env, output, signal, leavesNothing }: ShellRun,
): Promise<void> {
  signal.throwIfAborted();
  const child = spawn(command, {
    ...shellOptions(env),
    cwd,
    stdio: ["ignore", "pipe", "pipe"],
    // A process group of its own, so that all of it can be ended.
    detached: process.platform !== "win32",
    windowsHide: true,
  });
  const streams = [child.stdout, child.stderr];
  for (const input of streams) createInterface({ input, crlfDelay: Infinity }).on("line", output);
  const closed = new Promise((resolve) => child.once("close", resolve));
  const abandon = () => killProcessTree(child);
  process.once("exit", abandon);
  try {
    await once(child, "exit", { signal });
    if (leavesNothing && process.platform !== "win32") abandon();
  } catch (error) {
    await endProcessTree(child);
    throw error;
  } finally {
    process.off("exit", abandon);
    const timer = setTimeout(() => streams.forEach((stream) => stream.destroy()), DRAIN_MS);
    await closed;
    clearTimeout(timer);
  }
  if (child.signalCode) throw new HgdeployError("failed", `it was ended by ${child.signalCode}`);
  if (child.exitCode !== 0) throw new HgdeployError("failed", `it exited with status ${child.exitCode}`);
}
