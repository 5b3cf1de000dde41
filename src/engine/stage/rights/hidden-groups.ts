// When the group that a listing shows proves nothing.
import { SETGID } from "../../../plan/modes.ts";
import type { Session } from "../../../session/session.ts";
import { showsGroups } from "../../../transport/shown-groups.ts";
import type { CheckedPlan } from "../../check/checked-plan.ts";
import type { Home } from "../../route/routes.ts";

export async function mayHideGroups({ target, transport, state }: Session, plan: CheckedPlan): Promise<boolean> {
  return (
    target.host.protocol === "ftp" && !(await showsGroups(transport, [state.sample, plan.top, ...plan.seen.values()]))
  );
}

/** Whether setgid folders hand down the site's group, whatever it is called, to what is staged for this home. */
export function inheritsGroup({ state }: Session, home: Home): boolean {
  return [state.sample, home.stat].every((stat) => (stat?.mode ?? 0) & SETGID);
}
