/** How the host's PHP keeps compiled code. */
export interface OpcodeCache {
  /** PHP does not tell its settings, and the usual ones are assumed. */
  isAssumed: boolean;
  isOn: boolean;
  /** For how long it may go on running a file that has changed. Infinity: until it is reset. */
  staleSeconds: number;
  /** Whether a script of the site may take code out of it. */
  mayReset: boolean;
  /** False where each PHP process has its own, so that a reset reaches only one. */
  isShared: boolean;
  /** It has a copy on disk, which outlasts a restart. */
  isOnDisk: boolean;
  /** Nothing can be taken out of that copy, as a reset is pending. */
  isBlocked: boolean;
  /** How often it was reset. A count that goes down is another process's. */
  resets: number;
  /** Of the site's files that PHP loads when it starts. */
  preloaded: "none" | "current" | "outdated" | "unknown";
}

/** PHP's default. */
export const USUAL_STALE_SECONDS = 2;

export const SETTINGS_HIDDEN =
  "PHP hides how its opcode cache is set (ini_get is disabled), so old code may run on until PHP is restarted";

/** What comes of a change of code that no reset follows. */
export function effectOf({ staleSeconds, isOnDisk }: OpcodeCache): string {
  if (staleSeconds < Infinity) return `visitors may get old or mixed code for ${staleSeconds} s`;
  return `the old code runs on until ${isOnDisk ? "the folder of opcache.file_cache is emptied and " : ""}PHP is restarted`;
}

type Facts = Record<string, string | undefined>;

export function factsOf(results: readonly string[]): Facts {
  return Object.fromEntries(results.map((result) => result.split(":"))) as Facts;
}

/** From what cache.php reports. Settings are in hex, and absent where PHP may not read them. */
export function opcodeCacheOf(facts: Facts): OpcodeCache {
  const setting = (name: string, usual: number): number => {
    const value = facts[name] === undefined ? String(usual) : Buffer.from(facts[name], "hex").toString();
    return /^(?:on|yes|true)$/i.test(value) ? 1 : parseInt(value) || 0;
  };
  const isOn = setting("enable", 1) > 0;
  const seconds = setting("validate_timestamps", 1) ? setting("revalidate_freq", USUAL_STALE_SECONDS) : Infinity;
  return {
    isAssumed: facts.enable === undefined,
    isOn,
    staleSeconds: isOn ? seconds : 0,
    mayReset: facts.mayReset === "1" && !setting("file_cache_only", 0),
    isShared: facts.shared === "1",
    isOnDisk: facts.onDisk === "1",
    isBlocked: facts.onDisk === "1" && facts.pending === "1",
    resets: Number(facts.resets),
    preloaded: (["current", "outdated", "unknown"] as const).find((state) => state === facts.preloaded) ?? "none",
  };
}
