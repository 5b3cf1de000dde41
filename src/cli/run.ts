import { setMaxListeners } from "node:events";
import { EXIT_CODES, systemCode } from "../errors.ts";
import { COMPLETION_FLAG, completions } from "./arguments/completion.ts";
import { explainSlip } from "./arguments/explain.ts";
import { parseArguments, VERSION } from "./arguments/parse.ts";
import { asDeployOfWord } from "./arguments/revision-word.ts";
import { failureOf, printFailure } from "./print/error.ts";
import type { Terminal } from "./print/terminal.ts";

/** Below this, collecting early would cost more time than the memory is worth. */
const LARGE_HEAP_BYTES = 64e6;
/** With less room than its young generation takes, V8 would collect without pause. */
const LEAST_GARBAGE_BYTES = 40e6;

/** Runs one command line as the whole work of this process, and gives the exit code. */
export function runProgram(args: string[], terminal: Terminal): Promise<number> {
  // Node exits with 0 if nothing is left to wait for, even though the command has not ended.
  process.once("beforeExit", () => process.exit(fail(terminal, new Error("the command came to no end"))));
  collectEarlyWhenLarge();
  // A closed pipe or terminal must not end a deploy half-way.
  for (const stream of [process.stdout, process.stderr]) {
    stream.on("error", (error) => {
      if (systemCode(error) !== "EPIPE" && systemCode(error) !== "EIO") process.exitCode = EXIT_CODES.failed;
    });
  }
  process.on("uncaughtException", (error) => process.exit(fail(terminal, error)));
  return runCommand(args, terminal).catch(async (error: unknown) =>
    fail(terminal, await explainSlip(args, error, false)),
  );
}

/** With memory to spare, V8 lets garbage grow to three times what is in use. CI runners are small. */
function collectEarlyWhenLarge(): void {
  setInterval(() => {
    const { heapUsed } = process.memoryUsage();
    if (heapUsed < LARGE_HEAP_BYTES) return;
    const percent = Math.max(20, Math.round((100 * LEAST_GARBAGE_BYTES) / heapUsed));
    process.getBuiltinModule("node:v8").setFlagsFromString(`--heap-growing-percent=${percent}`);
  }, 100).unref();
}

async function runCommand(args: string[], terminal: Terminal): Promise<number> {
  if (args[0] === COMPLETION_FLAG) {
    for (const word of await completions(args.slice(1))) terminal.out(word);
    return 0;
  }
  terminal.mode.json = args.includes("--json");
  const deployOfWord = await asDeployOfWord(args);
  const call = deployOfWord ?? parseArguments(args);
  if (typeof call === "string") {
    const text = call === VERSION ? (await import("./version.ts")).versionLine(VERSION) : call;
    terminal.raw(Buffer.from(`${text}\n`));
    return 0;
  }
  const { command, flags, operands } = call;
  const json = flags.json === true || flags.format === "json";
  terminal.mode = { json, quiet: flags.quiet === true, verbose: flags.verbose === true };
  if (deployOfWord && !terminal.mode.quiet)
    terminal.err(`note: "${operands[0]}" is a command, but a revision has that name too, and is deployed`);
  const explain = (error: unknown) => explainSlip(args, error, true);
  return command.run({ flags, operands, terminal, signal: stopSignal(terminal), explain });
}

function stopSignal(terminal: Terminal): AbortSignal {
  const stopping = new AbortController();
  // Each target listens.
  setMaxListeners(0, stopping.signal);
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.on(name, () => {
      if (stopping.signal.aborted) return;
      if (!terminal.mode.quiet) terminal.err("stopping; if live files are being replaced, that is finished first");
      stopping.abort();
    });
  }
  return stopping.signal;
}

export function fail(terminal: Terminal, error: unknown): number {
  const failure = failureOf(error);
  printFailure(terminal, failure);
  if (terminal.mode.json) terminal.json({ target: null, ok: false, error: failure });
  return failure.exitCode;
}

/** Once the output is written, a socket or timer that lingers has no claim on the user's time. */
export async function exitWith(code: number): Promise<never> {
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write("", done))));
  process.exit(code || process.exitCode);
}
