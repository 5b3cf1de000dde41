// Runs the hooks that a move was judged to owe. It is the same for every operation.
import type { Hook } from "../../config/hook.ts";
import { isWithin } from "../../content/paths.ts";
import { HgdeployError, messageOf, withHint } from "../../errors.ts";
import type { ChangedPaths } from "../../plan/hooks.ts";
import { cleanUp } from "../../session/clean-up.ts";
import { isVisiting } from "../../session/rules.ts";
import type { Session } from "../../session/session.ts";
import { type Draft, draftOf } from "../../state/folder.ts";
import type { Manifest } from "../../state/manifest.ts";
import { HOOKS_FORMAT } from "../../state/notes.ts";
import { type CheckedPlan, touchesFiles } from "../check/checked-plan.ts";
import { putUpMarker, takeDownMarkers } from "../host/maintenance.ts";
import type { Task } from "../job.ts";
import { type Health, informedBy, lookBeforeSwitch } from "./health.ts";
import { type Due, noteProgress, type OwedNote } from "./owed.ts";
import { type HookFacts, runOneHook } from "./run.ts";

/** Keeps the code that PHP runs in step with the disk while hooks run. */
export interface ServedCode {
  /** Runs a hook, which may make a request to the site, or change its files. */
  around(hook: Hook, run: () => Promise<void>): Promise<void>;
  /** Waits until PHP runs the code that is on the disk, as far as waiting helps. */
  untilServed(purpose: "check"): Promise<void>;
  /** Rejects if PHP is known to run old code, so that a health check has passed for nothing. */
  requireNewCode(): Promise<void>;
}

export interface FailedCheck {
  check: Hook;
  failure: unknown;
  /** How it went before the switch, if it was tried. */
  before: Health | undefined;
}

export interface HookOptions {
  /** Awaited when all is staged, after the "beforeSwitch" hooks, and after the last check. If it rejects, nothing is switched. */
  gate?: () => Promise<void>;
  /** Hears what hooks are told of the plan, also of one that is refused. */
  onPlan?: (facts: Pick<HookFacts, "from" | "plan">) => void;
  /** Takes the deploy back, and gives the error to end with. */
  onFailedCheck?: (manifest: Manifest, failed: FailedCheck) => Promise<unknown>;
  /** What made a rollback automatic. */
  error?: string;
}

/** The engine calls these in order. */
export class HookSchedule {
  readonly #session: Session;
  readonly #serial: number;
  readonly #plan: CheckedPlan;
  readonly #due: Due;
  readonly #options: HookOptions;
  readonly #facts: HookFacts & { plan: ChangedPaths };
  readonly #own: OwedNote[] = [];
  #healthBefore = new Map<Hook, Health>();

  constructor({ session, serial, plan }: Task, due: Due, options: HookOptions) {
    this.#session = session;
    this.#serial = serial;
    this.#plan = plan;
    this.#due = due;
    this.#options = options;
    const { revision: to, summary = "" } = plan.release;
    this.#facts = { from: plan.before.release.revision, to, summary, plan: due.changes, error: options.error };
  }

