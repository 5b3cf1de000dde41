// Which hooks a move owes, and which have run for what it takes back.
import { inForce, type LogEntry } from "./log.ts";
import type { Intent, Move } from "./move.ts";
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

export interface DueHooks<Hook, Note> {
  beforeSwitch: Hook[];
  /** What follows files that were put back. Each runs whatever becomes of the others, and none runs again. */
  putBack: { phase: "after" | "afterRollback"; hook: Hook }[];
  /** What follows a release. A failure ends the list, and leaves the rest owed. */
  after: Hook[];
  /** The notes that this move leaves for its own hooks, should it not get through them. */
  owes: OwedHooks["phase"][];
  /** It can't run all that the release needs, so its notes and the earlier ones stay for the next deploy. */
  isPartial: boolean;
  /** The labels of those hooks, as far as they are known. */
  deferred: string[];
  /** Earlier notes: those that its two lists make good, and those that it makes pointless. */
  settles: Record<"putBack" | "after" | "forgiven", Note[]>;
  /** For the log: those of its own hooks whose work outlasts a rollback. */
  lasting: Hook[];
  /** The labels of owed hooks that this configuration neither has nor has mended, so that nobody will run them. */
  dropped: string[];
  /** The labels of the hooks that ran for what it takes back, and that nothing is known to undo. */
  notUndone: string[];
  /** Those that never started, although "afterRollback" hooks may now undo them. */
  neverRan: string[];
}

export function matching<Hook extends HookRule>(hooks: readonly Hook[], paths: readonly string[]): Hook[] {
  return hooks.filter(({ when }) => when.length === 0 || paths.some(compilePatterns(when)));
}

export function pathsOf({ added, modified, removed }: ChangedPaths): string[] {
  return [...added, ...modified, ...removed];
}

/** None if nothing changes. */
function dueFor<Hook extends HookRule>(hooks: readonly Hook[], changes: ChangedPaths): Hook[] {
  const paths = hooks.length > 0 ? pathsOf(changes) : [];
  return paths.length > 0 ? matching(hooks, paths) : [];
}

/** Whether its `when` names one of the paths. */
function isFor({ when }: HookRule, paths: readonly string[]): boolean {
  return when.length > 0 && paths.some(compilePatterns(when));
}

const isPurge = ({ action }: HookRule): boolean => action.type === "purge";

/** A purge is repeated for the older files, and a check changes nothing. */
function isLasting(hook: HookRule): boolean {
  return !isPurge(hook) && !hook.healthCheck;
}

