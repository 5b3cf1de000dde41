import { isWithin, sitePathOf } from "../content/paths.ts";
import { changeHost, type ChangeOptions } from "../engine/carry-out.ts";
import { sayLeftAlone, stateFoldersAmong, takeInventory } from "../engine/host/inventory.ts";
import { HgdeployError } from "../errors.ts";
import { isManaged, managedPaths, type RecordChanges } from "../plan/files.ts";
import type { WantedFile, WantedTree } from "../plan/wanted-tree.ts";
import type { Result } from "../session/events.ts";
import { settingsOf } from "../session/rules.ts";
import type { Session } from "../session/session.ts";
import type { Backup } from "../state/archive.ts";
import { readBackupFile } from "../state/backup-store.ts";
import type { Manifest } from "../state/manifest.ts";
import { fromRows } from "../state/rows.ts";
import { some } from "../wording.ts";
import { withNotifyingSession } from "./notify/notifying.ts";
import { requireHonestPaths, wantedFrom } from "./trees/from-backup.ts";

export interface RestoreOptions extends ChangeOptions {
  /** A .tar.gz that `backup` or a deploy wrote. */
  file: string;
  /** Files or folders of the site. They go back even if they are preserved or excluded. Default: all that is not. */
  paths?: readonly string[];
}

/** Puts a backup's files back on the host, after backing up what they replace. */
export function restore(options: RestoreOptions): Promise<Result> {
  return withNotifyingSession("restore", options, async (offline) => {
    const backup = await readBackupFile(options.file, offline.spool);
    const tops = (options.paths ?? []).map(sitePathOf);
    const items = tops.filter((top) => ![...backup.files, ...backup.folders].some(({ path }) => isWithin(top, path)));
    if (items.length > 0) {
      throw new HgdeployError("usage", `${options.file} does not hold every path named`, {
        items,
        hint: 'Give paths from the top of the site. "tar tzf" lists them, under "files/".',
      });
    }
    const session = await offline.connect();
    return changeHost(session, options, async ({ manifest }) => ({
      tree: await treeToRestore(session, manifest, backup, tops),
    }));
  });
}

async function treeToRestore(
  session: Session,
  manifest: Manifest,
  backup: Backup,
  tops: readonly string[],
): Promise<WantedTree> {
  const [current, then] = [await manifest.files(), fromRows(backup.records)];
  const isNamed = (path: string): boolean => tops.some((top) => isWithin(top, path));
  const { nestedSites } = await takeInventory(session, tops.length > 0 ? tops : [""], { onGap: () => {} });
  // A path in such a site that is named is the guard's to judge.
  const skipped = nestedSites.filter((folder) => !tops.some((top) => isWithin(folder, top)));
  sayLeftAlone(session, skipped);
  // An earlier release took state folders into the backup.
  const states = stateFoldersAmong(backup.files.map(({ path }) => path));
  const others = [...skipped, ...states.filter((folder) => folder !== session.state.sitePath)];
  const isChosen = ({ path }: { path: string }): boolean =>
    (tops.length === 0 || isNamed(path)) &&
    (isManaged(current.get(path)) || !others.some((top) => isWithin(top, path)));

  const files = new Map<string, WantedFile | null>();
  const records: RecordChanges = new Map();
  for (const file of backup.files.filter(isChosen)) {
    const was = then.get(file.path);
    const wanted = wantedFrom(session, file, was);
    if (wanted) files.set(file.path, wanted);
    if (wanted && was) records.set(file.path, was);
  }

  // A whole site goes back to its revision, so what was deployed since goes. Visitors' newer files stay.
  const isDated = tops.length === 0 && backup.scope === "site" && backup.release.revision !== null;
  if (isDated) {
    for (const path of managedPaths(current).filter((managed) => !then.has(managed))) {
      records.set(path, null);
      if (!files.has(path)) files.set(path, null);
    }
    const lacking = [...then].filter(([path, was]) => isManaged(was) && !files.has(path) && isChosen({ path }));
    for (const [path, was] of lacking) if (!current.has(path)) records.set(path, was);
    if (lacking.length > 0)
      session.warn(`not in the backup, and so left as on the host: ${some(lacking.map(([path]) => path))}`);
  }
  if (tops.length === 0 && backup.scope !== "site")
    session.notice('this is the backup of one deploy, so what that added stays; "rollback" takes a deploy back whole');
  // Whoever restores a site has it from then on, whichever target the backup and its "extra" were made for.
  const release = isDated ? backup.release : manifest.release;
  const { target, config } =
    (session.target.isUnnamed && (manifest.release.settings ?? release.settings)) || settingsOf(session.target);
  const settings = release.settings && { ...release.settings, target, config };
  return requireHonestPaths(session, {
    operation: "restore",
    release: { ...release, rules: null, settings },
    backup: { release: backup.release, site: backup.site, takenBack: backup.takenBack },
    files,
    folders: new Map(backup.folders.filter(isChosen).map((folder) => [folder.path, folder])),
    records,
    named: new Set([...files.keys()].filter(isNamed)),
    overwrites: true,
    nestedSites,
  });
}
