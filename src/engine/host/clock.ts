// Template caches, browsers and PHP all compare times, so no file may go live with one from before its switch. A time
// that lies a few seconds ahead can be given while the file is staged, and an edit right after the deploy changes it.
import { randomBytes } from "node:crypto";
import { contentOf } from "../../content/content.ts";
import { joinPath } from "../../content/paths.ts";
import type { Session } from "../../session/session.ts";
import { uploadEachConfirmed } from "../../state/confirmed-upload.ts";
import type { Lock } from "../../state/lock.ts";

const LEAD_SECONDS = 6;
/** How far the host's clock may be ahead of what is known of it. */
const DOUBT_SECONDS = 2;
const SECONDS_TO_SWITCH = 1;
const SECONDS_TO_SWITCH_A_FILE = { pipelined: 0.0004, inLockstep: 0.02 };

export interface HostClock {
  /** A time that it has surely reached. Undefined on a host that tells none to the second. */
  now(): number | undefined;
  /** A time that it has not passed, or -Infinity on such a host. */
  latest(): number;
  /** The time to give the files of a switch that is about to be prepared. */
  timeToGive(): number | undefined;
  /** Whether a switch that began now might end after that time. */
  isTooEarly(time: number): boolean;
}

/** For a switch of so many files. The lock's folder tells the time, or else a file that is made for that. */
export async function clockOf(session: Session, lock: Lock, serial: number, files: number): Promise<HostClock> {
  const { transport, state } = session;
  let now = (): number | undefined => lock.hostTime();
  if (!lock.knowsHostSecond && files > 0) {
    const path = joinPath(await state.stage(serial), `clock-${randomBytes(8).toString("hex")}`);
    const sent = await uploadEachConfirmed(transport, [path], () => ({
      path,
      content: contentOf(""),
      label: "a file",
    }));
    const [then, at] = [sent.get(path)?.time, performance.now()];
    now = () => (then === undefined ? undefined : then + Math.floor((performance.now() - at) / 1000));
  }
  const seconds = Math.floor(
    files * SECONDS_TO_SWITCH_A_FILE[transport.capabilities.pipelining ? "pipelined" : "inLockstep"],
  );
  const latest = (): number => (now() ?? -Infinity) + DOUBT_SECONDS;
  return {
    now,
    latest,
    timeToGive: () => (now() === undefined ? undefined : now()! + LEAD_SECONDS + 3 * seconds),
    isTooEarly: (time) => latest() + SECONDS_TO_SWITCH + seconds > time,
  };
}
