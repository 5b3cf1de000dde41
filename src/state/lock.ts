import { setTimeout as sleep } from "node:timers/promises";
import { together } from "../concurrency.ts";
import { foldersOf, joinPath } from "../content/paths.ts";
import { HgdeployError } from "../errors.ts";
import { folderModeFor } from "../plan/modes.ts";
import { isFault, type Outcome, unwrap } from "../transport/host-error.ts";
import type { ListEntry } from "../transport/stat.ts";
import { DENY_RULES } from "./deny-rules.ts";
import { removeOwnFolder, type StateFolder } from "./folder.ts";
import { parseStateName } from "./names.ts";
import { describeHolder, forgetTicket, isRunning, newTicketName, parseTicket, type Ticket } from "./ticket.ts";
import { unwritable } from "./unwritable.ts";

export interface LockOptions {
  leaseSeconds: number;
  /** How long to wait for another holder; 0 gives up at once. */
  waitMs: number;
  signal?: AbortSignal;
  notice(message: string): void;
  warn(message: string): void;
}

/** How long the older of two simultaneous claims waits for the younger to withdraw. */
const TIE_MS = 3000;
const FRESH_MS = 10_000;

/**
 * Each contender makes a ticket and then lists the folder; it holds the lock if it sees no other ticket. Of any
 * two, the one that lists last sees the other, so they can't both win. Taking over removes one dead ticket by
 * name, which can't hit a live one as deleting a shared lock could.
 */
export class Lock {
  /** The path of our ticket, if `release` did not get to remove it. */
  leftBehind: string | undefined;
  /** The run before this one never gave the lock back. */
  wasTakenOver = false;
  readonly #state: StateFolder;
  readonly #options: LockOptions;
  /** What each other ticket held when last looked at, and since when by our own clock. */
  readonly #watched = new Map<string, { beats: string; since: number }>();
  /** Our ticket as the host listed it, and when by our own clock. */
  #listed: ListEntry | undefined;
  #listedAt = 0;
  /** By the wall clock, which unlike the other counts the time that a machine sleeps. */
  #takenAt = 0;
  #name = "";
  #madeStateFolder = false;
  /** Whether a mode that we set has been read back. */
  #showsModes = false;
  #beats = 0;
  #beating: Promise<void> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;

  constructor(state: StateFolder, options: LockOptions) {
    this.#state = state;
    this.#options = options;
  }

