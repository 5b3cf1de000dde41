// Links on the host that stand where the site has a folder. Only those that "followLinks" names are ever entered.
import { foldersOf, parentOf } from "../../content/paths.ts";
import { followCure } from "../../plan/guards.ts";
import type { Session } from "../../session/session.ts";
import { isFault } from "../../transport/host-error.ts";
import type { Stat } from "../../transport/stat.ts";
import { count } from "../../wording.ts";

/** What a link that is followed counts as. */
export const LINKED_FOLDER: Stat = { type: "folder", size: 0 };

export function isFollowed({ target }: Session, path: string): boolean {
  return target.followLinks.includes(path);
}

/** A listing is the one way to ask this of every server. */
export function leadsToFolder({ transport, livePath }: Session, link: string): Promise<boolean> {
  return transport.list(livePath(link)).then(
    () => true,
    (error: unknown) => {
      if (!isFault(error, "missing", "denied", "incomplete")) throw error;
      return error.fault === "incomplete";
    },
  );
}

/** The link that a path lies behind. Such a path is neither present nor absent: nobody has looked. */
export function linkAbove(seen: ReadonlyMap<string, Stat>, path: string): string | undefined {
  return foldersOf(path).find((folder) => seen.get(folder)?.type === "link");
}

/**
 * Some servers say that nothing is there when a link leads out of the account's sight. So where files that should
 * exist seem to be gone, the host is asked outright whether a link took their place.
 */
export async function unseenLinks(session: Session, seen: ReadonlyMap<string, Stat>, paths: readonly string[]) {
  const firstGone = paths.flatMap((path) => [...foldersOf(path), path].find((part) => !seen.has(part)) ?? []);
  const gone = [...new Set(firstGone)].filter((path) => (seen.get(parentOf(path))?.type ?? "folder") === "folder");
  const targets = await session.transport.readLinks(gone.map(session.livePath));
  return gone.filter((_, i) => targets[i]?.ok);
}

export function warnOfHiddenFiles(session: Session, seen: ReadonlyMap<string, Stat>, paths: readonly string[]): void {
  const hidden = new Map<string, number>();
  for (const path of paths) {
    const link = seen.has(path) ? undefined : linkAbove(seen, path);
    if (link !== undefined) hidden.set(link, (hidden.get(link) ?? 0) + 1);
  }
  for (const [link, files] of hidden) {
    const cure = isFollowed(session, link) ? "It leads to no folder that can be read." : followCure([link]);
    session.warn(`${link} is a link on the host, which hides ${count(files, "file")} of the site. ${cure}`);
  }
}
