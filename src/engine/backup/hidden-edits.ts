// An edit that kept a file's size and time escapes the check. Where a delta gives it away, the backup takes it in.
import type { Session } from "../../session/session.ts";
import { some } from "../../wording.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import { identify } from "../host/inspect.ts";

/** Corrects what the plan says of the files that it replaces. True if the backup has to be made again. */
export async function findHiddenEdits(
  session: Session,
  plan: CheckedPlan,
  doubted: readonly string[],
): Promise<boolean> {
  if (doubted.length === 0) return false;
  const questions = doubted.flatMap((path) => {
    const stat = plan.seen.get(path);
    return stat ? [{ path, stat, known: [] }] : [];
  });
  const found = await identify(session, questions, { keep: false });
  const edited = [];
  for (const write of plan.writes) {
    const live = found.get(write.path);
    if (!live || live.hash === write.old?.hash) continue;
    write.old = live;
    plan.keeping.delete(write.path);
    edited.push(write.path);
  }
  if (edited.length === 0) return false;
  const fate = session.target.backup.store.type === "off" ? "is lost, as backups are off" : "goes into the backup";
  session.warn(
    `${some(edited)} has an edit on the host that kept its size and time. The edit is replaced, and ${fate}`,
  );
  return true;
}
