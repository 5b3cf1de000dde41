// Which hooks have run for what a move takes back, and which "afterRollback" hook undoes each.
import { type ChangedPaths, dueFor, hasHook, type HookRule, type OwedHooks } from "./hooks.ts";
import { inForce, type LogEntry } from "./log.ts";

export interface Past<Note extends OwedHooks = OwedHooks> {
  owed: readonly Note[];
  log: readonly LogEntry[];
}

/** The hooks that an "afterRollback" hook is taken to undo: those with its `when`, if each of them has an undo. */
export function undoneBy(undo: HookRule, lasting: readonly HookRule[], undos: readonly HookRule[]): HookRule[] {
  const isAlike = ({ when }: HookRule): boolean => when.length > 0 && String(when) === String(undo.when);
  const alike = lasting.filter(isAlike);
  return alike.length <= undos.filter(isAlike).length ? alike : [];
}

/** Which hooks ran for these entries of the log, which of those failed, and which never started. */
export function hooksOf(
  entries: readonly LogEntry[],
  today: readonly HookRule[],
  changes: ChangedPaths,
  { owed, log }: Past,
) {
  const all = entries.flatMap((entry) => {
    // Before format 3 the log did not list them, so today's hooks for the same paths stand in.
    const listed = entry.hooks ?? (entry.operation === "deploy" ? dueFor(today, changes) : []);
    const isRedoneBy = (id: number) => inForce(log, id + 1).includes(entry) && !inForce(log, id).includes(entry);
    const note = owed.find(({ id, phase }) => phase === "after" && (id === entry.id || isRedoneBy(id)));
    if (!note) return listed.map((hook) => ({ ...hook, hasRun: true, isOwed: false }));
    const { interrupted, hooks: started = listed } = log.find(({ id }) => id === note.id) ?? entry;
    // A configuration that was too old listed none of these. One that was mended has a new key.
    const unlisted = listed.every((hook) => hasHook(today, hook)) ? dueFor(today, note) : [];
    return [...listed, ...unlisted].map((hook) => ({
      ...hook,
      isOwed: !note.done.includes(hook.key),
      hasRun:
        note.done.includes(hook.key) || (hasHook(started, hook) && !interrupted && !note.skipped.includes(hook.key)),
    }));
  });
  const ran = all.filter(({ hasRun }) => hasRun);
  return { ran, failed: ran.filter(({ isOwed }) => isOwed), skipped: all.filter((hook) => !hasHook(ran, hook)) };
}
