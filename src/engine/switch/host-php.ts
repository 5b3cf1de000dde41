import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { Hook } from "../../config/hook.ts";
import type { Batch } from "../../helper/batch.ts";
import { type OpcodeCache, USUAL_CACHE } from "../../helper/opcode-cache.ts";
import { orDeclined } from "../../helper/ways.ts";
import { cleanUp } from "../../session/clean-up.ts";
import type { Session } from "../../session/session.ts";
import type { Draft } from "../../state/folder.ts";
import { type CheckedPlan, outgoing, touchesFiles } from "../check/checked-plan.ts";
import type { ServedCode } from "../hooks/schedule.ts";
import { takeDownMarkers } from "../host/maintenance.ts";
import type { Staged } from "../stage/modes-and-times.ts";
import { type Burst, type BurstItem, burstOf, itemsOf, leftAfter, leftByLooking } from "./burst.ts";
import { oldCodeWasChecked, reportOnCache, type ResetOutcome } from "./cache-report.ts";
import { changesCode, mayChangeCode, mayRunPhp } from "./code-changes.ts";
import { forgetOwedReset, isOwedForGood, isResetOwed, oweReset, prepareOwedReset } from "./owed-reset.ts";

/** The longest that a run waits for PHP to notice new files by itself: for a health check, and for nothing but its end. */
const [LONGEST_FOR_CHECK, LONGEST_FOR_END] = [120, 5];
/** An older script might have to be replaced just when the switch is due. */
const PREPARED_FOR_MS = 60_000;
/** What it usually takes, at most, from here to the reset. */
const BURST_MS = 250;

/**
 * One operation's dealings with the host's PHP, which runs compiled code rather than the files on the disk. In bundle
 * mode it does the burst of renames and resets its cache. Whatever it leaves, the transport does.
 */
export class HostPhp implements ServedCode {
  readonly #session: Session;
  readonly #signal: AbortSignal | undefined;
  readonly #mayRunPhp: boolean;
  readonly #changesCode: boolean;
  readonly #replacesFiles: boolean;
  readonly #isWanted: boolean;
  /** Whether the plan, a hook or an earlier run may have outdated what PHP has compiled. */
  #isOutdated: boolean;
  #batch: Batch | undefined;
  #items: BurstItem[] = [];
  /** Known once PHP has answered. */
  #cache: OpcodeCache | undefined;
  /** Why PHP did not do the whole burst, or gave no answer when asked for a reset. */
  #obstacle: string | undefined;
  #reset: ResetOutcome | "due" = "off";
  /** The last outcome that the user was told, and that the state folder was. */
  #reported: ResetOutcome | undefined;
  #recorded: ResetOutcome | undefined;
  #preparedAt = -Infinity;
  #changedAt = -Infinity;

