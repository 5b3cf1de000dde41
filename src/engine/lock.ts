import { expectBundle, takeOverBundle } from "../helper/gate.ts";
import { cleanUp } from "../session/clean-up.ts";
import type { Session } from "../session/session.ts";
import { removeOwnFolder } from "../state/folder.ts";
import { Lock } from "../state/lock.ts";
import { showsWork } from "../state/manifest.ts";
import { unwrap } from "../transport/host-error.ts";
import { openTransport } from "../transport/open.ts";
import { type HostState, type Purpose, readHost } from "./record/host-state.ts";

const AFRESH_MS = 10_000;

/** Runs work under the host's lock, with its state read and any interrupted run settled. A dry run takes no lock. */
export async function withLock<T>(
  session: Session,
  options: Purpose & { dryRun?: boolean; waitSeconds?: number },
  work: (host: HostState) => Promise<T>,
): Promise<T> {
  if (options.dryRun) {
    const host = await readState(session, options);
    const { transport } = session;
    if (host.manifest.serial === 0 && !unwrap(await transport.stat([transport.root]))[0])
      session.warn(`the host has no folder ${transport.root}`);
    return work(host);
  }
  const lock = new Lock(session.state, {
    leaseSeconds: session.target.lockLeaseSeconds,
    waitMs: (options.waitSeconds ?? 0) * 1000,
    signal: session.signal,
    notice: session.notice,
    warn: session.warn,
  });
  let failure: unknown;
  try {
    await lock.acquire();
    await takeOverBundle(session);
    if (showsWork(session.state, options.wanted)) expectBundle(session);
    return await work(await readHost(session, lock, options));
  } catch (error) {
    throw (failure = error);
  } finally {
    await cleanUp(session, "release the lock", failure, () => lock.release());
    // A stop cuts the connection if transfers are slow to end.
    if (session.signal?.aborted && lock.leftBehind !== undefined) await removeAfresh(session, lock.leftBehind);
  }
}

/** Nobody is asked again, since secrets are kept for the run. */
async function removeAfresh({ target }: Session, ticket: string): Promise<void> {
  const host = target.host.protocol === "file" ? target.host : { ...target.host, retries: 0, timeoutMs: AFRESH_MS };
  const transport = await openTransport(host).catch(() => undefined);
  if (transport) await removeOwnFolder(transport, ticket).catch(() => {});
  await transport?.close();
}

/** The state of a host, for a command that only reads. */
export async function readState(session: Session, purpose: Purpose = {}): Promise<HostState> {
  await session.state.list();
  return readHost(session, undefined, purpose);
}
