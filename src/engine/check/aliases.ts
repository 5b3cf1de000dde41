import { posix } from "node:path";
import { parentOf } from "../../content/paths.ts";
import { type Files, isManaged } from "../../plan/files.ts";
import { foldCase } from "../../plan/letter-case.ts";
import type { Refusal } from "../../plan/refusal.ts";
import type { Session } from "../../session/session.ts";
import { look } from "../host/inspect.ts";
import type { Compared } from "./checked-plan.ts";

/**
 * Refuses to remove a file that the site keeps under another path, by way of a hidden link or a second mount. It
 * compares folders, since two hard links to one file look alike too, and either can go.
 */
export async function findAliases(session: Session, plan: Compared, after: Files): Promise<Refusal[]> {
  const { removals, seen, top, before, tree } = plan;
  const stats = new Map(seen);
  const identityAbove = (path: string): string | undefined =>
    (parentOf(path) === "" ? top : stats.get(parentOf(path)))?.identity;
  const going = removals.filter(({ path }) => identityAbove(path) !== undefined);
  if (going.length === 0) return [];

  // A deploy asks only about files of the same size, which spares nearly all of them a round trip.
  const keyOf = (path: string, size: number): string => `${posix.basename(path)}/${tree.isWhole ? size : ""}`;
  const keys = new Set(going.map(({ path, old }) => keyOf(path, old.size)));
  const namesakes = [...after].flatMap(([path, record]) =>
    isManaged(record) && (before.files.has(path) || seen.has(path)) && keys.has(keyOf(path, record.size)) ? path : [],
  );
  const unseen = [...new Set(namesakes.map(parentOf))].filter((folder) => folder !== "" && !seen.has(folder));
  for (const [folder, stat] of await look(session, unseen, { asFolders: unseen, unknown: new Map() }))
    stats.set(folder, stat);

  const placeOf = (path: string): string => `${identityAbove(path)}/${posix.basename(path)}`;
  const kept = new Map(namesakes.map((path) => [placeOf(path), path]));
  const items = going.flatMap(({ path }) => {
    const other = kept.get(placeOf(path));
    return other === undefined || foldCase(other) === foldCase(path) ? [] : `${path}: the same file as ${other}`;
  });
  if (items.length === 0) return [];
  const hint = 'One of the two folders is a link or a mount. Remove that on the host, or add it to "preserve".';
  return [{ kind: "blocked", message: "removing these files would remove files of the site", items, hint }];
}
