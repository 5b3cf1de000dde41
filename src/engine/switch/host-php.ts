import { setTimeout as sleep } from "node:timers/promises";
import type { Hook } from "../../config/hook.ts";
import { USUAL_STALE_SECONDS } from "../../helper/opcode-cache.ts";
import { cleanUp } from "../../session/clean-up.ts";
import type { Session } from "../../session/session.ts";
import type { Draft } from "../../state/folder.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import type { ServedCode } from "../hooks/schedule.ts";
import { takeDownMarkers } from "../host/maintenance.ts";
import { type Job, listOf } from "../job.ts";
import type { HostState } from "../record/host-state.ts";
import { type Fact, factsAbout } from "../route/facts.ts";
import { homesIn } from "../route/routes.ts";
import { expectationsOf } from "../route/switch-list.ts";
import { oldCodeWasChecked, outcomeOf, PRELOAD_UNTESTED, reportOnCache, type ResetOutcome } from "./cache-report.ts";
import { type CodeChange, codeChangeOf, mayChangeCode } from "./code-changes.ts";
import { forgetOwedReset, isOwedForGood, isResetNew, isResetOwed, oweReset, prepareOwedReset } from "./owed-reset.ts";
import { SwitchScript } from "./switch-script.ts";

/** The longest that a run waits for PHP to notice new files by itself: for a health check, and for nothing but its end. */
const [LONGEST_FOR_CHECK, LONGEST_FOR_END] = [120, 5];
/** PHP ends the requests that hold up a reset after 180 seconds, unless it is set otherwise. */
const LONGEST_BLOCKED_MS = 200_000;

/**
 * One operation's dealings with the host's PHP, which runs compiled code rather than the files on the disk. In bundle
 * mode it does the burst of renames and resets its cache. Whatever it leaves, the transport does.
 */
export class HostPhp implements ServedCode {
  readonly #session: Session;
  readonly #script: SwitchScript;
  readonly #signal: AbortSignal | undefined;
  readonly #change: CodeChange;
  readonly #isWanted: boolean;
  readonly #wasOwed: boolean;
  /** Whether the plan, a hook or an earlier run may have outdated what PHP has compiled. */
  #isOutdated: boolean;
  /** "made": it is yet to be confirmed from a new request. */
  #reset: ResetOutcome | "due" | "made" = "off";
  /** The last outcome that the user was told, and that the state folder was. */
  #reported: ResetOutcome | undefined;
  #recorded: ResetOutcome | undefined;
  #changedAt = -Infinity;

  static async of(session: Session, plan: CheckedPlan, { manifest, recovered }: HostState): Promise<HostPhp> {
    const change = codeChangeOf(plan, session.target.hooks);
    const wasOwed = isResetOwed(session) || (!change.changesCode && (await isResetNew(session, manifest)));
    // A run that was cut short may have switched files and reset nothing.
    return new HostPhp(session, { ...change, needsScript: change.needsScript || recovered !== undefined }, wasOwed);
  }

