import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { printable } from "../content/names.ts";
import { type ErrorKind, HgdeployError } from "../errors.ts";
import { findProgram } from "../programs.ts";

const KEPT_ERROR_TEXT = 16_384;
const DRAIN_MS = 500;
const running = new Set<Child>();

function stopAll(): void {
  for (const child of running) child.signal("SIGTERM");
}

/**
 * A process such as hg or git. It runs in a process group of its own, so that Ctrl-C does not take it from a switch
 * that must still finish. It ends with us: on our exit by a signal from us, and if we are killed by its closed pipes.
 */
export class Child {
  readonly #process: ChildProcessWithoutNullStreams;
  readonly #program: string;
  #startError: Error | undefined;
  errorText = "";
  /** The exit code; null if it was killed or never started. */
  readonly ended: Promise<number | null>;

  constructor(program: string, args: readonly string[], cwd: string, env: NodeJS.ProcessEnv) {
    this.#program = program;
    const launch = findProgram(program, args, env);
    if (!launch) throw cannotRun(program, "it is not on the PATH");
    // On Windows it has a hidden console of its own instead. Detached, it would have none, and its children would open one.
    const child = spawn(launch.file, launch.args, { ...launch.options, cwd, detached: process.platform !== "win32" });
    this.#process = child;
    if (running.size === 0) process.on("exit", stopAll);
    running.add(this);

    child.on("error", (error) => (this.#startError = error));
    // A broken pipe shows as the end of the output, where there is more to say about it.
    child.stdin.on("error", () => {});
    child.stderr.setEncoding("utf8").on("data", (text: string) => {
      this.errorText = (this.errorText + text).slice(-KEPT_ERROR_TEXT);
    });
    // A worker that one of the repository's hooks has started may keep this open.
    child.on("exit", () => setTimeout(() => setImmediate(() => child.stderr.destroy()), DRAIN_MS).unref());
    this.ended = new Promise((resolve) => {
      child.on("close", (code) => {
        running.delete(this);
        if (running.size === 0) process.off("exit", stopAll);
        resolve(this.#startError ? null : code);
      });
    });
  }

  get input(): NodeJS.WritableStream {
    return this.#process.stdin;
  }

  async *output(): AsyncIterable<Buffer> {
    try {
      yield* this.#process.stdout;
    } catch (error) {
      throw new HgdeployError("failed", `${this.#program} was stopped in the middle of its answer`, { cause: error });
    }
  }

  get alive(): boolean {
    return this.#process.exitCode === null && this.#process.signalCode === null && !this.#startError;
  }

  /** Why the process ended before its work was done. */
  async failure(doing: string): Promise<HgdeployError> {
    await this.ended;
    if (!this.#startError) return toolError("failed", doing, this.errorText || `${this.#program} ended unexpectedly`);
    return cannotRun(this.#program, this.#startError.message);
  }

  /** Reaches its own children too, such as ssh. */
  signal(name: NodeJS.Signals): void {
    const { pid } = this.#process;
    if (pid === undefined || !this.alive) return;
    try {
      process.kill(-pid, name);
    } catch {
      this.#process.kill(name);
    }
  }

  /** SIGTERM lets it release the repository's locks; SIGKILL follows if it hangs. */
  async stop(signal: NodeJS.Signals = "SIGTERM"): Promise<void> {
    this.signal(signal);
    for (const pipe of [this.#process.stdin, this.#process.stdout, this.#process.stderr]) pipe.destroy();
    const timer = setTimeout(() => this.signal("SIGKILL"), 5000);
    await this.ended;
    clearTimeout(timer);
  }
}

function cannotRun(program: string, reason: string): HgdeployError {
  return new HgdeployError("usage", `cannot run ${program}: ${reason}`, {
    hint: `Install ${program === "hg" ? "Mercurial" : program}, or add the full path of its folder to the PATH.`,
  });
}

/** An error that keeps hg's or git's own words, without the credentials of any URL in them. */
export function toolError(kind: ErrorKind, doing: string, words: string, hint?: string): HgdeployError {
  const lines = withoutCredentials(words)
    .split(/\r?\n/)
    .filter((line) => line.trim() !== "")
    .map(printable);
  const label = /^(?:abort|fatal|error|hg): (?:error: )?/;
  const found = lines.findIndex((line) => label.test(line));
  const [reason] = lines.splice(found === -1 ? lines.length - 1 : found, 1);
  const message = reason ? `${doing}: ${reason.replace(label, "")}` : doing;
  return new HgdeployError(kind, message, { items: lines.slice(-8), hint });
}

export function withoutCredentials(text: string): string {
  return text.replace(/(\w:\/\/)[^\s/]*@/g, "$1");
}

/** Throws unless the first version number in `banner` is at least `oldest`. */
export function requireVersion(name: string, banner: string, oldest: readonly [number, number]): void {
  const found = /(\d+)\.(\d+)/.exec(banner);
  // A build from source may know no version.
  if (!found || (Number(found[1]) - oldest[0] || Number(found[2]) - oldest[1]) >= 0) return;
  throw new HgdeployError("usage", `${name} ${found[0]} is too old`, {
    hint: `Install ${name} ${oldest.join(".")} or later.`,
  });
}
