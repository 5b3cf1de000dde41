import type { Hook } from "../../config/hook.ts";
import { carryOut } from "../../engine/carry-out.ts";
import { runOneHook } from "../../engine/hooks/run.ts";
import type { HostState } from "../../engine/record/host-state.ts";
import { messageOf, withHint } from "../../errors.ts";
import { isHousekeeping, withItsAttempts } from "../../plan/log.ts";
import type { Result } from "../../session/events.ts";
import { maskFor, type Session } from "../../session/session.ts";
import { shortId } from "../../wording.ts";
import { treeBeforeEntry } from "../trees/from-log.ts";

/** Takes back the deploy whose health check failed, and checks again. Gives the failure, with what came of that. */
export async function rollBackAfter(
  session: Session,
  host: HostState,
  check: Hook,
  failure: unknown,
): Promise<unknown> {
  session.notice("the health check failed; rolling back");
  const { log } = host.manifest;
  const last = log.findLast(
    (entry) => !isHousekeeping(entry) && (entry.operation !== "deploy" || entry.backup.store !== "unneeded"),
  );
  if (last?.operation !== "deploy") {
    return withHint(failure, "The last change to the host was no deploy, so nothing was rolled back.");
  }
  let result: Result;
  try {
    const { tree, supply } = await treeBeforeEntry(session, host.manifest, withItsAttempts(log, last));
    const settled = { ...host, recovered: undefined };
    const error = maskFor(session.target, messageOf(failure));
    // It asks nobody: the site is down, and all that it overwrites is backed up.
    result = await carryOut(session, settled, { tree: { ...tree, isAutomatic: true }, supply }, { force: true, error });
  } catch (error) {
    return withHint(
      failure,
      `The new files may still be live, as the rollback failed too: ${messageOf(error)}. Run "hgdeploy rollback".`,
    );
  }
  return withHint(failure, `The deploy was rolled back: ${await checkAgain(session, check, result)}`);
}

function checkAgain(session: Session, check: Hook, { from, to, added, modified, removed }: Result): Promise<string> {
  const { bundle } = session.target;
  const cache = bundle ? "" : ' If PHP never looks for changed files, it still runs the bad code: "bundle" resets it.';
  return runOneHook(session, "after", check, { from, to, summary: "", plan: { added, modified, removed } }).then(
    () => `the host runs ${shortId(to)} again. Service is back: the health check passes.`,
    (error: unknown) =>
      session.signal?.aborted
        ? `the host has the files of ${shortId(to)} again. Whether service is back was not checked.`
        : `the host has the files of ${shortId(to)} again, but the health check still fails, so the site may be down: ${messageOf(error)}.${cache}`,
  );
}
