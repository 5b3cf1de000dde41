import { type FileRecord, type Files, managedPaths } from "../../plan/files.ts";
import type { Session } from "../../session/session.ts";
import { type Found, holds, identify, look } from "./inspect.ts";
import { linkAbove, warnOfHiddenFiles } from "./links.ts";

export interface Drift {
  path: string;
  record: FileRecord;
  state: "changed" | "missing";
  /** Undefined if it is missing, or a folder or a link that can't be read stands there. */
  found: Found | undefined;
  /** It is missing only in that a link stands in place of one of its folders. */
  isBehindLink: boolean;
}

/** The managed files that are not as the manifest has them. With `deep`, size and time are not trusted. */
export async function findDrift(
  session: Session,
  files: Files,
  { deep, keep }: { deep?: boolean; keep: boolean },
): Promise<Drift[]> {
  const paths = managedPaths(files);
  const stats = await look(session, paths);
  warnOfHiddenFiles(session, stats, paths);
  const contents = await identify(session, paths, stats, {
    known: (path) => (deep ? [] : [files.get(path)!]),
    keep,
    onUnreadLink: (path) => session.warn(`${path} is a link on the host, which does not show where it leads`),
  });
  return paths.flatMap((path): Drift[] => {
    const [record, found] = [files.get(path)!, contents.get(path)];
    if (found && holds(found, record)) return [];
    const isBehindLink = linkAbove(stats, path) !== undefined;
    return [{ path, record, found, isBehindLink, state: stats.has(path) ? "changed" : "missing" }];
  });
}
