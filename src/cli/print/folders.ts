import { byPath } from "../../plan/files.ts";
import type { PlannedFile } from "../../session/events.ts";

/** A folder, whose path ends in "/", or one file. */
export interface Group {
  path: string;
  files: PlannedFile[];
}

/** At most `rows` groups, unless the top has more folders than that. The fullest folders are opened first. */
export function groupByFolder(files: readonly PlannedFile[], rows: number): Group[] {
  const groups = split({ path: "", files: [...files] }, rows);
  const closed = groups.filter(isFolder);
  for (let next; (next = closed.sort((a, b) => a.files.length - b.files.length).pop());) {
    const parts = split(next, rows);
    if (groups.length - 1 + parts.length > rows || parts[0]?.path === `${next.path}*`) continue;
    groups.splice(groups.indexOf(next), 1, ...parts);
    closed.push(...parts.filter(isFolder));
  }
  return groups.sort(byPath);
}

function isFolder({ path }: Group): boolean {
  return path.endsWith("/");
}

/** A folder's own files become one group "*" where they are many. */
function split({ path: top, files }: Group, rows: number): Group[] {
  const folders = new Map<string, PlannedFile[]>();
  const own = [];
  for (const file of files) {
    const folder = file.path.slice(0, file.path.indexOf("/", top.length) + 1);
    if (folder === "") own.push(file);
    else if (!folders.get(folder)?.push(file)) folders.set(folder, [file]);
  }
  const alone = (file: PlannedFile): Group => ({ path: file.path, files: [file] });
  return [
    ...[...folders].flatMap(([path, inside]) => (inside.length === 1 ? inside.map(alone) : { path, files: inside })),
    ...(own.length > rows / 4 ? [{ path: `${top}*`, files: own }] : own.map(alone)),
  ];
}
