import { trackProgress, watched } from "../../session/progress.ts";
import type { Session } from "../../session/session.ts";
import { type Upload, uploadEachConfirmed } from "../../state/confirmed-upload.ts";
import { hostPathOf } from "../../state/journal.ts";
import type { Stat } from "../../transport/stat.ts";
import { resumingChecked } from "../host/intact.ts";
import type { Route } from "../route/routes.ts";

const SMALL_BETWEEN = 6;

/** `isBegun` tells the files of which an earlier run left a part. */
export function upload(
  session: Session,
  routes: readonly Route[],
  isBegun: (route: Route) => boolean,
): Promise<Map<Route, Stat>> {
  const track = trackProgress(
    session,
    "upload",
    routes.map(({ write }) => write.file.size),
  );
  const uploadOf = (route: Route, attempt: number): Upload => {
    const { file, mode } = route.write;
    const open = (): AsyncIterable<Buffer> => watched(session.spool.get(file.hash).open(), session.signal);
    const progress = attempt === 1 ? track(file.size) : undefined;
    return {
      path: hostPathOf(session, route.from),
      label: route.path,
      content: { size: file.size, open },
      // Writable until confirmed, so that a failed attempt can be repeated.
      options: { mode: mode | 0o600, time: route.time, onProgress: progress?.moved },
      insistsOnTime: true,
      send: attempt === 1 ? resumingChecked(session, file, isBegun(route)) : undefined,
      onSent: progress?.done,
    };
  };
  session.transport.expect(routes.length);
  return uploadEachConfirmed(session.transport, inSendingOrder(routes), uploadOf, session.signal);
}

/**
 * Largest first, so that no long transfer is left running alone at the end. The smallest go between them: they wait for
 * round trips while the others fill the link.
 */
function inSendingOrder(routes: readonly Route[]): Route[] {
  const sorted = routes.toSorted((a, b) => b.write.file.size - a.write.file.size);
  let [large, small] = [0, sorted.length - 1];
  return sorted.map((_, i) => sorted[i % (SMALL_BETWEEN + 1) === 0 ? large++ : small--]!);
}
