// The words of a row, for the terminal and for the page.
import type { FleetRow } from "../../operations/fleet/row.ts";
import { describeUnfinished } from "../../plan/release.ts";
import { age, count, shortId, some } from "../../wording.ts";

export const HEADINGS = ["SITE", "TARGET", "RUNS", "AGE", "BEHIND", "STATE"];

export interface Remark {
  level: "trouble" | "note";
  text: string;
  /** For the page, which has room. */
  more?: string;
}

export function cellsOf({ folder, target, revision, tags, ageSeconds, behind }: FleetRow): string[] {
  const runs = revision === null ? "-" : [shortId(revision), ...tags].join(" ");
  const unknown = revision === null ? "-" : "?";
  return [folder, target ?? "-", runs, ageSeconds === null ? "-" : age(ageSeconds), String(behind ?? unknown)];
}

/** The worst first. */
export function remarksOn({ error, changed, unfinished, hooksPending, hold, lockedBy, time }: FleetRow): Remark[] {
  const remarks: Remark[] = [];
  const add = (level: Remark["level"], text: string, more?: string) => remarks.push({ level, text, more });
  if (changed?.length) add("trouble", `${count(changed.length, "file")} changed on the host`, some(changed, 50));
  if (error) add("trouble", `error: ${error.message}`, error.hint ?? undefined);
  if (unfinished) add("trouble", ...describeUnfinished(unfinished));
  if (hooksPending) add("trouble", 'its "after" hooks have not all succeeded');
  if (hold) add("note", `on hold: ${hold.reason}`, `By ${hold.who}, since ${hold.time.slice(0, 10)}.`);
  for (const holder of lockedBy) add("note", `locked by ${holder}`);
  if (!error && time === null) add("note", "not deployed yet");
  return remarks;
}

export function hasTrouble(row: FleetRow): boolean {
  return remarksOn(row)[0]?.level === "trouble";
}

export function tally(rows: readonly FleetRow[]): string {
  const counts = {
    "in trouble": rows.filter(hasTrouble).length,
    "on hold": rows.filter(({ hold }) => hold).length,
    behind: rows.filter(({ behind }) => behind).length,
  };
  const parts = Object.entries(counts).map(([what, n]) => `${n} ${what}`);
  return `${count(rows.length, "target")}: ${parts.join(", ")}`;
}
