import { readHost } from "../../engine/record/host-state.ts";
import { describeUnfinished } from "../../plan/release.ts";
import type { Session } from "../../session/session.ts";
import { describeHolder, isRunning, parseTicket } from "../../state/ticket.ts";
import type { ListEntry } from "../../transport/stat.ts";
import { shortId } from "../../wording.ts";
import { failureFrom, type Finding, type Note, ok, skipped, warning } from "./finding.ts";

/** `entries` are those of the state folder; `hostTime` is the host's clock, if known. Writes nothing. */
export async function checkState(
  session: Session,
  entries: readonly ListEntry[],
  hostTime: number | undefined,
  note: Note,
): Promise<void> {
  const locks = entries.flatMap(({ name, time, roughTime }) => {
    const ticket = parseTicket(name);
    if (!ticket) return [];
    const lastBeat = time ?? (roughTime && roughTime.from + roughTime.span);
    const hasLapsed = hostTime !== undefined && lastBeat !== undefined && hostTime - lastBeat > ticket.leaseSeconds;
    return { holder: describeHolder(ticket), isHeld: isRunning(ticket) ?? !hasLapsed };
  });
  for (const { holder, isHeld } of locks) {
    const [message, cure] = isHeld
      ? [`held by ${holder}, whose deploy seems to be running`, 'Wait for it. If it is dead, run "hgdeploy unlock".']
      : [`${holder} left a stale lock`, 'The next deploy takes it over; "hgdeploy unlock" removes it now.'];
    note(warning("lock", message, cure));
  }
  if (locks.length === 0) note(ok("lock", "free"));
  if (!locks.some(({ isHeld }) => isHeld)) note(await checkManifest(session));
  else note(skipped("state", "a deploy may be changing it", "Run this again when it has ended."));
}

async function checkManifest(session: Session): Promise<Finding> {
  const { state } = session;
  const amiss = (message: string, cure: string): Finding => warning("state", message, cure);
  try {
    const { manifest, recovered, otherState } = await readHost({ ...session, notice: () => {} }, undefined);
    await manifest.files();
    if (manifest.release.unfinished) return amiss(...describeUnfinished(manifest.release.unfinished));
    if (recovered || state.all("stage").length > 0 || state.all("maintenance").length > 0)
      return amiss("the last run was interrupted, and has not tidied up", "Deploy again: that finishes its work.");
    if (state.all("hooks").length > 0)
      return amiss('the "after" hooks of the last deploy have not all succeeded', "Deploy again to run them.");
    if (manifest.serial > 0) return ok("state", `the host runs ${shortId(manifest.release.revision)}`);
    const other = await otherState;
    if (other !== undefined) return amiss(`this site's records are in ${other}`, `Set "stateDir" to "${other}".`);
    return ok("state", 'none yet; if the host holds the site already, start with "hgdeploy adopt"');
  } catch (error) {
    return failureFrom("state", error, `Check that the account may read ${state.path}.`);
  }
}
