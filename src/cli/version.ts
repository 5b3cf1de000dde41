import { BACKUP_FORMAT } from "../state/archive.ts";
import { JOURNAL_FORMAT } from "../state/journal.ts";
import { FILE_LIST_FORMAT, MANIFEST_FORMAT } from "../state/manifest.ts";

/** For those who meet "was written by a newer hgdeploy", and have to tell which of their machines is behind. */
export function versionLine(version: string): string {
  const formats = [MANIFEST_FORMAT, FILE_LIST_FORMAT, JOURNAL_FORMAT, BACKUP_FORMAT];
  return `${version} (reads formats up to version ${Math.max(...formats.map((format) => format.version))})`;
}
