export const SYSTEM_NAMES = { hg: "Mercurial", git: "git" } as const;

export function grouped(n: number): string {
  return String(n).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function count(n: number, noun: string): string {
  return `${grouped(n)} ${noun}${n === 1 ? "" : "s"}`;
}

export function shortId(id: string | null): string {
  return id === null ? "no revision" : id.slice(0, 12);
}

export function byteSize(bytes: number): string {
  if (bytes < 1000) return `${Math.round(bytes)} B`;
  const power = Math.min(4, Math.floor(Math.log10(bytes) / 3));
  return `${(bytes / 1000 ** power).toFixed(1)} ${"kMGT".charAt(power - 1)}B`;
}

export function duration(seconds: number): string {
  if (seconds < 10) return `${seconds.toFixed(1)} s`;
  const whole = Math.round(seconds);
  if (whole >= 7200) return `${Math.round(whole / 3600)} h`;
  return whole < 120 ? `${whole} s` : `${Math.floor(whole / 60)} min ${whole % 60} s`;
}

/** Another machine's clock may be ahead. */
export function secondsSince(time: string): number {
  return Math.max(0, Math.floor((Date.now() - Date.parse(time)) / 1000));
}

export function age(seconds: number): string {
  if (seconds >= 2 * 86_400) return count(Math.floor(seconds / 86_400), "day");
  return seconds >= 7200 ? count(Math.floor(seconds / 3600), "hour") : count(Math.floor(seconds / 60), "minute");
}

/** A word of a command that a message asks the user to run. */
export function shellWord(word: string): string {
  if (process.platform === "win32") return /^[\w@+=:./\\-]+$/.test(word) ? word : `"${word.replaceAll('"', '\\"')}"`;
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** The first few, for one line of a message. */
export function some(items: readonly string[], most = 10): string {
  const more = items.length > most ? `, and ${items.length - most} more` : "";
  return items.slice(0, most).join(", ") + more;
}
