import { setImmediate as letOthersRun } from "node:timers/promises";
import { inBackground } from "../concurrency.ts";
import { deltaOf } from "../content/delta.ts";
import type { Digest, Spool } from "../content/spool.ts";
import { watched } from "../session/progress.ts";
import type { OfflineSession } from "../session/session.ts";
import { LARGEST_BUNDLED } from "./gate.ts";
import type { Delta } from "./jobs.ts";

/** PHP must get through a file in one call. */
const LARGEST_PATCHED = 2 ** 30;
/** A delta compresses worse than its file, so it has to start out well smaller. */
const LARGEST_SHARE = 0.9;

/** A live file, by its path in the site, and the content that it is believed to have. */
export interface Base {
  path: string;
  hash: string;
}

/** By the hashes of base and result. */
const made = new WeakMap<Spool, Map<string, Promise<Digest>>>();

/** The delta that makes a content of the spool from a live file, if the spool has that too and the delta is smaller. */
export async function smallerDelta(
  { spool, signal }: Pick<OfflineSession, "spool" | "signal">,
  hash: string,
  base: Base,
): Promise<Delta | undefined> {
  // The shell gets its bases a line each.
  if (!spool.has(base.hash) || base.path.includes("\n")) return undefined;
  const wanted = spool.seekable(hash);
  if (wanted.size > LARGEST_PATCHED) return undefined;
  const make = () => spool.add(watched(deltaOf(spool.seekable(base.hash), wanted), signal));
  const [deltas, key] = [made.get(spool) ?? new Map<string, Promise<Digest>>(), base.hash + hash];
  // An earlier one may be stopped by its own signal.
  const making = deltas.get(key)?.catch(make) ?? make();
  made.set(spool, deltas.set(key, making));
  const delta = await making;
  const isSmaller = delta.size + base.path.length < Math.min(wanted.size * LARGEST_SHARE, LARGEST_BUNDLED);
  return isSmaller ? { base: base.path, content: spool.get(delta.hash) } : undefined;
}

/** Gives a function that takes each base as it is read, and makes its delta ahead of need. */
export function deltasAhead(session: Pick<OfflineSession, "spool" | "signal">): (hash: string, base: Base) => void {
  let making: Promise<unknown> = Promise.resolve();
  return (hash, base) => {
    making = inBackground(making.then(() => letOthersRun()).then(() => smallerDelta(session, hash, base)));
  };
}
