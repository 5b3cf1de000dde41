// Which hooks a move runs, which it leaves owed, and which it can't undo.
import {
  type ChangedPaths,
  dueFor,
  hasHook,
  type HookLists,
  type HookRule,
  isFor,
  isLasting,
  isPurge,
  owedBy,
  type OwedHooks,
  pathsOf,
} from "./hooks.ts";
import type { Intent, Move } from "./move.ts";
import { hooksOf, type Past, undoneBy } from "./undo.ts";

export interface DueHooks<Hook, Note> {
  /** What they are for. */
  changes: ChangedPaths;
  beforeSwitch: Hook[];
  /** What follows files that were put back. Each runs whatever becomes of the others, and none runs again. */
  putBack: { phase: "after" | "afterRollback"; hook: Hook }[];
  /** What follows a release. A failure ends the list, and leaves the rest owed. */
  after: Hook[];
  /** The notes that this move leaves for its own hooks, should it not get through them. */
  owes: OwedHooks["phase"][];
  /** It can't run all that the release needs, so its notes and the earlier ones stay for the next deploy. */
  isPartial: boolean;
  /** Earlier notes: those that its two lists make good, and those that it makes pointless. */
  settles: Record<"putBack" | "after" | "forgiven", Note[]>;
  /** For the log: those of its own hooks whose work outlasts a rollback. */
  lasting: Hook[];
  /** The labels of the hooks that ran for what it takes back, and that nothing is known to undo. */
  notUndone: string[];
  /** Each way in which the hooks' work may not match the files afterwards. */
  warnings: Warning[];
}

export interface Warning {
  message: string;
  items?: string[];
}

interface Circumstances<Note extends OwedHooks> extends Past<Note> {
  /** Files of another release that go live without it. Its deploy would find them there, and skip their hooks. */
  borrowed: readonly string[];
  /** The changes of a deploy that finds all of them on the host. */
  alreadyThere: readonly string[];
}

const DROPPED = "these hooks are still owed, but this configuration lacks them; do their work by hand:";
const NEVER_SUCCEEDED = '"afterRollback" runs although these hooks did not succeed:';
const DEFERRED = "these hooks go with the files, but do not run now; they wait for the next deploy:";
const NEW_HOST =
  "a restore onto an empty host runs none of these hooks; move the database too, or do their work by hand:";
const ALREADY_THERE =
  "the host has these changes already, so their hooks don't run; if their work is not done, do it by hand:";

