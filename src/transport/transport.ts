import type { Content } from "../content/content.ts";
import type { Outcome } from "./host-error.ts";
import type { ListEntry, Ownership, Stat } from "./stat.ts";

export type { ListEntry, Outcome, Stat };

export interface Move {
  from: string;
  to: string;
  /** Nothing has that name. If something has after a lost reply, the rename is done, and is not sent again. */
  isToFreeName?: boolean;
}

export interface Adjustment {
  path: string;
  mode?: number;
  time?: number;
  /** The group is set even where the owner can't be. */
  ownership?: Ownership;
}

export interface Capabilities {
  readonly links: boolean;
  /** Whether `copy` is worth trying. */
  readonly copy: boolean;
  /** Whether `hardLink` is. */
  readonly hardLinks: boolean;
  /** Whether a batch costs about one round trip, not one for each path. */
  readonly pipelining: boolean;
  /** Whether a listing can follow other requests in the same batch. */
  readonly listsInBatch?: boolean;
  /** Set once the host has turned out to make up the modes that it shows. None is reported from then on. */
  readonly fakeModes?: boolean;
}

/** Over FTP, proving that a path is absent takes further commands. These say when they need not go along. */
export interface StatOptions {
  isLikely?: (path: string) => boolean;
  /** An absent path may be an error too. */
  needsNoProof?: boolean;
}

export interface UploadOptions {
  /** The mode to create the file with, where that costs nothing. Only a later `stat` tells what it got. */
  mode?: number;
  /** The time to give the file, where that costs nothing. */
  time?: number;
  /** Gets what `stat` would give afterwards, where asking costs nothing. */
  onStored?: (stat: Stat) => void;
  /** Gives it up without waiting for bytes that are under way, where the protocol would otherwise. */
  signal?: AbortSignal;
  /** A file that is there is one of the site's, and is to be written into. Any other may be removed to make way. */
  isLive?: boolean;
  /** Goes ahead of waiting transfers. */
  urgent?: boolean;
  /** How many of the file's bytes have been sent. A retry may set it back. */
  onProgress?: (sent: number) => void;
  /** Asked before each attempt: so many bytes of the file on the host are kept, and not sent. A host may refuse that. */
  resumeAt?: () => Promise<number>;
}

/** A part of a file that a reader wants. It may be given more after that, and can stop. */
export interface Range {
  at: number;
  length: number;
}

export interface ExecOptions {
  input?: Content;
  timeoutMs: number;
  /** What it prints last. It is then over, even if a job that the login shell started keeps its output open. */
  lastWords?: string;
}

export interface ExecResult {
  /** Null when the command was ended by a signal. */
  exitCode: number | null;
  stdout: Buffer;
  stderr: Buffer;
}

/**
 * A host. Paths are absolute. Calls may overlap, and each protocol bounds its own parallelism.
 *
 * A batch gives one outcome for each item, in order; its items take effect in order; one that fails doesn't stop
 * the rest. It rejects only when the host can't be reached. Passing faults are retried inside, so that callers
 * see only lasting ones.
 */
export interface Transport {
  /** The site's folder, with "/~/" resolved. It need not exist. */
  readonly root: string;
  readonly capabilities: Capabilities;
  /** How many transfers to keep waiting so that the link stays busy. */
  readonly window: number;

  /** Why this protocol or the host's encoding can't carry a path; undefined when it can. Sends nothing. */
  nameProblem(path: string): string | undefined;
  /**
   * For a protocol whose servers may alter names. Tries the odd ones among these in a scratch folder, which it asks for
   * only then, so that `nameProblem` knows the outcome. Without this call, each is tried when it is first written.
   */
  tryNames?(paths: readonly string[], folder: () => Promise<string>): Promise<void>;
  /** For a protocol whose servers may make up modes. Finds that out on a scratch folder that is shown with this mode. */
  tryModes?(folder: string, shown: number): Promise<void>;

  /** Undefined means surely absent (also below a file). Denied or unclear is an error. */
  stat(paths: readonly string[], options?: StatOptions): Promise<Outcome<Stat | undefined>[]>;
  /** Sets mode, time and ownership as far as the host allows, then gives what `stat` would. */
  adjust(changes: readonly Adjustment[]): Promise<Outcome<Stat | undefined>[]>;
  /** Not recursive. The host's umask decides the mode. The value is true if the folder was made, false if it was there. */
  makeFolders(paths: readonly string[]): Promise<Outcome<boolean>[]>;
  /**
   * Replaces an existing file in one step where the host can; never deletes it first. In a large batch, moves that
   * share no path may take effect side by side.
   */
  rename(moves: readonly Move[]): Promise<Outcome[]>;
  /** Files and links. One that is absent is a success; one that is denied is not. */
  remove(paths: readonly string[]): Promise<Outcome[]>;
  /** Some hosts remove a folder with all that it holds: list it first. One that is absent is a success. */
  removeFolders(paths: readonly string[]): Promise<Outcome[]>;
  makeLinks(links: readonly { path: string; target: string }[]): Promise<Outcome[]>;
  readLinks(paths: readonly string[]): Promise<Outcome<string>[]>;
  /** Copies files on the host itself. */
  copy(moves: readonly Move[]): Promise<Outcome[]>;
  /** Gives files a second name, which must be free. After a lost reply, one that was made may count as failed. */
  hardLink(moves: readonly Move[]): Promise<Outcome[]>;

  /** Creates or truncates. Success is only the server's word: confirm the size with `stat`. */
  upload(path: string, content: Content, options?: UploadOptions): Promise<void>;
  /** A retry calls `consume` anew. Chunks throw if the transfer is cut. What `consume` throws is passed on. */
  download<T>(path: string, consume: (chunks: AsyncIterable<Buffer>) => Promise<T>, range?: Range): Promise<T>;
  /** The SHA-256 of a file, where the server itself can tell it. */
  hash?(path: string): Promise<string | undefined>;
  /** Dotfiles included. Rejects with "incomplete" (entries on the error) if the server cut it short. */
  list(path: string): Promise<ListEntry[]>;

  /** Runs a shell command on the host; "unsupported" without one. Never retried once it may have started. */
  exec(command: string, options: ExecOptions): Promise<ExecResult>;
  /** Gets a command ready that `exec` is likely to be given soon, so many times. It does not begin until then. */
  expectCommand?(command: string, count: number): void;
  /** Sends a raw FTP command and gives the reply; rejects on a 4xx or 5xx one. Never retried once sent. */
  raw(command: string, timeoutMs: number): Promise<string>;

  /** Says that about this many transfers are coming, so that further logins can start now. */
  expect(transfers: number): void;
  /** Ends at once, failing whatever is under way. Never rejects. */
  close(): Promise<void>;
}
