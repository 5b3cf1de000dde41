import { together } from "../../concurrency.ts";
import { allFoldersOf, foldersOf, isSafePath, isWithin, parentOf } from "../../content/paths.ts";
import { HgdeployError } from "../../errors.ts";
import type { Session } from "../../session/session.ts";
import { parseStateName } from "../../state/names.ts";
import type { Stat } from "../../transport/stat.ts";
import { look } from "./inspect.ts";
import { isNested, probeNestedSites, siteOfState, unlistedSites } from "./other-sites.ts";
import { walk, type WalkOptions } from "./walk.ts";

export interface Inventory {
  /** What stands at the paths and below them, but for state folders. */
  entries: Map<string, Stat>;
  /** The folders in or above them that are sites of their own. */
  nestedSites: string[];
  isInNestedSite(this: void, path: string): boolean;
}

/** Lists files or folders of the site; "" is all of it. */
export async function takeInventory(
  session: Session,
  tops: readonly string[],
  options?: WalkOptions,
): Promise<Inventory> {
  const unsafe = tops.find((top) => top !== "" && !isSafePath(top));
  if (unsafe !== undefined) {
    throw new HgdeployError("usage", `${unsafe} is not a path within the site`, {
      hint: "Give paths from the top of the site.",
    });
  }
  const named = tops.filter((top) => top !== "");
  const [stats, above, unlisted] = await together([
    look(session, named, { asFolders: named }),
    probeNestedSites(session, allFoldersOf(named)),
    unlistedSites(session),
  ]);
  const entries = new Map([...stats].filter(([path]) => named.includes(path)));
  for (const top of tops) {
    if (top !== "" && stats.get(top)?.type !== "folder") continue;
    for (const [path, stat] of await walk(session, top, options)) entries.set(path, stat);
  }

  const states = stateFoldersAmong(entries.keys());
  const below = await together(states.map((path) => siteOfState(session, path)));
  const hidden = [states, session.state.sitePath ?? []].flat();
  for (const path of entries.keys()) if (hidden.some((folder) => isWithin(folder, path))) entries.delete(path);
  const met = unlisted.filter((folder) => entries.has(folder) || named.some((top) => isWithin(folder, top)));
  const found = [...above, ...below.filter(isNested)].map(({ folder }) => folder);
  const nestedSites = [...new Set([...found, ...met])].sort();
  return { entries, nestedSites, isInNestedSite: (path) => nestedSites.some((folder) => isWithin(folder, path)) };
}

/** The sites of their own that hold any of these files, and the files that none holds. */
export async function nestedSitesAbove(session: Session, paths: readonly string[]) {
  const tops = [...new Set(paths.flatMap((path) => foldersOf(path)[0] ?? []))];
  const inventory = tops.length > 0 ? await takeInventory(session, tops, { onGap: () => {} }) : undefined;
  return {
    nestedSites: inventory?.nestedSites.filter((folder) => paths.some((path) => isWithin(folder, path))) ?? [],
    others: paths.filter((path) => !inventory?.isInNestedSite(path)),
  };
}

export function sayLeftAlone({ warn }: Session, nestedSites: readonly string[]): void {
  for (const folder of nestedSites) warn(`${folder} is a site of its own, and is left as it is`);
}

/** A state folder is known by the names in it. */
export function stateFoldersAmong(paths: Iterable<string>): string[] {
  const folders = new Set<string>();
  for (const path of paths) {
    if (parseStateName(path.slice(path.lastIndexOf("/") + 1))?.kind === "manifest") folders.add(parentOf(path));
  }
  folders.delete("");
  return [...folders];
}
