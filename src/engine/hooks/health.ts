// Health checks that decide nothing: before the switch, and after a rollback.
import type { Hook } from "../../config/hook.ts";
import { HgdeployError, withHint } from "../../errors.ts";
import { isUnmade } from "../../hooks/unreached.ts";
import type { Session } from "../../session/session.ts";
import { type HookFacts, runOneHook } from "./run.ts";

export interface Health {
  /** Undefined if the check passed. */
  failure: HgdeployError | undefined;
  /** The answer may have come from a page cache. */
  isDoubtful: boolean;
}

/** A site that hangs must not hold up the deploy that mends it. */
const LOOK_MS = 10_000;

export async function healthOf(session: Session, check: Hook, facts: HookFacts): Promise<Health> {
  let isDoubtful = false;
  const warn = check.action.type === "http" ? () => void (isDoubtful = true) : session.warn;
  try {
    await runOneHook({ ...session, warn }, "after", check, facts);
    return { failure: undefined, isDoubtful };
  } catch (error) {
    if (!(error instanceof HgdeployError)) throw error;
    return { failure: error, isDoubtful };
  }
}

/** Only a request that reads is made ahead of its time: any other check may do work, such as a migration. */
export async function lookBeforeSwitch(
  session: Session,
  hooks: readonly Hook[],
  facts: HookFacts,
): Promise<Map<Hook, Health>> {
  const all = new Map<Hook, Health>();
  const look = async (hook: Hook): Promise<void> => {
    const { action, timeoutMs } = hook;
    if (action.type !== "http" || !action.pastCache) return;
    const once = { ...hook, action: { ...action, retries: 0 }, timeoutMs: Math.min(timeoutMs, LOOK_MS) };
    all.set(hook, await healthOf({ ...session, emit() {} }, once, { ...facts, to: facts.from }));
  };
  await Promise.all(hooks.map(look));
  session.signal?.throwIfAborted();
  for (const { failure } of all.values()) {
    if (isUnmade(failure)) throw withHint(failure, "The health check can't be made, so nothing was switched.");
    // A site without a release is not expected to work.
    if (failure && facts.from !== null) session.notice(`already before the switch, ${failure.message}`);
  }
  return all;
}

/** If the site took the query before the switch, a refusal of it afterwards is the release's fault. */
export function informedBy(before: Health | undefined, hook: Hook): Hook {
  if (!before || before.failure || before.isDoubtful || hook.action.type !== "http") return hook;
  return { ...hook, action: { ...hook.action, pastCache: "always" } };
}
