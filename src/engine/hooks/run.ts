import type { Hook, HookPhase } from "../../config/hook.ts";
import { messageOf } from "../../errors.ts";
import { runHook } from "../../hooks/run-hook.ts";
import { type ChangedPaths, matching, pathsOf } from "../../plan/hooks.ts";
import { maskFor, type OfflineSession } from "../../session/session.ts";
import type { Manifest } from "../../state/manifest.ts";

/** What hooks are told. */
export interface HookFacts {
  from: string | null;
  to: string | null;
  summary: string;
  plan: ChangedPaths | undefined;
  error?: string;
}

export async function runOneHook(
  session: OfflineSession,
  phase: HookPhase,
  hook: Hook,
  facts: HookFacts,
  manifest?: Manifest,
): Promise<void> {
  session.signal?.throwIfAborted();
  session.emit({ type: "hook", phase, label: hook.label });
  await runHook(hook, {
    ...facts,
    target: session.target,
    phase,
    connect: async () => (await session.connect()).transport,
    runPhp: async (run) => (await import("../../helper/run-file.ts")).runFile(await session.connect(), run),
    recorded: manifest && (() => manifest.files()),
    warn: session.warn,
    output: (line) => session.emit({ type: "output", line }),
    signal: session.signal,
  });
}

/** They run also after a stop, and one that fails hides neither the others nor the first error. */
export async function runFailureHooks(session: OfflineSession, facts: HookFacts, failure: unknown): Promise<void> {
  const error = maskFor(session.target, messageOf(failure));
  for (const hook of matching(session.target.hooks.failure, facts.plan ? pathsOf(facts.plan) : [])) {
    await runOneHook({ ...session, signal: undefined }, "failure", hook, { ...facts, error }).catch(
      (hookError: unknown) => session.warn(messageOf(hookError)),
    );
  }
}
