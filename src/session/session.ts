import { inBackground, once } from "../concurrency.ts";
import type { Target } from "../config/target.ts";
import { joinPath } from "../content/paths.ts";
import type { Spool } from "../content/spool.ts";
import { HgdeployError } from "../errors.ts";
import type { Run } from "../plan/log.ts";
import { type Source, type SourceOptions, withSource } from "../source/source.ts";
import type { StateFolder } from "../state/folder.ts";
import { isFault } from "../transport/host-error.ts";
import { within } from "../transport/net/wait.ts";
import { openTransport } from "../transport/open.ts";
import type { Transport } from "../transport/transport.ts";
import { wrapped } from "../transport/wrapped.ts";
import type { DeployEvent } from "./events.ts";

export interface RunOptions extends SourceOptions {
  target: Target;
  onEvent?: (event: DeployEvent) => void;
  /** Also emit each line of the protocol. */
  trace?: boolean;
  /** Stops the run cleanly. A switch that has begun is finished first. */
  signal?: AbortSignal;
  /** Pass the same for each target of one command, so that a rollback of all of them knows which it changed. */
  run?: Run;
}

/** One operation on one target. */
export interface OfflineSession {
  readonly target: Target;
  readonly source: Source;
  readonly spool: Spool;
  readonly signal: AbortSignal | undefined;
  readonly startedAt: number;
  readonly run: Run | undefined;
  emit(this: void, event: DeployEvent): void;
  notice(this: void, message: string): void;
  warn(this: void, message: string): void;
  /** A warning that not even a quiet run keeps to itself. With an empty list there is nothing to warn of. */
  alert(this: void, message: string, items?: readonly string[]): void;
  /** Logs in on first use. */
  connect(this: void): Promise<Session>;
}

/** A run that is logged in. */
export interface Session extends OfflineSession {
  readonly transport: Transport;
  readonly state: StateFolder;
  /** The host's path for a path of the site. */
  livePath(this: void, path: string): string;
  /** Runs work that a stop must not cut short. */
  uninterrupted<T>(work: () => Promise<T>): Promise<T>;
}

/** How long a stopped run may take to tidy up before its connection is cut. */
const STOP_GRACE_MS = 3000;
/** How long a run that failed early waits for its login. */
const LOGIN_GRACE_MS = 2000;

export function withOfflineSession<T>(options: RunOptions, work: (offline: OfflineSession) => Promise<T>): Promise<T> {
  return withSource(options, async (source) => {
    const { target, signal } = options;
    let transport: Transport | undefined;
    let login: Promise<unknown> | undefined;
    let isOver = false;
    let isProtected = false;

    const emit = (event: DeployEvent): void => options.onEvent?.(masked(event, target));
    const open = async (): Promise<Session> => {
      if (target.host.protocol === "ftp" && !target.host.tls) {
        offline.warn(
          "plain FTP sends the password and the files unencrypted; use ftps:// or sftp:// if the host has it",
        );
      }
      const trace = options.trace ? (line: string): void => emit({ type: "trace", line }) : undefined;
      const opened = wrapped(await openTransport(target.host, { trace, notice: offline.notice }));
      transport = opened;
      if (isOver) await opened.close();
      const { StateFolder } = await import("../state/folder.ts");
      const state = new StateFolder(opened, target.stateDir, offline);
      return {
        ...offline,
        transport: state.transport,
        state,
        livePath: (path) => joinPath(opened.root, path),
        uninterrupted: (protectedWork) => {
          isProtected = true;
          return protectedWork().finally(() => (isProtected = false));
        },
      };
    };
    const offline: OfflineSession = {
      target,
      source,
      spool: source.spool,
      signal,
      startedAt: performance.now(),
      run: options.run,
      emit,
      notice: (message) => emit({ type: "notice", message }),
      warn: (message) => emit({ type: "warning", message }),
      alert(message, items) {
        if (items?.length !== 0) emit({ type: "warning", message, items, isUrgent: true });
      },
      connect: once(() => (login = inBackground(Promise.race([open(), stopped])))),
    };

    let cutter: NodeJS.Timeout | undefined;
    let stop = (): void => {};
    const stopped = inBackground(
      new Promise<never>((_, reject) => {
        stop = () => {
          cutter = setInterval(() => void (isProtected || transport?.close()), STOP_GRACE_MS);
          reject(signal?.reason);
        };
      }),
    );
    signal?.addEventListener("abort", stop);
    try {
      signal?.throwIfAborted();
      return await work(offline);
    } catch (error) {
      throw signal?.aborted && (!(error instanceof HgdeployError) || isFault(error, "connection"))
        ? stoppedError()
        : error;
    } finally {
      isOver = true;
      // OpenSSH holds a connection that ends before its login against this machine.
      if (login && target.host.protocol === "sftp")
        await within(
          LOGIN_GRACE_MS,
          login.catch(() => {}),
        );
      signal?.removeEventListener("abort", stop);
      clearInterval(cutter);
      await transport?.close();
    }
  });
}

export function withSession<T>(options: RunOptions, work: (session: Session) => Promise<T>): Promise<T> {
  return withOfflineSession(options, async (offline) => work(await offline.connect()));
}

function stoppedError(): HgdeployError {
  return new HgdeployError("failed", "stopped on request", {
    hint: "The live site is unchanged. The next run reuses any files that were staged.",
  });
}

/** The random part of a state file's name is a secret too: it is all that hides the file from the web. */
export function maskFor(target: Target, text: string): string {
  return target.mask(text).replace(/\b([a-z]+-\d+-)[0-9a-f]{32}/g, "$1***");
}

function masked(event: DeployEvent, target: Target): DeployEvent {
  if ("message" in event) return { ...event, message: maskFor(target, event.message) };
  if ("line" in event) return { ...event, line: maskFor(target, event.line) };
  return event;
}
