import { HgdeployError } from "../../errors.ts";
import { effectOf, type OpcodeCache, SETTINGS_HIDDEN, USUAL_STALE_SECONDS } from "../../helper/opcode-cache.ts";
import type { Session } from "../../session/session.ts";

const CAUSES = {
  forbidden: "the host forbids a reset of PHP's opcode cache",
  blocked: "a slow request holds up the reset of PHP's opcode cache",
  separate: "each of the host's PHP processes has its own opcode cache, and a reset reaches only one",
  preloaded: "PHP has preloaded files of the site that have changed since (opcache.preload)",
};

export const PRELOAD_UNTESTED =
  "the health check did not test this release in full: it ran on the code that PHP preloaded when it last started. Unless a hook has done so, restart PHP and check again";

export type ResetOutcome = "done" | "off" | "unanswered" | keyof typeof CAUSES;

/** What an answer shows. `resets` is the count that the reset itself saw. */
export function outcomeOf({ cache, isReset }: { cache: OpcodeCache; isReset?: boolean }, resets: number): ResetOutcome {
  if (!cache.isOn) return "done";
  if (!isReset && cache.isBlocked) return "blocked";
  if (cache.preloaded === "outdated") return "preloaded";
  if (!isReset) return "forbidden";
  return cache.isShared && cache.resets >= resets ? "done" : "separate";
}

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
  if (reset === "preloaded")
    return warn(`${CAUSES.preloaded}, so their old code runs on until PHP is restarted. A hook can do that`);
  if (cache?.isAssumed) return warn(SETTINGS_HIDDEN);
  if (cache?.preloaded === "unknown")
    warn("PHP preloads code (opcache.preload). Any of it that has changed runs on until PHP is restarted");
  if (reset === "done" && wasOwed) notice("made the reset of PHP's opcode cache that an earlier run had missed");
  if (reset === "done" || cache?.staleSeconds === 0) {
    if (obstacle === undefined) return;
    return notice(
      `the new code is served, but visitors may have got mixed code for a moment, as the switch did not run on the host in one go: ${obstacle}`,
    );
  }
  const unknown = `the old code may run for ${USUAL_STALE_SECONDS} s more or, on some hosts, until PHP is restarted`;
  const effect = cache ? effectOf(cache) : unknown;
  if (reset === "unanswered")
    warn(`PHP's opcode cache was not reset, so ${effect}: ${obstacle}. The next deploy tries again`);
  else if (reset !== "off") warn(`${CAUSES[reset]}, so ${effect}`);
  else (cache?.staleSeconds === Infinity ? warn : notice)(`"resetOpcache" is off, so ${effect}`);
}

export function oldCodeWasChecked(
  reset: ResetOutcome | "due" | "made",
  { cache, obstacle }: Omit<Circumstances, "wasOwed">,
): HgdeployError {
  const cause = (CAUSES as Record<string, string | undefined>)[reset];
  const why = cause ?? `its opcode cache was not reset: ${obstacle}`;
  const cure = cause
    ? `${cache?.isOnDisk ? "Empty the folder of opcache.file_cache. " : ""}Restart PHP, and deploy again. If a hook restarts it, set "resetOpcache" to false.`
    : "Mend that, and deploy again.";
  return new HgdeployError("failed", `the health check has judged nothing: PHP still runs the old code, as ${why}`, {
    hint: `Nothing was rolled back. ${cure}`,
  });
}
