import { HgdeployError } from "../../errors.ts";
import type { Session } from "../../session/session.ts";
import type { Stat } from "../../transport/stat.ts";
import { look } from "../host/inspect.ts";
import type { CheckedPlan } from "./checked-plan.ts";

/** Staging and hooks take time. An edit made meanwhile is in no backup, so it stops even a forced deploy. */
export async function checkAgain(session: Session, plan: CheckedPlan): Promise<void> {
  const touched = [...plan.writes, ...plan.removals].map(({ path }) => path);
  const paths = [...new Set([...touched, ...plan.writes.flatMap(({ copyOf }) => copyOf ?? [])])];
  const now = await look(session, paths, { likely: [...plan.seen.keys()] });
  const items = [...now].filter(([path, stat]) => hasChanged(plan.seen.get(path), stat)).map(([path]) => path);
  if (items.length > 0) throw changedMeanwhile(items);
}

function hasChanged(then: Stat | undefined, now: Stat): boolean {
  if (now.type === "folder") return then !== undefined && then.type !== "folder";
  // A listing may give no time where a look-up does.
  return then?.type !== now.type || then.size !== now.size || (then.time ?? now.time) !== now.time;
}

export function changedMeanwhile(items: string[]): HgdeployError {
  return new HgdeployError("refused", "files changed on the host while this run was under way", {
    items,
    hint: "Run it again to look at them afresh.",
  });
}
