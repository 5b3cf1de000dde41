import { together } from "../concurrency.ts";
import { changeHost, type ChangeOptions } from "../engine/carry-out.ts";
import type { HostState } from "../engine/record/host-state.ts";
import type { Change } from "../engine/supply.ts";
import { entriesToUndo, lastMove } from "../plan/log.ts";
import { unchangedTree } from "../plan/wanted-tree.ts";
import type { Result } from "../session/events.ts";
import type { Session } from "../session/session.ts";
import type { Manifest } from "../state/manifest.ts";
import { withNotifyingSession } from "./notify/notifying.ts";
import { historyOfConfig, warnOfOtherConfig } from "./other-config.ts";
import { treeBeforeEntry } from "./trees/from-log.ts";

export interface RollbackOptions extends ChangeOptions {
  /** Take back this deploy of the log and all after it. Default: the last one. */
  id?: number;
  /** The command that is taken back on several targets did not change this one, as `changedByLastRun` tells. */
  isUnchanged?: boolean;
}

/** Makes the host what it was before a deploy. Needs no repository, though one spares downloads. */
export function rollback(options: RollbackOptions): Promise<Result> {
  return withNotifyingSession("rollback", options, async (offline) => {
    void historyOfConfig(offline);
    const session = await offline.connect();
    return changeHost(session, options, async (host) => {
      const { manifest } = host;
      const reason = options.id === undefined ? reasonToStay(session, host, options) : undefined;
      if (reason === undefined) return treeBefore(session, manifest, options.id);
      session.notice(reason);
      return { tree: unchangedTree("rollback", manifest.release) };
    });
  });
}

/** Says so where an interrupted run makes that another site than the user is likely to have in mind. */
async function treeBefore(session: Session, manifest: Manifest, id: number | undefined): Promise<Change> {
  const entries = entriesToUndo(manifest.log, id);
  const [first, last = first] = [entries[0], entries.at(-1)];
  const [change] = await together([
    treeBeforeEntry(session, manifest, entries),
    warnOfOtherConfig(session, manifest.release),
  ]);
  const { tree } = change;
  if (tree.release.unfinished)
    session.warn(
      `this goes back to a site that was left half-way by ${tree.release.unfinished.operation} ${tree.release.unfinished.id}`,
    );
  else if (
    id === undefined &&
    first.interrupted &&
    first.undid !== null &&
    last.operation === "deploy" &&
    last.to === first.from
  ) {
    session.warn(
      `deploy ${last.id} only brought back what the host ran before the interrupted rollback ${first.id}; to go further back, run "hgdeploy rollback ${first.undid}"`,
    );
  }
  if (tree.release.revision === null && manifest.release.revision !== null)
    session.warn(`this goes back to before the site's first release, and removes all files that releases have added`);
  const newest = manifest.log.at(-1);
  if (id === undefined && newest?.operation === "repair")
    session.notice(
      `repair ${newest.id} is no release, and is passed over; "hgdeploy rollback ${newest.id}" is for that`,
    );
  if (id === undefined && first.interrupted && !last.interrupted && last.operation !== first.operation) {
    session.notice(
      `this takes back the interrupted ${first.operation} ${first.id} too; "hgdeploy rollback ${last.id}" takes back only ${last.operation} ${last.id}`,
    );
  }
  return change;
}

/** Whoever rolls back after a failed run wants the site as it was before that run, and no other. */
function reasonToStay({ state }: Session, host: HostState, { isUnchanged }: RollbackOptions): string | undefined {
  const { manifest, recovered, lock } = host;
  const last = lastMove(manifest.log);
  const all = last?.from === null ? ", and so all of its files" : "";
  const further = last ? `; run "hgdeploy rollback ${last.id}" to take back ${last.operation} ${last.id}${all}` : "";
  if (isUnchanged) return `nothing of the run that is taken back is live on this site, so it stays as it is${further}`;
  if (last?.interrupted) return undefined;
  if (last?.automatic) return `deploy ${last.undid} failed its health check, and is rolled back already${further}`;
  // A run ends by removing its journal and its lock.
  const isCutShort = recovered ?? (lock?.wasTakenOver || state.all("journal").length > 0);
  if (last?.operation === "rollback" && isCutShort) return `that rollback is now complete${further}`;
  if (!state.hasAttemptAfter(manifest.serial)) return undefined;
  return `the last run was interrupted before it changed a live file, so there is nothing of it to take back${further}`;
}
