// The only part of "notify" that every run loads.
import type { DeployEvent, Preview, Result } from "../../session/events.ts";
import { type OfflineSession, type RunOptions, withOfflineSession } from "../../session/session.ts";

/** The session of an operation that brings another release, and whose outcome the target's webhooks hear of. */
export function withNotifyingSession(
  what: string,
  options: RunOptions & { dryRun?: boolean; spec?: string; from?: unknown },
  work: (session: OfflineSession) => Promise<Result>,
): Promise<Result> {
  if (options.dryRun || !options.target.notify?.length) return withOfflineSession(options, work);
  const plans: Preview[] = [];
  const onEvent = (event: DeployEvent): void => {
    if (event.type === "plan") plans.push(event.plan);
    options.onEvent?.(event);
  };
  return withOfflineSession({ ...options, onEvent }, async (session) => {
    const { tellOfFailure, tellOfSuccess } = await import("./outcome.ts");
    const result = await work(session).catch(async (error: unknown) => {
      const named = typeof options.from === "string" ? "deploy of a release file" : what;
      await tellOfFailure(session, named, options.spec, plans, error);
      throw error;
    });
    if (result.id !== null) await tellOfSuccess(session, result);
    return result;
  });
}
