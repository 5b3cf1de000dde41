import { printable } from "../../content/names.ts";
import type { History, Revision } from "../../history/history.ts";
import { byPath } from "../../plan/files.ts";
import type { Conflict } from "../../plan/guards.ts";
import type { PlannedFile, Preview } from "../../session/events.ts";
import { remarksOf } from "../print/plan.ts";

export interface Changesets {
  outgoing: Revision[];
  withdrawn: Revision[];
  /** Why the lists are not whole. */
  note?: string;
}

/** What happened on one target. */
export interface TargetReport {
  name: string;
  /** Undefined if the run failed before it had one. */
  plan?: Preview;
  changesets?: Changesets;
  /** The state that a run which did not succeed has left the site in. */
  site?: string;
  outcome: { state: "planned" | "done" | "refused" | "failed"; message: string; details: string[] };
}

type FileRow = [path: string, letter: string, size: number, conflict: Conflict["reason"] | null, diff: string | null];

const MAX_CHANGESETS = 500;
const MAX_DIFF_LENGTH = 100_000;
/** For all targets together. */
const DIFF_BUDGET = 6_000_000;
const LETTERS = { modified: "M", added: "A", removed: "R" };

export async function changesetsOf(history: History, { from, to }: Preview): Promise<Changesets> {
  if (from !== null && !(await history.lookup(from))) {
    return {
      outgoing: [],
      withdrawn: [],
      note: "The host's revision is not in this repository, so they can't be listed.",
    };
  }
  const outgoing = await history.only(to, from, MAX_CHANGESETS + 1);
  const withdrawn = await history.only(from, to, MAX_CHANGESETS + 1);
  const isCut = Math.max(outgoing.length, withdrawn.length) > MAX_CHANGESETS;
  return {
    outgoing: outgoing.slice(0, MAX_CHANGESETS),
    withdrawn: withdrawn.slice(0, MAX_CHANGESETS),
    note: isCut ? `Only the newest ${MAX_CHANGESETS} are listed.` : undefined,
  };
}

/** What the page's script draws. Characters that could disguise a name or a line are written as escapes. */
export function pageData(reports: readonly TargetReport[]): object[] {
  const row = ({ id, author, date, summary }: Revision): string[] =>
    [id.slice(0, 12), summary.slice(0, 500), author.replace(/\s*<.*/s, "").slice(0, 100), date.slice(0, 10)].map(
      printable,
    );
  return reports.map(({ name, plan, changesets, site, outcome }) => ({
    name: printable(name),
    state: outcome.state,
    site,
    message: printable(outcome.message),
    details: outcome.details.map(printable),
    plan: plan && {
      url: printable(plan.url),
      from: plan.from,
      to: plan.to,
      planId: plan.planId,
      refusals: plan.refusals.map(({ kind, message, allowed }) => [kind, printable(message), allowed]),
      remarks: remarksOf(plan).map(([title, lines]) => [title, lines.map(printable)]),
      outgoing: changesets?.outgoing.map(row) ?? [],
      withdrawn: changesets?.withdrawn.map(row) ?? [],
      note: changesets?.note,
      hooks: plan.hooks.map(({ phase, label }) => [phase, printable(label)]),
      files: fileRows(plan, DIFF_BUDGET / reports.length),
    },
  }));
}

/** The budget goes to conflicts first, then to modified files, and among equals to the shortest diffs. */
function fileRows({ files, conflicts, diffs = {} }: Preview, budget: number): FileRow[] {
  const reasons = new Map(conflicts.map(({ path, reason }) => [path, reason]));
  const all = new Map(Object.entries(diffs));
  const rank = ({ path, action }: PlannedFile): number => (reasons.has(path) ? 0 : action === "modified" ? 1 : 2);
  const length = ({ path }: PlannedFile): number => all.get(path)?.length ?? 0;
  const kept = new Map<string, string>();
  let left = budget;
  for (const { path } of files.toSorted((a, b) => rank(a) - rank(b) || length(a) - length(b))) {
    const whole = all.get(path) ?? "(the host has this already)";
    if (Math.min(whole.length, MAX_DIFF_LENGTH) > left) continue;
    const diff = readable(whole);
    left -= Buffer.byteLength(embeddable(diff));
    kept.set(path, diff);
  }
  return files
    .toSorted(byPath)
    .map(({ path, action, size }) => [
      printable(path),
      LETTERS[action],
      size,
      reasons.get(path) ?? null,
      kept.get(path) ?? null,
    ]);
}

function readable(diff: string): string {
  const cut =
    diff.length > MAX_DIFF_LENGTH ? `${diff.slice(0, MAX_DIFF_LENGTH)}\n(cut short; --diff prints all of it)` : diff;
  return cut
    .replaceAll("\r\n", "␍\n")
    .replace(/\n$/, "")
    .replace(/[^\t\n]+/g, printable);
}

/** JSON that can't end the script element that holds it, or open a comment in it. */
export function embeddable(value: unknown): string {
  return JSON.stringify(value).replace(/<(?=[!/s])/gi, "\\u003c");
}
