import { join } from "node:path";
import { allFoldersOf } from "../../content/paths.ts";
import type { Digest } from "../../content/spool.ts";
import type { Session } from "../../session/session.ts";
import { type Backup, type BackupFile, backupFileOf, packBackup } from "../../state/archive.ts";
import { writeBackupFile } from "../../state/backup-store.ts";
import type { Draft } from "../../state/folder.ts";
import { toRows } from "../../state/rows.ts";
import { changedMeanwhile } from "../check/check-again.ts";
import { outgoing } from "../check/checked-plan.ts";
import { download, type Found } from "../host/inspect.ts";
import { resumingChecked } from "../host/intact.ts";
import { recall } from "../host/recall.ts";
import type { Job } from "../job.ts";

/** Brings the present content of live files into the spool: from history where it can, else from the host. */
export async function fetchOutgoing({ session, plan }: Job, files: readonly (Digest & { path: string })[]) {
  await recall(session, plan.before, files);
  await download(session, files);
  const changed = files.filter(({ hash }) => !session.spool.has(hash));
  if (changed.length > 0) throw changedMeanwhile(changed.map(({ path }) => path));
}

/** Saves the index, and the files that are not `kept`. Gives what it prepared on the host, to be published with the journal. */
export async function backUp(job: Job): Promise<Draft[]> {
  const { session, serial, entry } = job;
  if (!("name" in entry.backup)) return [];
  const { name } = entry.backup;
  const { store } = session.target.backup;
  const backup = await describe(job);
  if (store.type === "local") {
    await writeBackupFile(join(store.folder, name), packBackup(backup, session.spool));
    return [];
  }
  const drafts = [await draftOfBackup(session, name, backup)];
  await session.state.prepare(serial, drafts);
  return drafts;
}

export async function draftOfBackup(session: Session, name: string, backup: Backup): Promise<Draft> {
  const archive = await session.spool.add(packBackup(backup, session.spool));
  return { name, content: session.spool.get(archive.hash), send: resumingChecked(session, archive) };
}

/** The backup's index. The files that are not kept are in the spool afterwards. */
async function describe(job: Job): Promise<Backup> {
  const { session, manifest, plan, routes } = job;
  const places = new Map(routes.keeping.map(({ path, at, time }) => [path, { at, time }]));
  const packed = outgoing(plan).filter(({ path }) => !places.has(path));
  await fetchOutgoing(job, packed);
  const fileOf = async (found: Found & { path: string }): Promise<BackupFile> => ({
    ...(await backupFileOf(found.path, found, session.spool)),
    kept: places.get(found.path),
  });

  const { rules, tree } = plan;
  const before = plan.before.files;
  const touched = [...plan.writes, ...plan.removals].map(({ path }) => path);
  const folders = new Set([
    ...allFoldersOf(touched),
    ...plan.foldersInTheWay.map(({ path }) => path),
    ...(tree.folders?.keys() ?? []),
    ...plan.emptiedFolders,
  ]);
  const made = new Set(plan.newFolders.map(({ path }) => path));
  return {
    scope: "change",
    time: new Date().toISOString(),
    site: plan.before.id,
    release: manifest.release,
    files: await Promise.all(outgoing(plan).map(fileOf)),
    folders: [...folders].sort().flatMap((path) => {
      const stat = plan.seen.get(path);
      return stat?.type === "folder" && !made.has(path) ? [{ path, mode: stat.mode, ownership: stat.ownership }] : [];
    }),
    absent: plan.writes.filter(({ old }) => !old).map(({ path }) => path),
    // The manifest vouches for the rest.
    written: plan.writes
      .filter(({ path, file }) => plan.records.get(path)?.hash !== file.hash)
      .map(({ path, file }) => ({ path, hash: file.hash, size: file.size })),
    // A preserved file that a deploy sends is the host's from then on.
    named: tree.isWhole ? [] : touched.filter((path) => rules.isPreserved(path) || rules.isExcluded(path)),
    records: toRows([...plan.records.keys()].map((path) => [path, before.get(path) ?? null])),
  };
}
