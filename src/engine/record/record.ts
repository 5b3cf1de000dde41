import { isDeepStrictEqual } from "node:util";
import { together } from "../../concurrency.ts";
import { collect } from "../../content/content.ts";
import type { PlannedFile } from "../../session/events.ts";
import { resetsCacheOf, siteIdOf } from "../../session/rules.ts";
import type { Session } from "../../session/session.ts";
import { backupsToKeep, keepFor } from "../../state/backup-store.ts";
import { StateCache } from "../../state/cache.ts";
import type { LogEntry } from "../../state/fields.ts";
import { draftManifest, type Manifest, type ManifestUpdate, nextManifest } from "../../state/manifest.ts";
import { whoAmI } from "../../state/ticket.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import type { Task } from "../job.ts";

/** It has no backup yet. */
export function logEntryOf(
  manifest: Manifest,
  { tree, release }: Pick<CheckedPlan, "tree" | "release">,
  files: readonly PlannedFile[],
): LogEntry {
  const total = (action: string): number => files.filter((file) => file.action === action).length;
  return {
    id: (manifest.log.at(-1)?.id ?? 0) + 1,
    operation: tree.operation,
    time: new Date().toISOString(),
    who: whoAmI(),
    from: manifest.release.revision,
    to: release.revision,
    added: total("added"),
    modified: total("modified"),
    removed: total("removed"),
    interrupted: false,
    undid: tree.undid ?? null,
    automatic: tree.isAutomatic ?? false,
    backup: { store: "unneeded" },
  };
}

export async function draftUpdate(session: Session, manifest: Manifest, update: ManifestUpdate) {
  const { state, target } = session;
  const keep = keepFor(state, target.backup, manifest);
  const next = { ...(await nextManifest(manifest, update)), id: siteIdOf(session), keep };
  const kept = backupsToKeep(next.log, next.keep);
  // The log reaches back as far as the backups do, and one further so that a local one can still be pruned.
  const oldest = next.log.findIndex(({ backup }) => "name" in backup && kept.has(backup.name));
  const draft = await draftManifest(state, next, oldest === -1 ? 0 : next.log.length - oldest + 1);
  for (const { name, content } of draft.lists)
    await new StateCache(target.env).put(name, await collect(content.open()));
  return draft;
}

/** Records an update for which no live file changes. What it leaves out stays. Without `write`, it is only assumed. */
export async function record(session: Session, manifest: Manifest, changes: Partial<ManifestUpdate>, write = true) {
  const { release, takenBack } = manifest;
  const update = { release, takenBack, records: new Map(), entry: undefined, ...changes };
  if (!write) return nextManifest(manifest, update);
  const { manifest: next, head, lists } = await draftUpdate(session, manifest, update);
  await together([session.state.prepare(next.serial, [head, ...lists]), session.state.protect()]);
  await session.state.publish(next.serial, lists);
  await session.state.publish(next.serial, [head]);
  return next;
}

/** Records a plan that changes no live file, if it has any news. */
export async function recordOnly(task: Task): Promise<{ manifest: Manifest; entry?: LogEntry }> {
  const { session, manifest, lock, plan } = task;
  const { release, records, takenBack, files } = plan;
  const isFirst = manifest.serial === 0 && plan.tree.isWhole === true;
  const isLogged = isFirst || release.revision !== manifest.release.revision || files.length > 0;
  const keep = keepFor(session.state, session.target.backup, manifest);
  const resetsCache = resetsCacheOf(session.target);
  const recorded = [manifest.release, manifest.takenBack, manifest.keep ?? keep];
  const hasNews = isLogged || records.size > 0 || (resetsCache && !manifest.resetsCache && manifest.serial > 0);
  if (!hasNews && isDeepStrictEqual([release, takenBack, keep], recorded)) return { manifest };
  const entry = isLogged ? task.entry : undefined;
  session.emit({ type: "step", step: "record" });
  await lock.confirm();
  return { entry, manifest: await record(session, manifest, { release, records, takenBack, entry, resetsCache }) };
}
