import { printable } from "../content/names.ts";
import { HgdeployError } from "../errors.ts";
import { maskFor, type Session } from "../session/session.ts";
import type { StateFolder } from "../state/folder.ts";
import { isFault } from "../transport/host-error.ts";

type Way = "ssh" | "php";
type Attempt = { works: true; way: Way } | { works: false; reason: string };

/** This way does not work on this host. Nothing is lost: ordinary transfers do the rest. */
export class Declined extends HgdeployError {
  override name = "Declined";

  constructor(reason: string) {
    super("failed", reason);
  }
}

/** Nothing tells whether the host did the work, or how much of it. */
export class Unanswered extends Declined {}

/** What the work gives, or why the host can't do it. A stop and a dead link stay errors. */
export async function orDeclined<T>(session: Session, work: Promise<T>): Promise<T | { declined: string }> {
  try {
    return await work;
  } catch (error) {
    session.signal?.throwIfAborted();
    if (!(error instanceof HgdeployError) || isFault(error, "connection")) throw error;
    return { declined: printable(maskFor(session.target, error.message)) };
  }
}

/** Tries the shell, then PHP. The second gets whatever work the first has left. */
export async function tryWays(session: Session, work: Record<Way, () => Promise<void>>): Promise<Attempt> {
  const { host, siteUrl } = session.target;
  if (host.protocol === "file") return { works: false, reason: "a local folder has no use for it" };
  const ways: Way[] = [];
  if (host.protocol === "sftp") ways.push("ssh");
  if (siteUrl !== undefined) ways.push("php");

  const reasons = [];
  for (const way of ways) {
    const outcome = await orDeclined(session, work[way]());
    if (!outcome) return { works: true, way };
    reasons.push(outcome.declined);
  }
  if (siteUrl === undefined) reasons.push('there is no "siteUrl" at which to call PHP');
  return { works: false, reason: reasons.join("; ") };
}

/** The runs that have fallen back, and have said so. */
const fallenBack = new WeakSet<StateFolder>();

/**
 * Like `tryWays`, but tells the user what is done `instead`, after which the run doesn't try again. A job without that
 * is one that the run can do without. True if it worked.
 */
export async function tryOrFallBack(
  session: Session,
  job: { done: string; instead?: string },
  work: Record<Way, () => Promise<void>>,
): Promise<boolean> {
  if (session.target.host.protocol === "file" || fallenBack.has(session.state)) return false;
  const attempt = await tryWays(session, work);
  if (attempt.works) session.emit({ type: "trace", line: `bundle: ${job.done} by ${attempt.way}` });
  // Another job may have found that out meanwhile.
  else if (job.instead !== undefined && !fallenBack.has(session.state)) {
    fallenBack.add(session.state);
    session.warn(`bundle mode falls back to ${job.instead}: ${attempt.reason}`);
  }
  return attempt.works;
}
