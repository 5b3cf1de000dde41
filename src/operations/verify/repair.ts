import type { Tree } from "../../content/tree.ts";
import { carryOut } from "../../engine/carry-out.ts";
import type { Drift } from "../../engine/host/drift.ts";
import { recall, tryToLoad } from "../../engine/host/recall.ts";
import type { PlanOptions } from "../../engine/plan-and-check.ts";
import type { HostState } from "../../engine/record/host-state.ts";
import { HgdeployError } from "../../errors.ts";
import type { WantedTree } from "../../plan/wanted-tree.ts";
import type { Result } from "../../session/events.ts";
import type { Session } from "../../session/session.ts";
import { extraOf } from "../../source/extra.ts";
import { resolveRevision } from "../../source/revision.ts";
import type { Manifest } from "../../state/manifest.ts";
import { count, shellWord, shortId } from "../../wording.ts";
import { treeFor, treeOfFiles } from "../trees/from-revision.ts";

/** Sends the changed and missing files again. Those that are not at hand don't hold up the others, but fail the run. */
export async function repairDrift(
  session: Session,
  host: HostState,
  drift: readonly Drift[],
  options: PlanOptions,
): Promise<Result> {
  const { release } = host.manifest;
  await recallDeployed(session, host.manifest, drift, true);
  const due = drift.filter(({ record }) => session.spool.has(record.hash));
  const tree: WantedTree = {
    operation: "repair",
    release,
    files: new Map(due.map(({ path, record: { hash, size, kind } }) => [path, { hash, size, kind, isChanged: true }])),
    records: new Map(due.map(({ path, record }) => [path, { ...record, time: null, disputed: false }])),
    overwrites: true,
  };
  const result = due.length > 0 ? await carryOut(session, host, { tree }, { ...options, diff: false }) : undefined;
  if (result && due.length === drift.length) return result;

  const done =
    result?.dryRun === false ? `The others, ${count(due.length, "file")}, are repaired.` : "Nothing was changed.";
  const cure =
    release.via && "file" in release.via
      ? `Name the release file that was deployed: add --from ${shellWord(release.via.file)}.`
      : release.build
        ? `No build here gives the bytes that were deployed. Send a new one with "hgdeploy ${shortId(release.revision)} --rebuild --allow conflicts".`
        : 'Run this in a repository that has the revisions which "hgdeploy log" lists, with "extra" built as it was.';
  throw new HgdeployError("failed", "cannot repair files whose deployed content is not in this repository", {
    items: drift.filter(({ record }) => !session.spool.has(record.hash)).map(({ path }) => path),
    hint: `${done} ${cure}`,
  });
}

/** Brings what was deployed into the spool. After -I or -X, a file may be of an older revision. */
export async function recallDeployed(
  session: Session,
  manifest: Manifest,
  drift: readonly Drift[],
  mayBuild = false,
): Promise<void> {
  const { source, spool, target } = session;
  await recall(
    session,
    { release: manifest.release, files: await manifest.files() },
    drift.map(({ path, record }) => ({ path, hash: record.hash })),
    manifest.log.flatMap(({ from, to }) => [from, to]).toReversed(),
  );
  // Any bytes with the right hash will do, whichever revision or repository has them at that path.
  const atRevision = (rev: string | undefined) => async (): Promise<Tree> =>
    treeOfFiles(session, (await resolveRevision(await source.history(), target, rev))?.id ?? null);
  const { revision, build } = manifest.release;
  const rebuilt = async () => (mayBuild && build ? treeFor(session, revision) : undefined);
  for (const open of [() => extraOf(target), atRevision("."), atRevision(undefined), rebuilt]) {
    const lacking = drift.flatMap(({ path, record }) => (spool.has(record.hash) ? [] : path));
    if (lacking.length > 0) await tryToLoad(session, open(), () => lacking);
  }
}
