import { posix } from "node:path";
import { parentOf } from "../../content/paths.ts";
import type { Session } from "../../session/session.ts";
import { changesIn, type Journal } from "../../state/journal.ts";
import { type HostError, isFault, outcomeOf } from "../../transport/host-error.ts";
import type { Stat } from "../../transport/stat.ts";
import { type Found, identify, look } from "../host/inspect.ts";

export interface SwitchedFiles {
  stats: Map<string, Stat>;
  found: Map<string, Found>;
  /** What the host refuses to show. It may be why the switch failed, and must not block every later run. */
  unknown: Map<string, HostError>;
}

/** What now stands at the paths of a switch. */
export async function lookAtSwitched(session: Session, { operations }: Journal): Promise<SwitchedFiles> {
  const steps = changesIn(operations);
  const folders = operations.flatMap((one) => (one.action === "mkdir" ? one.path : []));
  const unknown = new Map<string, HostError>();
  const stats = await look(session, [...steps.map(({ path }) => path), ...folders], { unknown });
  const awaited = steps.flatMap(({ path, before }) => (!before && unknown.has(path) ? path : []));
  for (const path of await unlisted(session, awaited)) unknown.delete(path);

  const stamps = new Map(steps.map(({ path, before, after }) => [path, [before ?? [], after ?? []].flat()]));
  const read = (paths: readonly string[]): Promise<Map<string, Found>> =>
    identify(session, paths, stats, { known: (path) => stamps.get(path)! }).catch(async (error: unknown) => {
      if (!isFault(error, "denied", "unsupported")) throw error;
      if (paths.length === 1) {
        unknown.set(paths[0]!, error);
        return new Map<string, Found>();
      }
      const half = paths.length >> 1;
      return new Map([...(await read(paths.slice(0, half))), ...(await read(paths.slice(half)))]);
    });
  return { stats, found: await read([...stamps.keys()]), unknown };
}

/** A host that forbids a name answers no question about it, but its folder's listing shows that it never arrived. */
async function unlisted({ transport, livePath }: Session, paths: readonly string[]): Promise<string[]> {
  const absent = [];
  for (const folder of new Set(paths.map(parentOf))) {
    const listing = await outcomeOf(transport.list(livePath(folder)));
    if (!listing.ok) continue;
    const names = new Set(listing.value.map(({ name }) => name));
    absent.push(...paths.filter((path) => parentOf(path) === folder && !names.has(posix.basename(path))));
  }
  return absent;
}
