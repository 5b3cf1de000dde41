import { HgdeployError } from "../../errors.ts";
import { type OpcodeCache, USUAL_CACHE } from "../../helper/opcode-cache.ts";
import type { Session } from "../../session/session.ts";

export type ResetOutcome = "done" | "off" | "forbidden" | "unanswered";

interface Circumstances {
  cache: OpcodeCache | undefined;
  /** What kept PHP from doing all of the switch. */
  obstacle: string | undefined;
  /** An earlier run missed its reset. */
  wasOwed: boolean;
}

/** Says what bundle mode left undone for a change of code, or made up for. */
export function reportOnCache(
  { notice, warn }: Session,
  reset: ResetOutcome,
  { cache, obstacle, wasOwed }: Circumstances,
): void {
  if (reset === "done" && wasOwed) notice("made the reset of PHP's opcode cache that an earlier run had missed");
  if (reset === "done" || cache?.staleSeconds === 0) {
    if (obstacle === undefined) return;
    return notice(
      `the new code is served, but visitors may have got mixed code for a moment, as the switch did not run on the host in one go: ${obstacle}`,
    );
  }
  const effect = !cache
    ? `the old code may run for ${USUAL_CACHE.staleSeconds} s more or, on some hosts, until PHP is restarted`
    : cache.staleSeconds === Infinity
      ? "the old code runs on until PHP is restarted"
      : `visitors may get old or mixed code for ${cache.staleSeconds} s`;
  if (reset === "unanswered")
    warn(`PHP's opcode cache was not reset, so ${effect}: ${obstacle}. The next deploy tries again`);
  else if (reset === "forbidden") warn(`the host forbids a reset of PHP's opcode cache, so ${effect}`);
  else (cache?.staleSeconds === Infinity ? warn : notice)(`"resetOpcache" is off, so ${effect}`);
}

export function oldCodeWasChecked(isForbidden: boolean, obstacle: string | undefined): HgdeployError {
  const why = isForbidden
    ? "the host forbids a reset of its opcode cache"
    : `its opcode cache was not reset: ${obstacle}`;
  const cure = isForbidden
    ? 'Restart PHP, and deploy again. If a hook restarts it, set "resetOpcache" to false.'
    : "Mend that, and deploy again.";
  return new HgdeployError("failed", `the health check has judged nothing: PHP still runs the old code, as ${why}`, {
    hint: `Nothing was rolled back. ${cure}`,
  });
}
