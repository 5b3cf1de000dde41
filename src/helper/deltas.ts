import type { Content } from "../content/content.ts";
import { deltaOf } from "../content/delta.ts";
import { watched } from "../session/progress.ts";
import type { Session } from "../session/session.ts";
import { LARGEST_BUNDLED } from "./gate.ts";

/** PHP must get through a file in one call. */
const LARGEST_PATCHED = 2 ** 30;
/** A delta compresses worse than its file, so it has to start out well smaller. */
const LARGEST_SHARE = 0.9;

/** The delta that makes a content of the spool from a live file, if the spool has that too and the delta is smaller. */
export async function smallerDelta(
  { spool, signal }: Session,
  hash: string,
  base: { path: string; hash: string },
): Promise<Content | undefined> {
  // The shell gets its bases a line each.
  if (!spool.has(base.hash) || base.path.includes("\n")) return undefined;
  const wanted = spool.seekable(hash);
  if (wanted.size > LARGEST_PATCHED) return undefined;
  const delta = await spool.add(watched(deltaOf(spool.seekable(base.hash), wanted), signal));
  const isSmaller = delta.size + base.path.length < Math.min(wanted.size * LARGEST_SHARE, LARGEST_BUNDLED);
  return isSmaller ? spool.get(delta.hash) : undefined;
}
