import { messageOf } from "../errors.ts";
import type { Hook, HookPhase } from "../hooks/hook.ts";
import { hooksFor, runHook } from "../hooks/run-hook.ts";
import type { Preview } from "./events.ts";
import { maskFor, type Run } from "./site.ts";

export type ChangedPaths = Pick<Preview, "added" | "modified" | "removed">;

/** What hooks are told. */
export interface HookFacts {
  from: string | null;
  to: string | null;
  summary: string;
  plan: ChangedPaths | undefined;
}

function pathsOf({ added, modified, removed }: ChangedPaths): string[] {
  return [...added, ...modified, ...removed];
}

/** The hooks that a change calls for: none if it touches nothing. */
export function dueFor(hooks: readonly Hook[], plan: ChangedPaths): Hook[] {
  const paths = hooks.length > 0 ? pathsOf(plan) : [];
  return paths.length > 0 ? hooksFor(hooks, paths) : [];
}

export async function runOneHook(
  run: Run,
  phase: HookPhase,
  hook: Hook,
  facts: HookFacts & { error?: string },
): Promise<void> {
  run.signal?.throwIfAborted();
  run.emit({ type: "hook", phase, label: hook.label });
  await runHook(hook, {
    ...facts,
    target: run.target,
    phase,
    connect: async () => (await run.connect()).transport,
    output: (line) => run.emit({ type: "output", line }),
    signal: run.signal,
  });
}

/** They run also after a stop, and one that fails hides neither the others nor the first error. */
export async function runFailureHooks(run: Run, facts: HookFacts, failure: unknown): Promise<void> {
  const error = maskFor(run.target, messageOf(failure));
  for (const hook of hooksFor(run.target.hooks.failure, facts.plan ? pathsOf(facts.plan) : [])) {
    await runOneHook({ ...run, signal: undefined }, "failure", hook, { ...facts, error }).catch((hookError: unknown) =>
      run.warn(messageOf(hookError)),
    );
  }
}