  /** `isRecovering`: a run that was cut short may have switched files and reset nothing. */
  constructor(session: Session, plan: CheckedPlan, isRecovering: boolean) {
    // Like the switch, a reset is not cut short by a stop.
    this.#session = { ...session, signal: undefined };
    this.#signal = session.signal;
    this.#mayRunPhp = mayRunPhp(plan);
    this.#changesCode = changesCode(plan);
    this.#replacesFiles = outgoing(plan).length > 0;
    const { bundle, hooks } = session.target;
    const isDeploy = plan.tree.operation === "deploy";
    const followsHook = isDeploy && touchesFiles(plan) && [...hooks.before, ...hooks.beforeSwitch].some(mayChangeCode);
    this.#isOutdated = this.#changesCode || (followsHook && this.#mayRunPhp) || (bundle && isResetOwed(session));
    this.#isWanted = bundle && (this.#isOutdated || (!isDeploy && touchesFiles(plan)) || isRecovering);
    if (this.#changesCode) this.#changedAt = performance.now();
    this.#noteChange();
  }

  /** Sends the script and its list ahead, so that the switch takes one call. A second time, only if they are outdated. */
  async prepare(plan: CheckedPlan, files: readonly Staged[], signal: AbortSignal | undefined): Promise<void> {
    if (!this.#isWanted) return;
    const items = itemsOf(this.#session, plan, burstOf(plan, files));
    if (performance.now() - this.#preparedAt < PREPARED_FOR_MS && isDeepStrictEqual(items, this.#items)) return;
    await this.#startOver(items);
    this.#cache = await this.#ask((batch) => batch.greet(signal), signal);
    this.#obstacle ??= this.#batch?.handicap;
  }

  /** Gives what it has prepared for the journal's company: the note of a reset that looks like being missed. */
  async prepareNotes(serial: number): Promise<Draft[]> {
    const isAtRisk = this.#isWanted && this.#isOutdated && !this.#cache && this.#session.target.resetOpcache;
    return isAtRisk ? prepareOwedReset(this.#session, serial) : [];
  }

  /** Has PHP do the burst, and gives what it left. */
  async switch(burst: Burst): Promise<Burst> {
    this.#noteChange();
    if (burst.renames.some(({ isOverwritten }) => isOverwritten)) this.#obstacle ??= "a file is overwritten in place";
    await this.#avoidNewSecond();
    if (!this.#batch || this.#obstacle !== undefined) return burst;
    const answer = await this.#ask((batch) => batch.run());
    if (!answer) return leftByLooking(this.#session, burst);
    const reached = this.#items.slice(0, answer.done.length);
    const reset = reached.findIndex(({ action }) => action === "reset");
    if (reset !== -1) this.#noteReset(answer.done[reset]);
    const left = leftAfter(
      burst,
      reached.filter((_, i) => answer.done[i]),
    );
    if (left.renames.length + left.removals.length > 0)
      this.#obstacle = "PHP may not rename or delete the site's files";
    else this.#session.emit({ type: "trace", line: "bundle: switched by php" });
    return left;
  }

  /** After renames that the transport did. It loses no time on a PHP that has not answered so far. */
  async resetSoon(): Promise<void> {
    if (this.#cache) await this.#tryReset();
  }

  /** When the files are switched. They, or the maintenance marker, may have been what kept the script from answering. */
  async finishSwitch(): Promise<void> {
    this.#changedAt = performance.now();
    if (this.#cache || this.#isOutdated) await this.#tryReset();
    if (this.#isOutdated) this.#report();
  }

  /** PHP may have compiled files of a switch that failed. */
  async finishRevert(): Promise<void> {
    this.#noteChange();
    await this.finishSwitch();
    await this.close();
  }

  async around(hook: Hook, run: () => Promise<void>): Promise<void> {
    if (hook.healthCheck) await this.untilServed("check");
    else if (hook.action.type === "http") await this.#catchUp();
    try {
      await run();
    } finally {
      if (this.#mayRunPhp && mayChangeCode(hook)) {
        [this.#isOutdated, this.#changedAt] = [true, performance.now()];
        if (this.#session.target.bundle) this.#reset = "due";
        await this.#startOver([]);
      }
    }
  }

  async requireNewCode(): Promise<void> {
    if (this.#reset === "done" || this.#reset === "off") return;
    const isForbidden = this.#reset === "forbidden";
    // Where no reset is allowed, nothing tells whether PHP was restarted since an earlier run.
    if (this.#keepsOldCode() || (!isForbidden && (await isOwedForGood(this.#session))))
      throw oldCodeWasChecked(isForbidden, this.#obstacle);
  }

  /** Waits until visitors get the code that is on the disk, as far as waiting helps. */
  async untilServed(purpose: "check" | "end"): Promise<void> {
    if (purpose === "end" && this.#reset === "due") await takeDownMarkers(this.#session);
    await this.#catchUp();
    const cache = this.#cache ?? (purpose === "check" ? USUAL_CACHE : undefined);
    if (!this.#isOutdated || this.#reset === "done" || !cache || cache.staleSeconds === 0) return;
    if (cache.staleSeconds > (purpose === "check" ? LONGEST_FOR_CHECK : LONGEST_FOR_END)) return;
    // PHP counts in whole seconds.
    const ms = this.#changedAt + (cache.staleSeconds + 1) * 1000 - performance.now();
    if (ms <= 0) return;
    this.#session.notice(`waiting ${Math.ceil(ms / 1000)} s for PHP to notice the changed files`);
    await sleep(ms, undefined, { signal: this.#signal }).catch(() => {});
  }

  /** Removes the script. */
  async close(): Promise<void> {
    await this.#batch?.close();
  }

  /** PHP looks anew at the files in use as a second begins. Between two such moments it keeps to the old release. */
  async #avoidNewSecond(): Promise<void> {
    const ms = this.#batch?.msToNextSecond ?? Infinity;
    const seconds = this.#cache?.staleSeconds ?? 0;
    if (seconds > 0 && seconds < Infinity && ms < BURST_MS) await sleep(ms);
  }

  async #startOver(items: BurstItem[]): Promise<void> {
    await this.close();
    [this.#items, this.#batch, this.#obstacle, this.#preparedAt] = [items, undefined, undefined, performance.now()];
  }

  #noteChange(): void {
    if (this.#isWanted) this.#reset = "due";
  }

  #keepsOldCode(): boolean {
    return this.#changesCode && (this.#cache?.staleSeconds ?? 0) > LONGEST_FOR_CHECK;
  }

  /** Makes a reset that is due, and leaves one that is missed to the next run. */
  async #catchUp(): Promise<void> {
    await this.#tryReset();
    await this.close();
    this.#report();
    if (this.#recorded === this.#reported) return;
    this.#recorded = this.#reported;
    const isMissed = this.#reset === "unanswered" || (this.#reset === "forbidden" && this.#keepsOldCode());
    await cleanUp(this.#session, "note whether a reset of PHP's opcode cache is owed", undefined, () =>
      isMissed ? oweReset(this.#session, this.#keepsOldCode()) : forgetOwedReset(this.#session),
    );
  }

  async #tryReset(): Promise<void> {
    if (this.#reset !== "due" || !this.#session.target.resetOpcache) return;
    const answer = await this.#ask((batch) => batch.reset());
    this.#cache = answer?.cache ?? this.#cache;
    if (answer) this.#noteReset(answer.done[0]);
  }

  /** A reset that is allowed fails only if one is under way already, or if there is no cache. */
  #noteReset(isDone = false): void {
    this.#reset = isDone || this.#cache?.mayReset ? "done" : "forbidden";
  }

  /** A reset stays due while the maintenance marker is up, which may be what shuts the script out. */
  #report(): void {
    const { target, state } = this.#session;
    if (this.#reset === "due" && !target.resetOpcache) this.#reset = "off";
    if (this.#reset === "due" && state.all("maintenance").length === 0) this.#reset = "unanswered";
    if (!target.bundle || !this.#isOutdated || this.#reset === "due" || this.#reset === this.#reported) return;
    this.#reported = this.#reset;
    const obstacle = this.#reset === "done" && !this.#replacesFiles ? undefined : this.#obstacle;
    reportOnCache(this.#session, this.#reset, this.#cache, obstacle);
  }

  /** Undefined if PHP gave no answer. The script is then removed, so that it does nothing late. */
  async #ask<T extends object>(call: (batch: Batch) => Promise<T>, signal?: AbortSignal): Promise<T | undefined> {
    this.#batch ??= await (await import("../../helper/batch.ts")).Batch.of(this.#session, this.#items);
    const answer = await orDeclined({ ...this.#session, signal }, call(this.#batch));
    if (!("declined" in answer)) return answer;
    this.#obstacle = answer.declined;
    await this.close();
    return undefined;
  }
}
