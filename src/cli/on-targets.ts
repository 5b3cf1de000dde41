import { randomUUID } from "node:crypto";
import type { Target } from "../config/target.ts";
import { EXIT_CODES } from "../errors.ts";
import { forEachTarget, wasHeldBack } from "../operations/for-each-target.ts";
import type { Preview } from "../session/events.ts";
import { maskFor, type RunOptions } from "../session/session.ts";
import { Source } from "../source/source.ts";
import type { Invocation } from "./command.ts";
import type { TargetFlags } from "./options.ts";
import { type Aim, aimAt } from "./print/advice.ts";
import { type Failure, failureOf } from "./print/error.ts";
import { Reporter } from "./print/reporter.ts";
import { type Choice, chooseTargets } from "./project.ts";

export interface Job<Answer extends object> {
  /** Default: those that the flags choose. */
  choices?: Choice[];
  /** Default: the repository of the flags, opened on first use. */
  source?: Source;
  /** hg then starts while the configuration is read. */
  needsHistory?: boolean;
  atomic?: boolean;
  /** Print the answers at the end, in the order of the targets' names. */
  sorted?: boolean;
  run(options: RunOptions & { repository: Source; gate: () => Promise<void> }): Promise<Answer>;
  /** For people; --json prints the answer itself. */
  print(answer: Answer, aim: Aim, prefix: string): void | Promise<void>;
  exitCode?(answer: Answer): number;
  onPlan?(plan: Preview, prefix: string): void;
  onFailure?(name: string, failure: Failure, plan: Preview | undefined): void;
}

/** Runs a command on each chosen target, and gives the exit code: the failures' own if they agree, else 1. */
export async function onTargets<Answer extends object>(
  invocation: Invocation<TargetFlags>,
  job: Job<Answer>,
): Promise<number> {
  const { flags, terminal, signal } = invocation;
  const repository = job.source ?? new Source(flags.repository);
  if (job.needsHistory) void repository.history();
  const choices = job.choices ?? (await chooseTargets(flags));
  const run = choices.length > 1 ? { id: randomUUID(), targets: choices.map(({ name }) => name ?? "") } : undefined;
  const codes = new Set<number>();
  const heldBack: [name: string, print: () => unknown][] = [];

  const work = async (choice: Choice, gate: () => Promise<void>): Promise<void> => {
    const prefix = choices.length > 1 ? `[${choice.name}] ` : "";
    let target: Target | undefined;
    const aim: Aim = (text) => (target ? aimAt(target, flags)(text) : text);
    const reporter = new Reporter(terminal, prefix, aim, (plan) => job.onPlan?.(plan, prefix));
    try {
      target = await choice.resolve();
      const answer = await job.run({
        target,
        repository,
        signal,
        gate,
        run,
        onEvent: reporter.onEvent,
        trace: terminal.mode.verbose,
      });
      const exitCode = job.exitCode?.(answer) ?? 0;
      codes.add(exitCode);
      const line = { target: target.name, ok: exitCode === 0, ...answer };
      const print = () => (terminal.mode.json ? terminal.json(line) : job.print(answer, aim, prefix));
      if (job.sorted) heldBack.push([target.name, print]);
      else await print();
    } catch (error) {
      const explained = await invocation.explain(error);
      // The command that a slip was meant to be has its flags already.
      const reword = explained === error ? aim : (text: string) => text;
      const failure = failureOf(explained, (text) => (target ? maskFor(target, reword(text)) : text));
      const name = target?.name ?? choice.name ?? null;
      if (!wasHeldBack(error)) codes.add(failure.exitCode);
      reporter.printFailure(failure);
      if (terminal.mode.json) terminal.json({ target: name, ok: false, ...reporter.plan, error: failure });
      job.onFailure?.(name ?? "", failure, reporter.plan);
      throw error;
    }
  };

  try {
    const outcomes = await forEachTarget(choices, { parallel: flags.parallel, atomic: job.atomic }, work);
    for (const [, print] of heldBack.sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }))) await print();
    const failed = choices.filter((_, i) => !outcomes[i]?.ok).map(({ name }) => name);
    if (choices.length > 1 && failed.length > 0) {
      terminal.err(["red", `${failed.length} of ${choices.length} targets failed: `], failed.join(", "));
    }
  } finally {
    terminal.status("");
    if (!job.source) await repository.close();
  }
  codes.delete(0);
  return codes.size > 1 ? EXIT_CODES.failed : ([...codes][0] ?? 0);
}
