import { allFoldersOf } from "../content/paths.ts";

/** The form in which a host that ignores letter case compares names. */
export function foldCase(path: string): string {
  return path.normalize("NFC").toLowerCase();
}

/** Pairs of paths that such a host can't hold side by side: two files, or a file and a folder. */
export function caseCollisions(paths: readonly string[]): [string, string][] {
  const seen = new Map([...allFoldersOf(paths)].map((folder) => [foldCase(folder), folder]));
  const collisions: [string, string][] = [];
  for (const path of paths) {
    const folded = foldCase(path);
    const other = seen.get(folded);
    if (other !== undefined && other !== path) collisions.push([other, path]);
    else seen.set(folded, path);
  }
  return collisions;
}
