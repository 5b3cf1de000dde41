import { createHash } from "node:crypto";
import { siteAddress } from "../../config/web.ts";
import type { PlannedFile, Preview } from "../../session/events.ts";
import type { Session } from "../../session/session.ts";
import { download } from "../host/inspect.ts";
import { downloadKept } from "../host/kept.ts";
import { recall } from "../host/recall.ts";
import { type CheckedPlan, outgoing } from "./checked-plan.ts";
import { isDiffable, shownDiffs } from "./diff.ts";

export function pathsByAction(files: readonly Omit<PlannedFile, "size">[]): Pick<Preview, PlannedFile["action"]> {
  const paths = (action: string): string[] => files.filter((file) => file.action === action).map(({ path }) => path);
  return { added: paths("added"), modified: paths("modified"), removed: paths("removed") };
}

/** The plan as the user is shown it. Its refusals and hooks are still to be filled in. */
export async function previewOf(
  session: Session,
  plan: CheckedPlan,
  dryRun: boolean,
  diff?: boolean,
): Promise<Preview> {
  const { target } = session;
  const { files, found, leftBehind, lingering, skipped } = plan;
  return {
    target: target.name,
    url: target.url,
    siteUrl: siteAddress(target),
    operation: plan.tree.operation,
    dryRun,
    from: plan.before.release.revision,
    to: plan.release.revision,
    summary: plan.release.summary ?? "",
    direction: plan.move.direction,
    ...pathsByAction(files),
    files,
    planId: idOf(plan),
    conflicts: found.conflicts,
    refusals: [],
    secrets: found.secrets,
    leftBehind: leftBehind.toSorted(),
    lingering: lingering.toSorted(),
    skipped,
    hooks: [],
    notUndone: [],
    ...(diff && { diffs: await diffsOf(session, plan) }),
  };
}

/** Made of paths, contents and modes alone, so that another clone or machine gets the same. */
function idOf({ writes, removals, newFolders }: CheckedPlan): string {
  const hash = createHash("sha256");
  const add = (...facts: unknown[]): unknown => hash.update(JSON.stringify(facts));
  for (const { path, old, file } of writes) add("write", path, old?.hash, file.hash, file.kind, file.mode);
  for (const { path, old } of removals) add("remove", path, old.hash);
  for (const { path } of newFolders) add("folder", path);
  return hash.digest("hex").slice(0, 16);
}

/** From what the host holds, edits included, to what it will hold. */
async function diffsOf(session: Session, plan: CheckedPlan): Promise<Record<string, string>> {
  const olds = outgoing(plan).filter(isDiffable);
  await recall(session, plan.before, olds);
  await download(session, olds);
  const kept = plan.writes.flatMap((write) => write.kept ?? []).filter(isDiffable);
  await downloadKept(session, kept);
  const files = [...plan.writes, ...plan.removals].map(({ path, old, ...step }) => {
    const records = [plan.before.files.get(path), plan.records.get(path)];
    return { path, records, before: old, after: "file" in step ? step.file : undefined };
  });
  return shownDiffs(session, files);
}
