import type { HostState } from "../engine/record/host-state.ts";
import type { Hold, Unfinished } from "../plan/release.ts";
import type { Session } from "../session/session.ts";
import { describeHolder, parseTicket } from "../state/ticket.ts";

/** What needs attention on a site, as "status" and "fleet" show it. */
export interface Condition {
  /** The entry of the log that left the site half switched. */
  unfinished: Unfinished | null;
  /** Set while the site is frozen. */
  hold: Hold | null;
  /** Who holds the lock. */
  lockedBy: string[];
  /** Whether "after" hooks are still owed. */
  hooksPending: boolean;
}

export function conditionOf({ state }: Session, { manifest, hold }: HostState): Condition {
  return {
    unfinished: manifest.release.unfinished ?? null,
    hold: hold ?? null,
    lockedBy: state.names.flatMap((name) => parseTicket(name) ?? []).map(describeHolder),
    hooksPending: state.all("hooks").some(({ serial }) => serial <= manifest.serial),
  };
}
