import type { Tree } from "../../content/tree.ts";
import { type HookFacts, runOneHook } from "../../engine/hooks/run.ts";
import type { OfflineSession } from "../../session/session.ts";
import { extraOf, hooksMayBuild } from "../../source/extra.ts";

/**
 * Runs the "before" hooks, and gives a way to the files of "extra". Where a hook may build those, the next target's
 * would overwrite them. So targets take turns, and each reads its files before the next may start.
 */
export async function runBeforeHooks(
  session: OfflineSession,
  facts: HookFacts,
  dryRun: boolean | undefined,
): Promise<() => Promise<Tree | undefined>> {
  const { target, source, signal } = session;
  const runAll = async (): Promise<void> => {
    for (const hook of dryRun ? [] : target.hooks.before) await runOneHook(session, "before", hook, facts);
  };
  const mayBuild = hooksMayBuild(target);
  // An hgdeploy that such a hook starts would wait for its own parent.
  if (!mayBuild || dryRun || target.env.HGDEPLOY_PHASE === "before") {
    if (mayBuild && dryRun) session.notice('a dry run runs no "before" hook, so it shows "extra" as it lies there now');
    await runAll();
    return () => extraOf(target);
  }
  const { inTurn } = await import("../../source/take-turns.ts");
  return inTurn(target.folder, signal, async () => {
    await runAll();
    const extra = await extraOf(target);
    if (extra) await source.load(extra, [...extra.entries.keys()], signal);
    return async () => extra;
  });
}
