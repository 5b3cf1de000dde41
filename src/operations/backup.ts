import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { totalSize } from "../content/content.ts";
import { identify, ignoresCase, look } from "../engine/host/inspect.ts";
import { takeInventory } from "../engine/host/inventory.ts";
import { warnOfHiddenFiles } from "../engine/host/links.ts";
import { readState } from "../engine/lock.ts";
import { HgdeployError } from "../errors.ts";
import { compilePatterns } from "../plan/patterns.ts";
import { siteIdOf } from "../session/rules.ts";
import { type RunOptions, type Session, withSession } from "../session/session.ts";
import { type Backup, backupFileOf, packBackup } from "../state/archive.ts";
import { writeBackupFile } from "../state/backup-store.ts";
import type { Manifest } from "../state/manifest.ts";
import { toRows } from "../state/rows.ts";
import { conditionOf } from "./condition.ts";
import { wholeBackupOf } from "./trees/kept-content.ts";

export interface BackupOptions extends RunOptions {
  /** Default: the target's name and the time, in the current folder. */
  file?: string;
  /** Fetch the backup that this deploy of the log made, in place of the site. */
  id?: number;
  /** Patterns of paths to leave out. */
  exclude?: readonly string[];
  /** Replace the file if it exists. */
  force?: boolean;
}

export interface BackupResult {
  target: string;
  /** Absolute. */
  file: string;
  revision: string | null;
  files: number;
  bytes: number;
}

/** Downloads the whole site, visitors' files too, or a deploy's backup into a local .tar.gz. */
export async function backup(options: BackupOptions): Promise<BackupResult> {
  const time = new Date().toISOString();
  const name = `${options.target.name.replace(/[^\w.-]/g, "_")}-${time.replace(/[-:]|\.\d+/g, "")}.tar.gz`;
  const file = resolve(options.file ?? name);
  if (existsSync(file) && !options.force) {
    throw new HgdeployError("usage", `${file} exists already`, {
      hint: "Name another file, or replace it with --force.",
    });
  }
  return withSession(options, async (session) => {
    const host = await readState(session);
    const { manifest } = host;
    if (options.id === undefined && conditionOf(session, host).hooksPending)
      session.alert(
        "hooks are still owed on this site, which a host restored from this backup won't know. Deploy first",
      );
    if (options.id === undefined && host.hold)
      session.warn("this site is on hold, and a new host that is restored from this backup won't be");
    const isExcluded = compilePatterns(options.exclude ?? []);
    const index = await (options.id === undefined
      ? wholeSite(session, manifest, time, isExcluded)
      : wholeBackupOf(session, manifest, options.id, isExcluded));
    await writeBackupFile(file, packBackup(index, session.spool));
    const bytes = totalSize(index.files);
    return { target: session.target.name, file, revision: index.release.revision, files: index.files.length, bytes };
  });
}

async function wholeSite(
  session: Session,
  manifest: Manifest,
  time: string,
  isExcluded: (path: string) => boolean,
): Promise<Backup> {
  // A deploy under way may have its marker up, and a restore would put that up for good.
  const marker = session.state.all("maintenance").length > 0 ? session.target.maintenance?.path : undefined;
  const isLeftOut = (path: string): boolean => path === marker || isExcluded(path);
  const { entries, nestedSites } = await takeInventory(session, [""], { isLeftOut });
  const listed = [...entries];
  const records = await manifest.files();
  await refuseShortListing(
    session,
    [...records.keys()].filter((path) => !isLeftOut(path)),
    entries,
  );
  for (const folder of nestedSites)
    session.notice(`${folder} is a site of its own: its files are in this backup, but a restore leaves it as it is`);
  for (const [path, { type }] of listed)
    if (type === "other") session.warn(`${path} is no ordinary file, and is left out`);

  const found = await identify(session, entries.keys(), entries, {
    keep: true,
    onUnreadLink: (path) => session.warn(`${path} is a link whose target the host hides, and is left out`),
  });
  return {
    scope: "site",
    time,
    site: siteIdOf(session),
    release: manifest.release,
    takenBack: [...manifest.takenBack],
    files: await Promise.all([...found].map(([path, content]) => backupFileOf(path, content, session.spool))),
    folders: listed
      .filter(([, { type }]) => type === "folder")
      .map(([path, { mode, ownership }]) => ({ path, mode, ownership })),
    absent: [],
    written: [],
    named: [],
    records: toRows(records),
  };
}

/** A managed file that is there but was not listed shows that the host cut a listing short without saying so. */
async function refuseShortListing(
  session: Session,
  managed: string[],
  listed: ReadonlyMap<string, unknown>,
): Promise<void> {
  const unlisted = managed.filter((path) => !listed.has(path));
  const present = await look(session, unlisted);
  warnOfHiddenFiles(session, present, unlisted);
  const items = unlisted.filter((path) => present.has(path));
  if (items.length === 0 || (await ignoresCase(session))) return;
  throw new HgdeployError(
    "failed",
    "the host's listings leave out files that are there, so a backup would be incomplete",
    {
      items,
      hint: "Ask the provider to list all files, hidden ones too, or use SFTP.",
    },
  );
}