  /** Leaves the state folder freshly listed. Call `release` even if this rejects. */
  async acquire(): Promise<void> {
    const { waitMs, leaseSeconds, signal } = this.#options;
    const deadline = performance.now() + waitMs;
    for (let told = false; ; told = true) {
      const holder = await this.#contend();
      if (!holder) break;
      await this.release();
      if (performance.now() >= deadline) {
        throw new HgdeployError("locked", `another deploy holds the lock: ${describeHolder(holder)}`, {
          hint: `${waitMs > 0 ? "The wait ran out." : "Use --wait to wait for it."} If it is dead, its lock lapses by itself; "hgdeploy unlock" removes it now.`,
        });
      }
      if (!told) this.#options.notice(`waiting for the lock, held by ${describeHolder(holder)}`);
      await sleep(500 + Math.random() * 1000, undefined, { signal });
    }
    this.#takenAt = Date.now();
    this.#timer = setInterval(() => {
      this.#beating = this.#beating.then(() => this.#beat()).catch(() => {});
    }, leaseSeconds * 250).unref();
    if (!this.#showsModes) await this.#state.checkModes(this.#name);
  }

  /** A time that the host's clock has surely reached: our ticket's, plus what has passed since. */
  hostTime(): number | undefined {
    const then = this.#listed?.time ?? this.#listed?.roughTime?.from;
    return then === undefined ? undefined : then + Math.floor((performance.now() - this.#listedAt) / 1000);
  }

  /** Some FTP servers list a folder's time only to the minute. */
  get knowsHostSecond(): boolean {
    return this.#listed?.time !== undefined;
  }

  /** Whether it was taken so lately that no other run can have got anywhere since. */
  get isFresh(): boolean {
    return Math.abs(Date.now() - this.#takenAt) < FRESH_MS;
  }

  /** Rejects if the lock was taken away. */
  async confirm(): Promise<void> {
    const [ticket] = unwrap(await this.#state.transport.stat([this.#path]));
    if (ticket) return;
    throw new HgdeployError("locked", "the lock was taken away while this run held it", {
      hint: 'Someone ran "hgdeploy unlock", or this run was silent for longer than "lockLease". Run it again.',
    });
  }

  async release(): Promise<void> {
    clearInterval(this.#timer);
    if (!this.#name) return;
    const { transport, path } = this.#state;
    try {
      this.leftBehind = this.#path;
      await this.#beating;
      await removeOwnFolder(transport, this.#path);
      this.leftBehind = undefined;
      // A refused first deploy leaves no trace.
      const isUnused = this.#madeStateFolder && !this.#state.names.some(parseStateName);
      if (isUnused && (await this.#state.list()).length === 0) await transport.removeFolders([path]);
    } finally {
      forgetTicket(this.#name);
      this.#name = "";
    }
  }

  /** For a site whose state folder lies outside it, so that taking the lock did not make it. */
  async makeSiteFolder(): Promise<void> {
    const { transport } = this.#state;
    const folders = [...foldersOf(transport.root), transport.root];
    const outcomes = await transport.makeFolders(folders);
    unwrap(outcomes.slice(-1));
    await this.#noteMade(folders, outcomes);
  }

  get #path(): string {
    return this.#state.pathOf(this.#name);
  }

  /** Gives the holder if the lock is taken. */
  async #contend(): Promise<Ticket | undefined> {
    const { listsInBatch } = this.#state.transport.capabilities;
    const [, early] = await together([this.#makeTicket(), listsInBatch && this.#state.list().catch(() => undefined)]);
    const patience = performance.now() + TIE_MS;
    // A listing that shows our ticket was made after it.
    for (let isListed = early && early.some(({ name }) => name === this.#name); ; isListed = false) {
      const entries = early && isListed ? early : await this.#state.list();
      this.#listed = entries.find((entry) => entry.name === this.#name);
      this.#listedAt = performance.now();
      this.#state.sample = this.#listed;
      this.#checkFolder();
      const others = entries.filter((entry) => entry !== this.#listed && parseTicket(entry.name));
      if (others.length === 0) return undefined;
      const live = [];
      for (const entry of others) {
        const ticket = parseTicket(entry.name);
        if (ticket && !(await this.#removeIfDead(ticket, entry))) live.push(ticket);
      }
      const older = live.find((ticket) => ticket.name < this.#name);
      if (older || (live.length > 0 && performance.now() > patience)) return older ?? live[0];
      if (live.length > 0) await sleep(100);
    }
  }

  async #makeTicket(): Promise<void> {
    const { transport, path } = this.#state;
    this.#name = newTicketName(this.#options.leaseSeconds);
    let folders = [path, this.#path];
    let outcomes = await transport.makeFolders(folders);
    if (!outcomes.at(-1)?.ok) {
      folders = [...new Set([...foldersOf(transport.root), transport.root, ...foldersOf(path), ...folders])];
      outcomes = await transport.makeFolders(folders);
    }
    const [state, ticket] = outcomes.slice(-2);
    if (!ticket?.ok) {
      const [cause] = outcomes.slice(outcomes.findLastIndex((outcome) => outcome.ok) + 1);
      throw await unwritable(this.#state, state?.ok === true, cause?.ok === false ? cause.error : undefined);
    }
    if (state?.ok && state.value) this.#madeStateFolder = true;
    await this.#noteMade(folders, outcomes);
  }

  async #noteMade(folders: string[], outcomes: Outcome<boolean>[]): Promise<void> {
    const { transport } = this.#state;
    const made = folders.filter((folder, i) => outcomes[i]?.ok && outcomes[i].value && folder !== this.#path);
    if (made.includes(transport.root)) this.#options.warn(`the host had no folder ${transport.root}, so it was made`);
    if (made.length > 0) await this.#setModes(made);
  }

  /** Other accounts of a shared host have no business in the state folder; the web server needs the rest. */
  async #setModes(made: string[]): Promise<void> {
    const { transport, path } = this.#state;
    const [stat] = unwrap(await transport.stat([this.#path]));
    const usual = stat?.mode;
    // The host gives no new folder a mode that shuts out its owner, but it may make one up.
    if (usual === undefined || (usual & 0o700) !== 0o700) return;
    // A chmod may drop a set-group-id bit, which staged files must inherit.
    if ((usual & 0o2002) === 0o2000) return;
    const modes = made.map((folder) => ({
      path: folder,
      mode: folder === path ? usual & ~0o007 : folderModeFor(usual),
    }));
    const adjusted = await transport.adjust(modes.filter(({ mode }) => mode !== usual));
    this.#showsModes ||= adjusted.some((outcome) => outcome.ok && outcome.value?.mode !== usual);
  }

  #checkFolder(): void {
    const { names, path } = this.#state;
    if (!this.#listed) {
      throw new HgdeployError("failed", `the host's listing of ${path} lacks a folder that was just made there`, {
        hint: 'Its listings can\'t be trusted to show the state. If it hides dotfiles, set "stateDir" to a name without a dot.',
      });
    }
    const foreign = names.filter((name) => !parseTicket(name) && !Object.hasOwn(DENY_RULES, name) && name[0] !== ".");
    if (foreign.length > 0 && !names.some(parseStateName)) {
      throw new HgdeployError("usage", `the state folder ${path} holds files that are not hgdeploy's`, {
        items: foreign,
        hint: 'Its deny rules would take them off the web. Set "stateDir" to a folder of its own.',
      });
    }
  }

  async #removeIfDead(ticket: Ticket, entry: ListEntry): Promise<boolean> {
    if (isRunning(ticket) !== false && !(await this.#hasLapsed(ticket, entry))) return false;
    await removeOwnFolder(this.#state.transport, this.#state.pathOf(ticket.name));
    this.wasTakenOver = true;
    this.#options.notice(`took over the lock that ${describeHolder(ticket)} left behind`);
    return true;
  }

  /** Measures a silence on one clock: the host's, from the two tickets' times, or ours while we wait. */
  async #hasLapsed(ticket: Ticket, entry: ListEntry): Promise<boolean> {
    const now = this.hostTime();
    const lastBeat = entry.time ?? (entry.roughTime && entry.roughTime.from + entry.roughTime.span);
    if (now !== undefined && lastBeat !== undefined && now - lastBeat > ticket.leaseSeconds) return true;
    if (this.#options.waitMs === 0) return false;

    const inside = await this.#state.transport.list(this.#state.pathOf(ticket.name)).catch((error: unknown) => {
      if (isFault(error, "missing", "incomplete")) return error.entries ?? [];
      throw error;
    });
    const beats = inside.map(({ name }) => name).join();
    const seen = this.#watched.get(ticket.name);
    if (seen?.beats === beats) return performance.now() - seen.since > ticket.leaseSeconds * 1000;
    this.#watched.set(ticket.name, { beats, since: performance.now() });
    return false;
  }

  /** Changes both the ticket's time and its content, with no data connection; it can't bring back a lost ticket. */
  async #beat(): Promise<void> {
    const { transport } = this.#state;
    const previous = this.#beats++;
    await transport.makeFolders([joinPath(this.#path, `beat-${this.#beats}`)]);
    if (previous > 0) await transport.removeFolders([joinPath(this.#path, `beat-${previous}`)]);
  }
}
