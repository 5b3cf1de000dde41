import { type ErrorKind, EXIT_CODES, HgdeployError, messageOf } from "../../errors.ts";
import { overrideHint, type Refusal, Refused } from "../../plan/refusal.ts";
import type { Terminal } from "./terminal.ts";

export interface Failure {
  kind: ErrorKind;
  exitCode: number;
  message: string;
  hint: string | null;
  items: string[];
  /** For a plan that is refused: each safety check that it fails. The fields above sum them up. */
  refusals?: Refusal[];
}

const MAX_ITEMS = 200;

export function failureOf(error: unknown, mask: (text: string) => string = (text) => text): Failure {
  if (error instanceof HgdeployError) {
    const { kind, exitCode, message, hint, items } = error;
    const failure = { kind, exitCode, message: mask(message), hint: hint ? mask(hint) : null, items: items.map(mask) };
    if (!(error instanceof Refused)) return failure;
    const refusals = error.refusals.map((one) => ({
      ...one,
      message: mask(one.message),
      hint: mask(one.hint),
      items: one.items.map(mask),
    }));
    return { ...failure, refusals };
  }
  const stack = process.env.HGDEPLOY_DEBUG && error instanceof Error ? error.stack?.split("\n").slice(1) : undefined;
  const hint = "This was not foreseen. Please report it, with the output of the same command under HGDEPLOY_DEBUG=1.";
  return { kind: "failed", exitCode: EXIT_CODES.failed, message: mask(messageOf(error)), hint, items: stack ?? [] };
}

/** What there is to say of a failure: one part, or one for each refusal. */
export function partsOf(failure: Failure): Pick<Failure, "message" | "items" | "hint">[] {
  const { refusals } = failure;
  if (!refusals) return [failure];
  return refusals.map(({ kind, message, items, hint }, i) => ({
    message: `${message} (${kind})`,
    items,
    hint: i < refusals.length - 1 ? hint : `${hint}\n${overrideHint(refusals)}`,
  }));
}

export function printFailure(terminal: Terminal, failure: Failure, prefix = ""): void {
  for (const { message, items, hint } of partsOf(failure)) {
    terminal.err(prefix, ["red", "error: "], message);
    const shown = terminal.mode.verbose ? items : items.slice(0, MAX_ITEMS);
    for (const item of shown) terminal.err(prefix, "  ", item);
    if (shown.length < items.length) terminal.err(prefix, `  and ${items.length - shown.length} more; -v lists all`);
    for (const line of (terminal.hintFor(message) ?? hint)?.split("\n") ?? []) terminal.err(prefix, line);
  }
}
