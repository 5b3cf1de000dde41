import type { Change } from "../../engine/supply.ts";
import { HgdeployError } from "../../errors.ts";
import { entriesToUndo } from "../../plan/log.ts";
import { describeUnfinished } from "../../plan/release.ts";
import { unchangedTree } from "../../plan/wanted-tree.ts";
import type { Session } from "../../session/session.ts";
import type { Manifest } from "../../state/manifest.ts";
import { treeBeforeEntry } from "../trees/from-log.ts";

/** What a scheduled run wants when it has to wait: the host as it is, but not half switched. */
export async function treeToStayAt(session: Session, manifest: Manifest): Promise<Change> {
  const { log, release } = manifest;
  const last = log.at(-1);
  if (last?.interrupted && last.operation === "rollback")
    return treeBeforeEntry(session, manifest, entriesToUndo(log, undefined));
  if (!release.unfinished) return { tree: { ...unchangedTree("deploy", release), isWaiting: true } };
  const [message, hint] = describeUnfinished(release.unfinished);
  throw new HgdeployError("failed", message, { hint });
}