  /** State files to publish with the journal of this entry of the log. */
  notes(id: number): Draft[] {
    const { from, to, plan } = this.#facts;
    return this.#due.owes.map((phase) => {
      const note = { id, phase, from, to, ...plan, done: [], skipped: [] };
      const draft = draftOf(HOOKS_FORMAT, this.#serial, note);
      this.#own.push({ ...note, name: draft.name });
      return draft;
    });
  }

  /** Runs when all is staged. */
  async beforeSwitch(): Promise<void> {
    await this.ready();
    if (touchesFiles(this.#plan))
      this.#healthBefore = await lookBeforeSwitch(this.#session, this.#due.after, this.#facts);
    for (const hook of this.#due.beforeSwitch) {
      if (hook.maintenance) await putUpMarker(this.#session, this.#serial);
      await runOneHook(this.#session, "beforeSwitch", hook, this.#facts);
    }
    await this.ready();
  }

  /** Runs when the last check has passed. */
  async ready(): Promise<void> {
    await this.#options.gate?.();
  }

  /** Runs when the manifest is in force, also if no file changed. It may go on to change the host itself. */
  async after(manifest: Manifest, php: ServedCode): Promise<void> {
    const { settles } = this.#due;
    const own = (wanted: OwedNote["phase"]) => this.#own.filter(({ phase }) => phase === wanted);
    const [putBack, after] = [
      [...settles.putBack, ...own("afterRollback")],
      [...settles.after, ...own("after")],
    ];
    await this.#forget(settles.forgiven);
    const failures = await this.#putBack(manifest, php, this.#factsWith(settles.putBack));
    await this.#settle(manifest, putBack);
    await this.#release(manifest, php, after);
    if (this.#due.isPartial) await noteProgress(this.#session, manifest, after, { done: this.#due.after, skipped: [] });
    else await this.#settle(manifest, after);
    if (failures.length > 0)
      throw withHint(failures[0], "The files are put back. That hook is not run again: do its work by hand.");
  }

  /** Gives the failure that is left to report. */
  async #putBack(manifest: Manifest, php: ServedCode, facts: HookFacts): Promise<unknown[]> {
    const session = this.#session;
    const { isAutomatic, files } = this.#plan.tree;
    const due = this.#due.putBack.filter(({ hook }) => !isAutomatic || !wouldDestroy(hook, files));
    if (due.length > 0) await takeDownMarkers(session);
    const failures: unknown[] = [];
    for (const { phase, hook } of due) {
      // No later run would make up for it, so neither a stop nor another's failure keeps it from running.
      const run = () => runOneHook({ ...session, signal: undefined }, phase, hook, facts, manifest);
      await session.uninterrupted(() => php.around(hook, run)).catch((failure: unknown) => failures.push(failure));
    }
    // An automatic rollback has the failed check to report, which now runs again.
    for (const failure of failures.splice(isAutomatic ? 0 : 1)) session.warn(messageOf(failure));
    if (isAutomatic) await takeDownMarkers(session).then(() => php.untilServed("check"));
    return failures;
  }

  async #release(manifest: Manifest, php: ServedCode, owed: readonly OwedNote[]): Promise<void> {
    const session = this.#session;
    const due = this.#due.after;
    const facts = this.#factsWith(this.#due.settles.after);
    for (const [i, hook] of due.entries()) {
      const before = this.#healthBefore.get(hook);
      const check = informedBy(before, hook);
      let hasPassed = false;
      try {
        if (hook.maintenance) await putUpMarker(session, manifest.serial + 1);
        else if (!due.slice(i).some((later) => later.maintenance)) await takeDownMarkers(session);
        await php.around(hook, () => runOneHook(session, "after", check, facts, manifest));
        hasPassed = true;
        if (hook.healthCheck) await php.requireNewCode();
      } catch (error) {
        const progress = { done: due.slice(0, i), skipped: due.slice(i + 1) };
        await cleanUp(session, "note the hooks that ran", error, () => noteProgress(session, manifest, owed, progress));
        const { onFailedCheck } = this.#options;
        if (session.signal?.aborted) throw stillOwed(new HgdeployError("failed", "stopped on request"));
        throw hook.healthCheck && !hasPassed && onFailedCheck
          ? await onFailedCheck(manifest, { check, failure: error, before })
          : stillOwed(error);
      }
    }
  }

  /** A hook that makes up for earlier runs is told of their changes too. */
  #factsWith(owed: readonly OwedNote[]): HookFacts {
    const { from, plan } = this.#facts;
    const all = (action: keyof ChangedPaths): string[] => [...new Set([...owed, plan].flatMap((one) => one[action]))];
    const changes = { added: all("added"), modified: all("modified"), removed: all("removed") };
    return { ...this.#facts, from: owed[0] ? owed[0].from : from, plan: changes };
  }

  /** A bare URL knows no hooks, so it can't say that none is owed. */
  async #settle({ release }: Manifest, notes: readonly OwedNote[]): Promise<void> {
    if (!isVisiting(this.#session.target, release)) return this.#forget(notes);
    if (notes.length > 0)
      this.#session.notice("hooks are owed, which a URL alone does not know; the target's next deploy runs them");
  }

  async #forget(notes: readonly OwedNote[]): Promise<void> {
    if (notes.length > 0) await this.#session.state.delete(notes.map(({ name }) => name));
  }
}

function stillOwed(error: unknown): unknown {
  return withHint(error, "The new files are live. This hook and those after it run again on the next deploy.");
}

function wouldDestroy({ action }: Hook, files: CheckedPlan["tree"]["files"]): boolean {
  if (action.type !== "purge" && action.type !== "upload") return false;
  return [...files].some(([path, file]) => file && isWithin(action.path, path));
}
