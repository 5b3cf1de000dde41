// A site's history: the log of its moves, and which of them are in force.
import { HgdeployError } from "../errors.ts";
import type { Operation } from "./release.ts";

/** One command that was aimed at several targets. */
export interface Run {
  id: string;
  targets: string[];
}

/** The optional keys are absent before format 3. */
export interface LogEntry {
  id: number;
  operation: Operation;
  /** ISO 8601, by the deployer's clock. */
  time: string;
  who: string;
  from: string | null;
  to: string | null;
  added: number;
  modified: number;
  removed: number;
  /** Its switch was left half done. */
  interrupted: boolean;
  /** For a rollback: the first deploy that it took back. */
  undid: number | null;
  /** For a rollback: a health check asked for it, not a person. */
  automatic: boolean;
  /** "unneeded": no file changed. */
  backup: { store: "host" | "local"; name: string } | { store: "off" | "unneeded" };
  /** The site that it was made on. A state folder that was copied has entries of its original. */
  site?: string;
  planId?: string;
  run?: Run;
  /** It only removed lapsed files, or sent absent preserved ones. */
  housekeeping?: boolean;
  /** The hooks that it was to run, of those whose work outlasts a rollback. */
  hooks?: { key: string; label: string }[];
  /** The earlier entries whose owed hooks it took over, and so ran on its own files. */
  settled?: number[];
}

type Listed = Omit<LogEntry, "backup">;

/** An entry of the log, and all after it. */
export type LogTail = readonly [LogEntry, ...LogEntry[]];

/** Whether it left the release as it was, so that nobody means it by "the last deploy". */
export function isHousekeeping({ operation, housekeeping }: Listed): boolean {
  return housekeeping === true || operation === "repair";
}

export function lastMove<Entry extends Listed>(log: readonly Entry[]): Entry | undefined {
  return log.findLast((entry) => !isHousekeeping(entry));
}

/** The entries that no rollback has taken back, oldest first: now, or just before the entry `id`. */
export function inForce(log: readonly LogEntry[], id = Infinity): LogEntry[] {
  const before = new Map<number, LogEntry[]>();
  let entries: LogEntry[] = [];
  for (const entry of log.filter((one) => one.id < id)) {
    before.set(entry.id, entries);
    if (entry.undid === null) entries = isHousekeeping(entry) ? entries : [...entries, entry];
    else if (!entry.interrupted) entries = before.get(entry.undid) ?? [];
  }
  return entries;
}

export function entryOf(log: readonly LogEntry[], id: number): LogEntry {
  const entry = log.find((one) => one.id === id);
  if (entry) return entry;
  throw new HgdeployError("usage", `the host's log has no deploy ${id}`, { hint: '"hgdeploy log" lists the ids.' });
}

/** What a repair replaced was never part of a release, so it comes back only if that repair is named. */
function tailFrom(log: readonly LogEntry[], first: LogEntry): LogTail {
  return [first, ...log.filter(({ id, operation }) => id > first.id && operation !== "repair")];
}

/** From an entry on, and from the interrupted runs whose job it finished. */
export function withItsAttempts(log: readonly LogEntry[], entry: LogEntry): LogTail {
  let at = log.indexOf(entry);
  while (log[at - 1]?.interrupted && log[at - 1]?.operation !== "repair") at--;
  return tailFrom(log, log[at] ?? entry);
}

/** What `rollback [ID]` takes back. */
export function entriesToUndo(log: readonly LogEntry[], id: number | undefined): LogTail {
  const last = lastMove(log);
  if (!last) throw new HgdeployError("failed", "there is nothing to roll back: hgdeploy has not deployed to this host");
  // An interrupted rollback is finished, not undone.
  const entry = entryOf(log, id ?? (last.interrupted ? (last.undid ?? last.id) : last.id));
  const entries = id === undefined ? withItsAttempts(log, entry) : tailFrom(log, entry);
  if (entries[0].operation !== "adopt") return entries;
  throw new HgdeployError(
    "failed",
    `there is nothing to roll back: entry ${entries[0].id} of the log is an "adopt", which changed no file`,
  );
}

/**
 * Of several targets' logs, by name: the targets whose last move belongs to the last command that changed any. If the
 * user has named each of them, also those that this command was not aimed at.
 */
export function changedByLastRun(logs: ReadonlyMap<string, readonly Listed[]>, { areNamed = false } = {}): string[] {
  const lasts = [...logs].flatMap(([name, log]) => {
    const last = lastMove(log);
    return last ? { name, log, last } : [];
  });
  const newest = lasts.toSorted((a, b) => Date.parse(a.last.time) - Date.parse(b.last.time)).at(-1);
  if (!newest) return [...logs.keys()];
  // Jobs that bring one revision to a target each are one command too.
  const othersOf = ({ run, operation, to }: Listed): string[] =>
    lasts.flatMap(({ name, last }) => {
      const isAlongside = !run?.targets.includes(name) && last.operation === operation && last.to === to;
      return name !== newest.name && ((run && last.run?.id === run.id) || isAlongside) ? name : [];
    });
  const withNamed = (names: string[], { run }: Listed): string[] => {
    const named = [...logs.keys()].filter((name) => areNamed && name !== newest.name && !run?.targets.includes(name));
    return [...new Set([...names, ...named])];
  };

  // A rollback of one command that has reached only some of its targets is finished, not undone.
  const { undid, automatic } = newest.last;
  const undone = newest.log.filter(
    (entry) => entry.id >= (undid ?? Infinity) && entry.undid === null && !isHousekeeping(entry),
  );
  const isOfOneCommand = undone.filter(({ interrupted }) => !interrupted).length <= 1;
  const first = newest.log.find(({ id }) => id === undid);
  const left = first && isOfOneCommand ? othersOf(first) : [];
  // The target whose health check failed stays by itself, and says why.
  if (first && left.length > 0) return withNamed(automatic ? [newest.name, ...left] : left, first);
  return withNamed([newest.name, ...othersOf(newest.last)], newest.last);
}