  constructor(session: Session, change: CodeChange, wasOwed = false) {
    // Like the switch, a reset is not cut short by a stop.
    this.#session = { ...session, signal: undefined };
    this.#script = new SwitchScript(this.#session);
    this.#signal = session.signal;
    this.#change = change;
    this.#wasOwed = session.target.bundle && wasOwed;
    this.#isOutdated = change.outdatesCache || this.#wasOwed;
    this.#isWanted = session.target.bundle && (this.#isOutdated || change.needsScript === true);
    if (change.changesCode) this.#changedAt = performance.now();
    if (this.#isWanted) this.#reset = "due";
  }

  /** PHP can tell a second mount of the same disk, which FTP can't. */
  async prepare(job: Job): Promise<Fact[]> {
    if (!this.#isWanted) return [];
    // A large site's list takes tens of megabytes, and without an address there is no PHP to read it.
    const isRead = this.#session.target.siteUrl !== undefined;
    const list = isRead ? [...expectationsOf(job.plan, job.routes), ...listOf(job).burst] : [];
    const homeOf = homesIn(job.plan);
    const crossings = await this.#script.prepare(list, this.#signal);
    const homes = crossings.flatMap((one) => ("path" in one ? homeOf(one.path) : []));
    return factsAbout("other mount", homes);
  }

  /** Gives what is to come into force with the journal: the note of a reset that is likely to be missed. */
  async prepareNotes(serial: number): Promise<Draft[]> {
    const isAtRisk = this.#isWanted && this.#isOutdated && !this.#script.cache && this.#session.target.resetOpcache;
    return isAtRisk ? prepareOwedReset(this.#session, serial) : [];
  }

  /** Has PHP do the burst. Gives how much of it is known to be done, or nothing if PHP was not asked. */
  async switch(): Promise<number | undefined> {
    if (this.#isWanted) this.#reset = "due";
    const answer = await this.#script.run();
    this.#noteReset(answer);
    return answer?.done.filter(({ action }) => action !== "expect").length;
  }

  /** After renames that the transport did. It loses no time on a PHP that has not answered so far. */
  async resetSoon(): Promise<void> {
    if (this.#script.cache) await this.#tryReset();
  }

  /** When the files are switched. They, or the maintenance marker, may have been what kept the script from answering. */
  async finishSwitch(): Promise<void> {
    this.#changedAt = performance.now();
    if (this.#script.cache || this.#isOutdated) await this.#tryReset();
  }

  /** Asks PHP from a new request what it serves, and removes the script. */
  async confirm(): Promise<void> {
    if (this.#reset === "made" && this.#isOutdated) {
      const resets = this.#script.cache?.resets ?? 0;
      const answer = await this.#script.ask("confirm", { isLast: true });
      // The new release may shut the script out, and then the reset's own answer stands.
      this.#reset = answer ? outcomeOf(answer, resets) : outcomeOf({ cache: this.#script.cache!, isReset: true }, 0);
      if (!answer) this.#script.obstacle = undefined;
      if (this.#reported === "preloaded" && this.#script.cache!.preloaded === "unknown") this.#reset = "preloaded";
    } else if (this.#reset === "made") this.#reset = "done";
    await this.close();
    if (this.#isOutdated && this.#reset !== "blocked") this.#report();
  }

  /** PHP may have compiled files of a switch that failed. */
  async finishRevert(): Promise<void> {
    if (this.#isWanted) this.#reset = "due";
    await this.finishSwitch();
    await this.#catchUp();
  }

  async around(hook: Hook, run: () => Promise<void>): Promise<void> {
    if (hook.healthCheck) await this.untilServed("check");
    else if (hook.action.type === "http") await this.#catchUp();
    try {
      await run();
    } finally {
      const mayRestartPhp = this.#reset === "preloaded" && hook.action.type === "run" && !hook.healthCheck;
      if (mayRestartPhp || (this.#change.mayRunPhp && mayChangeCode(hook))) {
        [this.#isOutdated, this.#changedAt] = [true, performance.now()];
        if (this.#session.target.bundle) this.#reset = "due";
        await this.#script.startOver();
      }
    }
  }

  /** Runs hooks. However they end, the new code gets served. */
  async thenServe(run: () => Promise<void>): Promise<void> {
    await run().catch(async (error: unknown) => {
      await cleanUp(this.#session, "reset PHP's opcode cache", error, () => this.untilServed("end"));
      throw error;
    });
    await this.untilServed("end");
  }

  async requireNewCode(): Promise<void> {
    // Where no reset helps, nothing tells whether PHP was restarted since an earlier run.
    if (this.#keepsOldCode() || (this.#reset === "unanswered" && (await isOwedForGood(this.#session))))
      throw oldCodeWasChecked(this.#reset, this.#script);
    if (this.#script.cache?.preloaded === "unknown") this.#session.warn(PRELOAD_UNTESTED);
  }

  /** Waits until visitors get the code that is on the disk, as far as waiting helps. */
  async untilServed(purpose: "check" | "end"): Promise<void> {
    if (purpose === "end" && this.#reset === "due") await takeDownMarkers(this.#session);
    await this.#catchUp();
    const seconds = this.#script.cache?.staleSeconds ?? (purpose === "check" ? USUAL_STALE_SECONDS : 0);
    if (!this.#isOutdated || this.#reset === "done" || this.#reset === "preloaded" || seconds === 0) return;
    if (seconds > (purpose === "check" ? LONGEST_FOR_CHECK : LONGEST_FOR_END)) return;
    // PHP counts in whole seconds.
    const ms = this.#changedAt + (seconds + 1) * 1000 - performance.now();
    if (ms <= 0) return;
    this.#session.notice(`waiting ${Math.ceil(ms / 1000)} s for PHP to notice the changed files`);
    await sleep(ms, undefined, { signal: this.#signal }).catch(() => {});
  }

  /** Removes the script. */
  close(): Promise<void> {
    return this.#script.close();
  }

  #keepsOldCode(): boolean {
    if (this.#reset === "preloaded") return true;
    const isLasting = (this.#script.cache?.staleSeconds ?? 0) > LONGEST_FOR_CHECK;
    return this.#reset !== "done" && this.#reset !== "off" && this.#change.changesCode === true && isLasting;
  }

  /** Makes a reset that is due, and leaves one that is missed to the next run. */
  async #catchUp(): Promise<void> {
    await this.#tryReset();
    await this.confirm();
    if (this.#reset === "blocked" && this.#reported !== "blocked") await this.#outwaitBlock();
    this.#report();
    if (this.#recorded === this.#reported) return;
    this.#recorded = this.#reported;
    const isMissed = this.#reset === "unanswered" || this.#keepsOldCode();
    await cleanUp(this.#session, "note whether a reset of PHP's opcode cache is owed", undefined, () =>
      isMissed ? oweReset(this.#session, this.#keepsOldCode()) : forgetOwedReset(this.#session),
    );
  }

  async #outwaitBlock(): Promise<void> {
    this.#session.notice("waiting for a slow request to end, which holds up PHP's opcode cache");
    const deadline = performance.now() + LONGEST_BLOCKED_MS;
    while (this.#reset === "blocked" && performance.now() < deadline && !this.#signal?.aborted) {
      await sleep(500);
      this.#noteReset(await this.#script.ask("reset"));
    }
    await this.confirm();
  }

  async #tryReset(): Promise<void> {
    if (this.#reset === "due" && this.#session.target.resetOpcache) this.#noteReset(await this.#script.ask("reset"));
  }

  #noteReset({ isReset }: { isReset?: boolean } = {}): void {
    if (isReset !== undefined) this.#reset = isReset ? "made" : outcomeOf({ cache: this.#script.cache!, isReset }, 0);
  }

  /** A reset stays due while the maintenance marker is up, which may be what shuts the script out. */
  #report(): void {
    const { target, state } = this.#session;
    if (this.#reset === "due" && !target.resetOpcache) this.#reset = "off";
    if (this.#reset === "due" && state.all("maintenance").length === 0) this.#reset = "unanswered";
    if (!target.bundle || !this.#isOutdated || this.#reset === this.#reported) return;
    if (this.#reset === "due" || this.#reset === "made") return;
    this.#reported = this.#reset;
    const obstacle = this.#reset === "done" && !this.#change.replacesFiles ? undefined : this.#script.obstacle;
    reportOnCache(this.#session, this.#reset, { cache: this.#script.cache, obstacle, wasOwed: this.#wasOwed });
  }
}
