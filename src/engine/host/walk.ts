import { eachAtOnce } from "../../concurrency.ts";
import { isSafePath, isWithin, joinPath, parentOf } from "../../content/paths.ts";
import type { Session } from "../../session/session.ts";
import { HostError, ignoring, isFault } from "../../transport/host-error.ts";
import type { ListEntry, Stat } from "../../transport/stat.ts";
import { isTempName } from "./temp-files.ts";
import { look } from "./inspect.ts";
import { isFollowed, leadsToFolder, LINKED_FOLDER } from "./links.ts";

/** No host takes a longer path, so none was deployed. Only a listing that goes round in a circle gets there. */
const LONGEST_PATH = 4096;
const MAX_ENTRIES = 2_000_000;

export interface WalkOptions {
  /** Takes a folder that can't be listed whole. Without it, that is an error. */
  onGap?: (error: HostError) => void;
  /** Paths to leave out, with all below them. */
  isLeftOut?: (path: string) => boolean;
}

/** Everything below a folder of the site, parents first, but for the state folder. Only "followLinks" are followed. */
export async function walk(
  session: Session,
  top: string,
  { onGap, isLeftOut }: WalkOptions = {},
): Promise<Map<string, Stat>> {
  const found = new Map<string, Stat>();
  const { sitePath } = session.state;
  const passGap = (error: unknown): ListEntry[] => {
    if (!onGap || !isFault(error, "incomplete", "denied")) throw error;
    onGap(error);
    return error.entries ?? [];
  };
  const entriesOf = (folder: string): Promise<ListEntry[]> =>
    session.transport.list(session.livePath(folder)).catch(async (error: unknown) => {
      if (!(await hasVanished(session, top, folder, error))) return passGap(error);
      found.delete(folder);
      return [];
    });
  for (let level = [top]; level.length > 0;) {
    const next: string[] = [];
    session.transport.expect(level.length);
    await eachAtOnce(level, session.transport.window, async (folder) => {
      session.signal?.throwIfAborted();
      for (const { name, type, size, time, mode, ownership } of await entriesOf(folder)) {
        const path = joinPath(folder, name);
        // Bundle mode's script and staged files come and go, and are no part of the site.
        if (/^hgdeploy-[0-9a-f]{32}\.(?:php|calls)$/.test(name) || isTempName(name) || isLeftOut?.(path)) continue;
        if (!isSafePath(path)) throw new HostError("protocol", `the host lists a name that leads elsewhere: ${path}`);
        if (path.length > LONGEST_PATH || found.size >= MAX_ENTRIES) {
          const excess = `over ${MAX_ENTRIES} entries or a path of over ${LONGEST_PATH} characters`;
          throw new HostError("protocol", `the site has ${excess}, at ${path.slice(0, 200)}`, {
            hint: "If the host shows links as folders, look for a link to a folder above it.",
          });
        }
        const isEntered = type === "link" && isFollowed(session, path) && (await leadsToFolder(session, path));
        found.set(path, isEntered ? LINKED_FOLDER : { type, size, time, mode, ownership });
        if ((type === "folder" || isEntered) && path !== sitePath) next.push(path);
      }
    });
    level = next;
  }
  if (top === "")
    await refuseHiddenDotfiles(session, (path) => found.has(path) || isLeftOut?.(path) === true).catch(passGap);
  if (sitePath !== undefined && isWithin(top, sitePath)) found.delete(sitePath);
  return found;
}

/** Folders come and go on a live site. One that is missing but still listed has a name that the host garbles. */
async function hasVanished(session: Session, top: string, folder: string, error: unknown): Promise<boolean> {
  if (folder === top || !isFault(error, "missing")) return false;
  const parent = parentOf(folder);
  return session.transport.list(session.livePath(parent)).then(
    (entries) => entries.every(({ name }) => joinPath(parent, name) !== folder),
    (above: unknown) => hasVanished(session, top, parent, above),
  );
}

/** No listing says that it leaves out dotfiles, so the likeliest ones are asked for by name. */
async function refuseHiddenDotfiles(session: Session, isListed: (path: string) => boolean): Promise<void> {
  const unlisted = [session.state.sitePath, ".htaccess", ".well-known", ".user.ini", ".env"].filter(
    (path): path is string => path !== undefined && !isListed(path),
  );
  // A host that forbids dotfiles refuses the question, and holds none that this account could have written.
  const present = await look(session, unlisted).catch(ignoring("denied"));
  const hidden = unlisted.find((path) => present?.has(path));
  if (hidden === undefined) return;
  throw new HostError("incomplete", `the host's listings leave out dotfiles such as ${hidden}`, {
    hint: "Have the provider show hidden files to this account, or use SFTP.",
  });
}
