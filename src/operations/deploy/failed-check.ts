import { carryOut } from "../../engine/carry-out.ts";
import { healthOf } from "../../engine/hooks/health.ts";
import type { FailedCheck } from "../../engine/hooks/schedule.ts";
import type { HostState } from "../../engine/record/host-state.ts";
import { isOwedForGood } from "../../engine/switch/owed-reset.ts";
import { messageOf, withHint } from "../../errors.ts";
import { isUnmade } from "../../hooks/unreached.ts";
import { isHousekeeping, withItsAttempts } from "../../plan/log.ts";
import type { Result } from "../../session/events.ts";
import { maskFor, type Session } from "../../session/session.ts";
import { shortId } from "../../wording.ts";
import { treeBeforeEntry } from "../trees/from-log.ts";

const UNTESTED =
  "The health check did not test this release, which stays live. The check and the hooks after it run again on the next deploy.";

/** Takes back the deploy whose health check failed, and checks again. Gives the failure, with what came of that. */
export async function rollBackAfter(session: Session, host: HostState, failed: FailedCheck): Promise<unknown> {
  if (isUnmade(failed.failure, failed.before?.failure)) return withHint(failed.failure, UNTESTED);
  const failure = withBlame(failed);
  session.notice("the health check failed; rolling back");
  const { log } = host.manifest;
  const last = log.findLast(
    (entry) => !isHousekeeping(entry) && (entry.operation !== "deploy" || entry.backup.store !== "unneeded"),
  );
  if (last?.operation !== "deploy")
    return withHint(failure, "The last change to the host was no deploy, so nothing was rolled back.");
  let result: Result;
  try {
    const { tree, supply } = await treeBeforeEntry(session, host.manifest, withItsAttempts(log, last));
    const settled = { ...host, recovered: undefined };
    const error = maskFor(session.target, messageOf(failure));
    // It asks nobody: the site is down, and all that it overwrites is backed up.
    result = await carryOut(session, settled, { tree: { ...tree, isAutomatic: true }, supply }, { force: true, error });
  } catch (error) {
    const hint = `The new files may still be live, as the rollback failed too: ${messageOf(error)}.`;
    return withHint(failure, `${hint} Run "hgdeploy rollback".`);
  }
  return withHint(failure, `The deploy was rolled back: ${await describeService(session, failed, result)}`);
}

async function describeService(session: Session, { check, before }: FailedCheck, result: Result): Promise<string> {
  const { from, to, added, modified, removed } = result;
  const files =
    to === null ? "the host has the files that it had before" : `the host has the files of ${shortId(to)} again`;
  const facts = { from, to, summary: "", plan: { added, modified, removed } };
  const health = await healthOf(session, check, facts).catch(() => undefined);
  if (!health || session.signal?.aborted || isUnmade(health.failure))
    return `${files}. Whether service is back was not checked.`;
  const { failure, isDoubtful } = health;
  if (!failure && isDoubtful) return `${files}. Whether service is back is unknown, as a page cache may have answered.`;
  if (!failure && (await isOwedForGood(session).catch(() => false)))
    return `${files}. The health check passes, but visitors may get the bad code until PHP is restarted.`;
  if (!failure)
    return `${to === null ? files : `the host runs ${shortId(to)} again`}. Service is back: the health check passes.`;

  const shown = failure.items.filter((line) => check.action.type === "http" && !line.endsWith("trying again"));
  const answer = [failure.message, ...shown].join(": ");
  const reset = `, or set "bundle" and "siteUrl" and run "hgdeploy deploy ${shortId(to ?? "")}"`;
  const cure = `restart PHP${session.target.bundle || to === null ? ", if it was not reset" : reset}`;
  const advice = before?.failure ? "" : ` If PHP never looks for changed files, it still runs the bad code: ${cure}.`;
  return `${files}, but the health check still fails, so the site may be down: ${answer}.${advice}`;
}

/** Whose fault it is, as far as the look before the switch tells. */
function withBlame({ failure, before }: FailedCheck): unknown {
  if (!before || (before.isDoubtful && !before.failure)) return failure;
  const wasDown = "The check was already failing before the switch, so this release may not be the cause.";
  return withHint(failure, before.failure ? wasDown : "The check passed before the switch.");
}
