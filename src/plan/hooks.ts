// What a hook is to the planner, and which changes call for it.
import { compilePatterns } from "./patterns.ts";

export interface HookRule {
  action: { type: string };
  key: string;
  label: string;
  when: readonly string[];
  healthCheck: boolean;
}

export type HookLists<Hook> = Record<"beforeSwitch" | "after" | "afterRollback", readonly Hook[]>;

export type ChangedPaths = Record<"added" | "modified" | "removed", string[]>;

/** The hooks of an entry of the log have not all succeeded. */
export interface OwedHooks extends ChangedPaths {
  id: number;
  phase: "after" | "afterRollback";
  from: string | null;
  to: string | null;
  /** The keys of the hooks that have succeeded, and of those that never started. One that was mended has a new key. */
  done: string[];
  skipped: string[];
}

export function matching<Hook extends HookRule>(hooks: readonly Hook[], paths: readonly string[]): Hook[] {
  return hooks.filter(({ when }) => when.length === 0 || paths.some(compilePatterns(when)));
}

export function pathsOf({ added, modified, removed }: ChangedPaths): string[] {
  return [...added, ...modified, ...removed];
}

/** None if nothing changes. */
export function dueFor<Hook extends HookRule>(hooks: readonly Hook[], changes: ChangedPaths): Hook[] {
  const paths = hooks.length > 0 ? pathsOf(changes) : [];
  return paths.length > 0 ? matching(hooks, paths) : [];
}

/** Those that a note calls for, and that have yet to succeed. */
export function owedBy<Hook extends HookRule>(hooks: readonly Hook[], note: OwedHooks): Hook[] {
  return dueFor(hooks, note).filter(({ key }) => !note.done.includes(key));
}

/** Whether its `when` names one of the paths. */
export function isFor({ when }: HookRule, paths: readonly string[]): boolean {
  return when.length > 0 && paths.some(compilePatterns(when));
}

export const isPurge = ({ action }: HookRule): boolean => action.type === "purge";

/** A purge is repeated for the older files, and a check changes nothing. */
export function isLasting(hook: HookRule): boolean {
  return !isPurge(hook) && !hook.healthCheck;
}

export function hasHook(list: readonly { key: string }[], { key }: { key: string }): boolean {
  return list.some((one) => one.key === key);
}
