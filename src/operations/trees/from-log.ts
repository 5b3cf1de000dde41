import { together, zip } from "../../concurrency.ts";
import { allFoldersOf } from "../../content/paths.ts";
import { keptIn } from "../../engine/host/kept.ts";
import type { Change } from "../../engine/supply.ts";
import type { RecordChanges } from "../../plan/files.ts";
import type { LogTail } from "../../plan/log.ts";
import type { Release } from "../../plan/release.ts";
import type { WantedTree } from "../../plan/wanted-tree.ts";
import type { Session } from "../../session/session.ts";
import type { Backup } from "../../state/archive.ts";
import { fetchBackup, hasBackup, withoutBackup } from "../../state/backup-store.ts";
import type { Manifest } from "../../state/manifest.ts";
import { fromRows } from "../../state/rows.ts";
import { requireHonestPaths, wantedFrom } from "./from-backup.ts";
import { gather, lostFiles } from "./kept-content.ts";
import { oldFilesIn } from "./old-files.ts";

const WITHOUT_FILES =
  "Run this again in a clone of the site's repository, if history has them. To take back all else, leave them out with --exclude.";

/** The site as it was before those entries. */
export async function treeBeforeEntry(session: Session, manifest: Manifest, entries: LogTail): Promise<Change> {
  const { state, target, spool } = session;
  const saved = entries.filter(({ backup }) => backup.store !== "unneeded");
  const backups = await together(
    saved.map((entry) => fetchBackup(state, target.backup.store, entry, spool, withoutBackup(entries[0]))),
  );
  const further = entries[0] === manifest.log[0] ? "" : "; an earlier id goes further back";
  if (backups.length === 0)
    session.notice(
      `${entries[0].operation} ${entries[0].id} changed no file, so taking it back changes none${further}`,
    );
  for (const { operation, id, backup, added, modified, removed } of backups.length > 0 ? entries : []) {
    if (operation === "deploy" && backup.store === "unneeded" && added + modified + removed > 0)
      session.warn(`deploy ${id} found its changes on the host already, so it has no backup, and those files may stay`);
  }

  const { olds, sparesFrom } = oldFilesIn(session, zip(saved, backups));
  const records: RecordChanges = new Map();
  const named = new Set<string>();
  // Preserved files that a later restore brought back are no part of the release that is taken back.
  const asked = entries.find(({ interrupted }) => !interrupted)?.id ?? Infinity;
  for (const [{ operation, id }, backup] of zip(saved, backups).toReversed()) {
    for (const [path, record] of fromRows(backup.records)) records.set(path, record);
    // In format 1, a restore obeyed no rule.
    const touched = operation === "restore" ? [...backup.files.map(({ path }) => path), ...backup.absent] : [];
    for (const path of id <= asked ? (backup.named ?? touched) : []) named.add(path);
  }
  // A file that was missing is in no backup of theirs. If a repair has put it back since, it would stay unmanaged.
  const dropped = [...records].flatMap(([path, record]) => (record || olds.has(path) ? [] : path));
  for (const path of await repairedSince(session, manifest, entries[0].id, dropped)) olds.set(path, null);
  const files = new Map(
    [...olds].map(([path, old]) => [path, (old && wantedFrom(session, old, records.get(path))) ?? null]),
  );
  const written = backups.flatMap((backup) => backup.written);
  const tree = requireHonestPaths(session, {
    operation: "rollback",
    release: { ...releaseBefore(entries, backups[0]?.release ?? manifest.release), rules: null },
    files,
    folders: foldersIn(backups, files),
    records,
    known: new Map(written.map(({ path, hash, size }) => [path, [{ hash, size, time: null }]])),
    named,
    undid: entries[0].id,
    sparesFrom,
    kept: keptIn(backups).filter(({ path, hash }) => olds.get(path)?.hash === hash),
  });
  const load = async (paths: readonly string[]): Promise<void> => {
    const items = await gather(
      session,
      manifest,
      backups,
      paths.flatMap((path) => olds.get(path) ?? []),
    );
    if (items.length > 0) throw lostFiles(items, WITHOUT_FILES);
  };
  return { tree, supply: { load } };
}

/** Those of the paths that a repair after that entry found missing. */
async function repairedSince({ state, target, spool }: Session, { log }: Manifest, id: number, paths: string[]) {
  if (paths.length === 0) return [];
  const { store } = target.backup;
  const repairs = log.filter((one) => one.id > id && one.operation === "repair" && hasBackup(state, store, one));
  const backups = await together(repairs.map((entry) => fetchBackup(state, store, entry, spool)));
  const missing = new Set(backups.flatMap(({ absent }) => absent));
  return paths.filter((path) => missing.has(path));
}

/** `known` is what the oldest backup holds. Where the host had a deploy's files already, they are still that revision's. */
function releaseBefore(entries: LogTail, known: Release): Release {
  const saved = entries.findIndex(({ backup }) => backup.store !== "unneeded");
  const unsaved = saved === -1 ? entries : entries.slice(0, saved);
  const isSameTree = unsaved.every(({ added, modified, removed }) => added + modified + removed === 0);
  return unsaved.length > 0 && isSameTree
    ? { ...known, revision: entries[0].from, date: null, summary: undefined, provenance: undefined }
    : known;
}

/** A folder that only a later backup knows may have been made by one of the deploys. */
function foldersIn(backups: readonly Backup[], files: WantedTree["files"]): WantedTree["folders"] {
  const needed = allFoldersOf([...files].flatMap(([path, file]) => (file ? path : [])));
  const all = backups.map(({ folders }, i) => folders.filter(({ path }) => i === 0 || needed.has(path)));
  return new Map(
    all
      .toReversed()
      .flat()
      .map((folder) => [folder.path, folder]),
  );
}
