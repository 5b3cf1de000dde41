import { type ErrorDetails, HgdeployError } from "../errors.ts";
import type { ListEntry } from "./stat.ts";

export type HostFault =
  | "missing"
  | "denied"
  | "quota"
  /** The server asks to try again: a locked file, a 4xx reply. */
  | "busy"
  /** The connection failed, dropped or timed out. */
  | "connection"
  | "login"
  /** The certificate or host key was not accepted. */
  | "untrusted"
  | "unsupported"
  /** A listing that the server cut short. */
  | "incomplete"
  /** A reply that breaks the protocol or a size limit. */
  | "protocol";

/** The identity that a server showed, in the form that the `hostKey` or `tls.fingerprint` setting takes. */
export interface ServerIdentity {
  setting: "hostKey" | "tls.fingerprint";
  fingerprint: string;
  /** The key's type, or the certificate's subject, issuer and expiry. */
  description: string;
}

export interface HostErrorDetails extends ErrorDetails {
  /** With "incomplete": the entries that did arrive. */
  entries?: ListEntry[];
  /** With "incomplete": all that is missing from them is dotfiles. */
  lacksOnlyDotfiles?: boolean;
  /** With "untrusted". */
  identity?: ServerIdentity;
}

/** A failure on the host's side. The message keeps the server's own words. */
export class HostError extends HgdeployError {
  override name = "HostError";
  readonly fault: HostFault;
  readonly entries: ListEntry[] | undefined;
  readonly lacksOnlyDotfiles: boolean;
  readonly identity: ServerIdentity | undefined;

  constructor(fault: HostFault, message: string, details: HostErrorDetails = {}) {
    super("failed", message, details);
    this.fault = fault;
    this.entries = details.entries;
    this.lacksOnlyDotfiles = details.lacksOnlyDotfiles ?? false;
    this.identity = details.identity;
  }

  reworded(message: string): HostError {
    const { hint, items, entries, lacksOnlyDotfiles, identity } = this;
    return new HostError(this.fault, message, { hint, items, entries, lacksOnlyDotfiles, identity, cause: this });
  }
}

export type Outcome<T = void> = { ok: true; value: T } | { ok: false; error: HostError };

export function isFault(error: unknown, ...faults: HostFault[]): error is HostError {
  return error instanceof HostError && faults.includes(error.fault);
}

/** For `catch`: these faults give undefined, and any other error is thrown on. */
export function ignoring(...faults: HostFault[]): (error: unknown) => undefined {
  return (error) => {
    if (!isFault(error, ...faults)) throw error;
  };
}

/** The host was reached and has room, but won't do it. */
export function isRefusal(error: unknown): boolean {
  return error instanceof HostError && !isFault(error, "connection", "quota");
}

/** The values of a batch, or its first error thrown. */
export function unwrap<T>(outcomes: readonly Outcome<T>[]): T[] {
  return outcomes.map((outcome) => {
    if (!outcome.ok) throw outcome.error;
    return outcome.value;
  });
}

/** The values of a batch, with undefined for each that failed. */
export async function ifKnown<T>(batch: Promise<readonly Outcome<T>[]>): Promise<(T | undefined)[]> {
  return (await batch).map((outcome) => (outcome.ok ? outcome.value : undefined));
}

/** A failure of one item is its outcome. One that keeps us from the host altogether is the whole batch's. */
export function outcomeOf<T>(work: Promise<T>): Promise<Outcome<T>> {
  return work.then(
    (value) => ({ ok: true, value }),
    (error: unknown) => {
      if (!(error instanceof HostError) || isFault(error, "login", "untrusted")) throw error;
      return { ok: false, error };
    },
  );
}

export function outcomesOf<T>(works: Promise<T>[]): Promise<Outcome<T>[]> {
  return Promise.all(works.map(outcomeOf));
}
