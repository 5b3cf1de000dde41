// The one judgement on every change of a site: deploy, sync, rollback, redo, restore, repair, clean and promote.
import { dueHooks, type DueHooks, type Warning } from "./due-hooks.ts";
import { isManaged } from "./files.ts";
import { type Findings, refusalsOf } from "./guards.ts";
import { type ChangedPaths, type HookLists, type HookRule, type OwedHooks, pathsOf } from "./hooks.ts";
import { lastMove } from "./log.ts";
import type { Move } from "./move.ts";
import type { Plan } from "./plan.ts";
import type { Refusal } from "./refusal.ts";
import { descendsFrom } from "./release.ts";
import { type Effects, warningsOf } from "./warnings.ts";

/** All that is known once a plan has met the host. */
export interface Evidence<Hook, Note> extends Omit<Findings, "changed">, Effects {
  /** What differs between the two releases, if the host has all of it already. */
  alreadyThere?: readonly string[];
  planId: string;
  /** The ids of the plans that someone approved, if only those may go out. */
  approved: readonly string[] | undefined;
  hooks: HookLists<Hook>;
  owed: readonly Note[];
}

export interface Verdict<Hook, Note> extends Pick<Move, "direction" | "isAsked"> {
  refusals: Refusal[];
  hooks: DueHooks<Hook, Note>;
  /** What it undoes, and what it can't undo. Not even a quiet run keeps these to itself. */
  warnings: Warning[];
  /** It makes no new release. */
  isHousekeeping: boolean;
}

export function judge<Hook extends HookRule, Note extends OwedHooks>(
  plan: Plan,
  evidence: Evidence<Hook, Note>,
): Verdict<Hook, Note> {
  const { tree, move } = plan;
  const { owed, blocked, alreadyThere = [] } = evidence;
  const changes = tree.operation === "rollback" ? withRecorded(plan, evidence.changes) : evidence.changes;
  const borrowed = borrowedBy(plan, changes);
  const hooks = dueHooks(tree, move, evidence.hooks, changes, { owed, log: plan.before.log, borrowed, alreadyThere });
  const guarded = refusalsOf(plan, { ...evidence, changed: pathsOf(evidence.changes) });
  return {
    direction: move.direction,
    isAsked: move.isAsked,
    refusals: [...unapproved(plan, evidence), ...blocked, ...move.refusals, ...(tree.objections ?? []), ...guarded],
    hooks,
    warnings: warningsOf(plan, evidence, hooks.warnings),
    isHousekeeping: isHousekeeping(plan, changes),
  };
}

/** A deploy's hooks run for all that the release changes, even where the host has it so already. So do their undos. */
function withRecorded({ before, records }: Plan, touched: ChangedPaths): ChangedPaths {
  const [changes, listed] = [structuredClone(touched), new Set(pathsOf(touched))];
  for (const [path, record] of records) {
    const old = before.files.get(path);
    if (listed.has(path) || old?.hash === record?.hash || [old, record].some((one) => one && !isManaged(one))) continue;
    changes[!old ? "added" : record ? "modified" : "removed"].push(path);
  }
  return changes;
}

/** A job whose plan has gone out may run again, for the hooks that it owes or for its other targets. */
function unapproved({ before, move }: Plan, { planId, approved, changes }: Evidence<unknown, unknown>): Refusal[] {
  const ids = approved?.map((id) => id.trim().toLowerCase());
  const isDone = move.direction === "same" && pathsOf(changes).length === 0;
  if (!ids || ids.includes(planId) || (isDone && ids.includes(lastMove(before.log)?.planId ?? planId))) return [];
  return [
    {
      kind: "plan",
      message: `the plan is now ${planId}, not ${ids.join(" or ") || "the empty id that was given"}`,
      items: [],
      hint: "The revision, the settings or the host has changed since. Look at the new plan with --dry-run, and approve that.",
    },
  ];
}

/** The managed files that a restore takes from a later or another release while the live one stays. */
function borrowedBy({ tree, move, before, records }: Plan, { added, modified }: ChangedPaths): string[] {
  const other = tree.backup?.release.revision ?? move.from;
  const isRestored = move.direction === "same" && other !== move.from && !descendsFrom(before.release, other);
  return isRestored ? [...added, ...modified].filter((path) => isManaged(records.get(path))) : [];
}

function isHousekeeping({ tree, move, before, steps, lingering }: Plan, changes: ChangedPaths): boolean {
  if (tree.operation !== "deploy" || move.direction !== "same" || before.release.unfinished) return false;
  if (String(tree.release.folders) !== String(before.release.folders)) return false;
  const seeds = new Set(steps.flatMap(({ action, path }) => (action === "seed" ? path : [])));
  const hasLapsed = (path: string): boolean => before.files.get(path)?.status === "lingering";
  const written = [...changes.added, ...changes.modified];
  return lingering.length === 0 && changes.removed.every(hasLapsed) && written.every((path) => seeds.has(path));
}