export function dueHooks<Hook extends HookRule, Note extends OwedHooks>(
  intent: Intent,
  move: Move,
  hooks: HookLists<Hook>,
  changes: ChangedPaths,
  { borrowed, alreadyThere, ...past }: Circumstances<Note>,
): DueHooks<Hook, Note> {
  const { operation, isWaiting, hasOlderConfig = false } = intent;
  const isRollback = operation === "rollback";
  const isDeploy = operation === "deploy" && !isWaiting;
  // A site that is restored to an empty host has had its hooks elsewhere, so taking that back, or redoing it, runs none.
  const course = [...move.undone, ...move.redone];
  const isMoved = (isRollback && course.length > 0 ? course : [{ operation, from: move.from }]).every(
    (one) => one.operation === "restore" && one.from === null,
  );
  const bringsBack = (isRollback || operation === "restore") && !isMoved;
  const undoes = isRollback && bringsBack && (move.direction === "back" || move.direction === "sideways");
  const releases = isDeploy || (bringsBack && move.direction !== "back" && move.direction !== "same");
  const arriving = [...changes.added, ...changes.modified];
  const leaving = [...changes.modified, ...changes.removed];
  const isChange = pathsOf(changes).length > 0;

  const lasting = [...hooks.beforeSwitch, ...hooks.after].filter(isLasting);
  const redone = move.redone.flatMap((entry) => entry.hooks ?? []);
  const isUndoOf = (undo: Hook, hook: { key: string }): boolean =>
    hasHook(undoneBy(undo, lasting, hooks.afterRollback), hook);
  const hasUndo = (hook: { key: string }, among: readonly Hook[]): boolean =>
    among.some((undo) => isUndoOf(undo, hook));
  const migrations = lasting.filter((hook) =>
    hooks.afterRollback.some((undo) => undo.label !== hook.label && isUndoOf(undo, hook)),
  );
  // Even a move that goes back can bring a migration that had left the site.
  const isReturning = (hook: Hook): boolean =>
    (hasHook(redone, hook) && isFor(hook, arriving)) ||
    (migrations.includes(hook) && move.direction === "back" && bringsBack && isFor(hook, changes.added));
  const returning = lasting.filter(isReturning);
  // Whoever brings back a release by hand has overruled its health check.
  const runs = (hook: Hook): boolean => (releases ? !hook.healthCheck || isDeploy : returning.includes(hook));
  const after = hooks.after.filter(runs);
  const settles = settled(intent, move, past.owed, releases);
  const due = (list: readonly Hook[], isOwn: boolean, notes: readonly Note[]): Hook[] => {
    const owing = notes.flatMap((note) => owedBy(list, note));
    const all = new Set([...(isOwn ? dueFor(list, changes) : []), ...owing]);
    return list.filter((hook) => all.has(hook));
  };

  const { ran, failed, skipped } = hooksOf(move.undone, lasting, changes, past);
  const undos = due(hooks.afterRollback, undoes, settles.putBack).filter((undo) => {
    const isOf = (some: readonly { key: string }[]): boolean => some.some((hook) => isUndoOf(undo, hook));
    // Before a migration that only comes back, it would undo an earlier one.
    if (isOf(returning) && settles.putBack.length === 0) return isOf(ran) && isFor(undo, leaving);
    return isOf(ran) || !isOf(skipped);
  });
  const purges = due(hooks.after.filter(isPurge), !releases, settles.putBack);
  // An earlier rollback to that release has undone them, or has named them.
  const isFirstWayBack =
    undoes &&
    !past.log.some(({ id, undid, to }) => undid !== null && id > intent.undid! && to === intent.release.revision);
  const gone = ran.filter(({ key }) => {
    const hook = lasting.find((one) => one.key === key);
    // One without a `when` is for the release, which stays when single files are restored.
    if (!hook?.when.length) return move.direction !== "same" || isRollback;
    // A release that was rewritten may keep all the files that a hook ran for. A revert may have removed them already.
    return runs(hook) ? isFor(hook, leaving) : isFirstWayBack || isFor(hook, pathsOf(changes));
  });
  // A revert goes forward, and only a hook with an undo shows that its files are more than code.
  const reverted = migrations.filter(
    (hook) => (releases || (bringsBack && !hasHook(skipped, hook))) && isFor(hook, changes.removed),
  );

  const lacked = releases && isChange ? lackedBy(dueFor(lasting, changes), redone) : [];
  const deferred = [
    ...lacked.filter((hook) => !hasHook(lasting, hook)),
    ...hooks.after.filter((hook) => isLasting(hook) && isFor(hook, borrowed) && !runs(hook)),
  ];
  const isPartial = (hasOlderConfig && isDeploy) || deferred.length > 0;
  const droppedFrom = (note: Note): string[] =>
    lackedBy(dueFor(after, note).filter(isLasting), past.log.find(({ id }) => id === note.id)?.hooks ?? []).flatMap(
      ({ key, label }) => (note.done.includes(key) ? [] : label),
    );
  const notUndone =
    isChange || isFirstWayBack ? labelsOf([...gone, ...reverted].filter((hook) => !hasUndo(hook, undos))) : [];
  const fate = undos.length > 0 ? 'only "afterRollback" can undo them' : "they are not undone";
  const neverSucceeded = [
    ...skipped.filter((hook) => !hasUndo(hook, hooks.afterRollback)),
    ...failed.filter((hook) => hasUndo(hook, undos)),
  ];
  const open = undoes ? past.owed.filter((note) => Object.values(settles).every((notes) => !notes.includes(note))) : [];
  const stillOwed = open.flatMap((note) => owedBy(hooks.after.filter(isLasting), note)).filter((hook) => !runs(hook));
  const warnings = Object.entries({
    [`these hooks ran for what is taken back, and ${fate}:`]: notUndone,
    [DROPPED]: isPartial ? [] : settles.after.flatMap(droppedFrom),
    [NEVER_SUCCEEDED]: undoes && undos.length > 0 ? labelsOf(neverSucceeded) : [],
    [DEFERRED]: labelsOf([...deferred, ...stillOwed]),
    [NEW_HOST]: isMoved && arriving.length > 0 ? labelsOf(dueFor(lasting, changes)) : [],
    [ALREADY_THERE]: labelsOf(lasting.filter((hook) => isFor(hook, alreadyThere))),
  });
  return {
    changes,
    beforeSwitch: dueFor(
      hooks.beforeSwitch.filter((hook) => releases || runs(hook)),
      changes,
    ),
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
    settles,
    lasting: dueFor(lasting.filter(runs), changes),
    notUndone,
    warnings: warnings.flatMap(([message, items]) => (items.length > 0 ? { message, items } : [])),
  };
}

function labelsOf(hooks: readonly { label: string }[]): string[] {
  return [...new Set(hooks.map(({ label }) => label))];
}

function settled<Note extends OwedHooks>(
  { operation, release, undid = Infinity }: Intent,
  { direction }: Move,
  owed: readonly Note[],
  releases: boolean,
): DueHooks<unknown, Note>["settles"] {
  const settles: DueHooks<unknown, Note>["settles"] = { putBack: [], after: [], forgiven: [] };
  for (const note of operation === "deploy" || operation === "rollback" ? owed : []) {
    // An undo that is overtaken by a newer release is not run; its paths call for that release's hooks instead.
    if (note.phase === "afterRollback" && (note.to === release.revision || !releases)) settles.putBack.push(note);
    else if (direction !== "forward" && note.id >= undid) settles.forgiven.push(note);
    else if (releases) settles.after.push(note);
  }
  return settles;
}

/** None if today has a new hook, as one that was mended has a new key. */
function lackedBy<Then extends { key: string }>(today: readonly HookRule[], then: readonly Then[]): Then[] {
  return today.every((hook) => hasHook(then, hook)) ? then.filter((hook) => !hasHook(today, hook)) : [];
}