/** `borrowed` are files of another release that go live without it. Its deploy would find them there, and skip their hooks. */
export function dueHooks<Hook extends HookRule, Note extends OwedHooks>(
  { operation, release, isWaiting, hasOlderConfig = false, undid = Infinity }: Intent,
  move: Move,
  hooks: HookLists<Hook>,
  changes: ChangedPaths,
  { owed, log, borrowed }: { owed: readonly Note[]; log: readonly LogEntry[]; borrowed: readonly string[] },
): DueHooks<Hook, Note> {
  const isRollback = operation === "rollback";
  const isDeploy = operation === "deploy" && !isWaiting;
  const undoes = isRollback && (move.direction === "back" || move.direction === "sideways");
  // A site that is restored to an empty host has had its hooks.
  const bringsBack = isRollback || (operation === "restore" && move.from !== null);
  const releases = isDeploy || (bringsBack && move.direction !== "back" && move.direction !== "same");
  const [arriving, lost] = [
    [...changes.added, ...changes.modified],
    [...changes.modified, ...changes.removed],
  ];
  // Whoever brings back a release by hand has overruled its health check.
  const redone = move.redone.flatMap((entry) => entry.hooks ?? []);
  // Even a move that goes back can bring a migration that was undone meanwhile.
  const isRedone = (hook: Hook): boolean => redone.some(({ key }) => key === hook.key) && isFor(hook, arriving);
  const after = hooks.after.filter((hook) => (releases ? !hook.healthCheck || isDeploy : isRedone(hook)));

  const settles: DueHooks<Hook, Note>["settles"] = { putBack: [], after: [], forgiven: [] };
  for (const note of operation === "deploy" || isRollback ? owed : []) {
    // An undo that is overtaken by a newer release is not run; its paths call for that release's hooks instead.
    if (note.phase === "afterRollback" && (note.to === release.revision || !releases)) settles.putBack.push(note);
    else if (move.direction !== "forward" && note.id >= undid) settles.forgiven.push(note);
    else if (releases) settles.after.push(note);
  }
  const due = (list: readonly Hook[], isOwn: boolean, notes: readonly Note[]): Hook[] => {
    const owing = notes.flatMap((note) => dueFor(list, note).filter(({ key }) => !note.done.includes(key)));
    const all = new Set([...(isOwn ? dueFor(list, changes) : []), ...owing]);
    return list.filter((hook) => all.has(hook));
  };

  const lasting = [...hooks.beforeSwitch, ...hooks.after].filter(isLasting);
  const { ran, skipped } = hooksOf(move.undone, lasting, changes, { owed, log });
  // An "afterRollback" hook with the same `when` as another hook is taken to be its undo, if each such hook has one.
  const isUndoOf = (undo: Hook, { key }: { key: string }): boolean => {
    const isAlike = ({ when }: Hook): boolean => when.length > 0 && String(when) === String(undo.when);
    const alike = lasting.filter(isAlike);
    return alike.some((hook) => hook.key === key) && alike.length <= hooks.afterRollback.filter(isAlike).length;
  };
  const hasWork = (undo: Hook): boolean => {
    const isOf = (some: readonly { key: string }[]): boolean => some.some((hook) => isUndoOf(undo, hook));
    // Before a migration that only comes back, it would undo an earlier one.
    if (isOf(after.filter(isRedone)) && settles.putBack.length === 0) return isOf(ran) && isFor(undo, lost);
    return isOf(ran) || !isOf(skipped);
  };
  const undos = due(hooks.afterRollback, undoes, settles.putBack).filter(hasWork);
  const purges = due(hooks.after.filter(isPurge), !releases, settles.putBack);
  const unpaired = (some: typeof ran, among: readonly Hook[]): string[] => [
    ...new Set(some.filter((hook) => !among.some((undo) => isUndoOf(undo, hook))).map(({ label }) => label)),
  ];
  const gone = ran.filter(({ key }) => {
    const hook = lasting.find((one) => one.key === key);
    // One without a `when` is for the release, which stays when single files are restored.
    if (!hook?.when.length) return move.direction !== "same" || isRollback;
    // A release that was rewritten may keep all the files that a hook ran for.
    return isFor(hook, after.includes(hook) || isDeploy ? lost : pathsOf(changes));
  });
  const isChange = pathsOf(changes).length > 0;
  const lacked = releases && isChange ? lackedBy(dueFor(lasting, changes), redone) : [];
  const deferred = [
    ...lacked.filter(({ key }) => !lasting.some((hook) => hook.key === key)),
    ...hooks.after.filter((hook) => isLasting(hook) && isFor(hook, borrowed)),
  ].map(({ label }) => label);
  const isPartial = (hasOlderConfig && isDeploy) || deferred.length > 0;
  const droppedFrom = (note: Note): string[] =>
    lackedBy(dueFor(after, note).filter(isLasting), log.find(({ id }) => id === note.id)?.hooks ?? []).flatMap(
      ({ key, label }) => (note.done.includes(key) ? [] : label),
    );
  return {
    beforeSwitch: releases ? dueFor(hooks.beforeSwitch, changes) : [],
    putBack: [
      ...purges.map((hook) => ({ phase: "after" as const, hook })),
      ...undos.map((hook) => ({ phase: "afterRollback" as const, hook })),
    ],
    after: due(after, true, settles.after),
    owes: [
      ...(undoes && isChange && purges.length + undos.length > 0 ? (["afterRollback"] as const) : []),
      ...(dueFor(after, changes).length > 0 || (isPartial && isChange) ? (["after"] as const) : []),
    ],
    isPartial,
    deferred: [...new Set(deferred)],
    settles,
    lasting: releases ? dueFor(lasting, changes) : after,
    dropped: isPartial ? [] : settles.after.flatMap(droppedFrom),
    notUndone: isChange ? unpaired(gone, undos) : [],
    neverRan: undoes && undos.length > 0 ? unpaired(skipped, hooks.afterRollback) : [],
  };
}

/** None if today has a new hook, as one that was mended has a new key. */
function lackedBy<Then extends { key: string }>(today: readonly HookRule[], then: readonly Then[]): Then[] {
  const isMended = today.some(({ key }) => !then.some((hook) => hook.key === key));
  return isMended ? [] : then.filter(({ key }) => !today.some((hook) => hook.key === key));
}

/** Which hooks ran for these entries of the log, and which never started. */
function hooksOf(
  entries: readonly LogEntry[],
  today: HookRule[],
  changes: ChangedPaths,
  { owed, log }: { owed: readonly OwedHooks[]; log: readonly LogEntry[] },
) {
  const has = (list: readonly { key: string }[], { key }: { key: string }) => list.some((one) => one.key === key);
  const all = entries.flatMap((entry) => {
    // Before format 3 the log did not list them, so today's hooks for the same paths stand in.
    const listed = entry.hooks ?? (entry.operation === "deploy" ? dueFor(today, changes) : []);
    const isRedoneBy = (id: number) => inForce(log, id + 1).includes(entry) && !inForce(log, id).includes(entry);
    const note = owed.find(({ id, phase }) => phase === "after" && (id === entry.id || isRedoneBy(id)));
    if (!note) return listed.map((hook) => ({ ...hook, hasRun: true }));
    const { interrupted, hooks: started = listed } = log.find(({ id }) => id === note.id) ?? entry;
    // A configuration that was too old listed none of these. One that was mended has a new key.
    const unlisted = listed.every((hook) => has(today, hook)) ? dueFor(today, note) : [];
    return [...listed, ...unlisted].map((hook) => ({
      ...hook,
      hasRun: note.done.includes(hook.key) || (has(started, hook) && !interrupted && !note.skipped.includes(hook.key)),
    }));
  });
  const ran = all.filter(({ hasRun }) => hasRun);
  return { ran, skipped: all.filter((hook) => !ran.some(({ key }) => key === hook.key)) };
}
