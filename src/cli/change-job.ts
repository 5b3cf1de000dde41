import { secretWarning } from "../plan/guards.ts";
import type { Preview, Result } from "../session/events.ts";
import type { Invocation } from "./command.ts";
import type { Job } from "./on-targets.ts";
import type { ChangeFlags } from "./options.ts";
import { markdownOf } from "./print/markdown.ts";
import { liveLineOf, printPlan, summaryOf } from "./print/plan.ts";
import type { Terminal } from "./print/terminal.ts";

/** How every command that changes a host prints its plan and its result. */
export function changeOutput({ flags, terminal }: Invocation<Partial<ChangeFlags>>): Omit<Job<Result>, "run"> {
  if (flags.format === "markdown") {
    const print = (lines: string[]): void => lines.forEach((line) => terminal.out(line));
    return {
      print: (result) => print(markdownOf(result.target, result, summaryOf(result))),
      onFailure: (name, failure, plan) => print(markdownOf(name, plan, failure)),
    };
  }
  return {
    onPlan(plan, prefix) {
      const isWhole = flags.list === true || plan.diffs !== undefined || terminal.mode.verbose;
      if (plan.dryRun || isWhole) printPlan(terminal, plan, isWhole);
      (terminal.mode.quiet ? printSecrets : printAllowed)(terminal, plan, prefix);
    },
    print(result) {
      if (terminal.mode.quiet) return;
      for (const line of [summaryOf(result), liveLineOf(result)])
        if (line) terminal.out(["bold", `${result.target}: `], line);
    },
  };
}

/** An override never works in silence. */
function printAllowed(terminal: Terminal, { refusals }: Preview, prefix: string): void {
  for (const { kind, message, items } of refusals.filter(({ allowed }) => allowed)) {
    terminal.err(prefix, ["yellow", "warning: "], `${message}; going on, as that is allowed (${kind})`);
    for (const item of items) terminal.err("  ", item);
  }
}

/** A secret is named only once, so not even a quiet run may keep that to itself. */
function printSecrets(terminal: Terminal, { secrets, refusals }: Preview, prefix: string): void {
  if (refusals.some(({ allowed }) => !allowed)) return;
  for (const secret of secrets) terminal.err(prefix, ["yellow", "warning: "], secretWarning(secret));
}
