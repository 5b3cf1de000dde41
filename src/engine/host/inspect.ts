import { eachAtOnce, zip } from "../../concurrency.ts";
import { chunksOf, totalSize } from "../../content/content.ts";
import { nameToBytes } from "../../content/names.ts";
import { allFoldersOf, isWithin, parentOf } from "../../content/paths.ts";
import { type Digest, digestOf } from "../../content/spool.ts";
import { FEWEST_FILES, FEWEST_HASHED_BYTES, mayBundle } from "../../helper/gate.ts";
import type { LiveFile } from "../../helper/hash.ts";
import type { NewFile, Stamp } from "../../plan/files.ts";
import { trackProgress, watched } from "../../session/progress.ts";
import type { Session } from "../../session/session.ts";
import { type HostError, ifKnown, isFault } from "../../transport/host-error.ts";
import type { Access, Stat } from "../../transport/stat.ts";
import { isFollowed, leadsToFolder, LINKED_FOLDER } from "./links.ts";

/** A file or link on the host, with its content known. */
export interface Found extends Stamp, Access {
  type: "file" | "link";
}

/** Beyond this many paths, a second round trip costs less than asking below folders that aren't there. */
const MANY_PATHS = 500;

interface LookOptions {
  /** A link that "followLinks" names counts as a folder where one is wanted: above a path, or among these. */
  asFolders?: readonly string[];
  /** Takes the paths that the host refuses to tell of, which are then no error. */
  unknown?: Map<string, HostError>;
  /** The paths that are probably there. It changes only the cost. */
  likely?: readonly string[];
}

/**
 * What stands at the paths and at their folders. A path without an entry is absent, unless it lies behind a link (see
 * `linkAbove`), so nothing that follows can be led out of the site. What the host leaves unknown is an error.
 */
export async function look(
  session: Session,
  paths: readonly string[],
  { asFolders = [], unknown, likely = [] }: LookOptions = {},
): Promise<Map<string, Stat>> {
  const stats = new Map<string, Stat>();
  const folders = allFoldersOf(paths);
  const expected = new Set([...likely, ...allFoldersOf(likely)].map(session.livePath));
  const followed = new Map<string, Stat>();
  const isReachable = (path: string): boolean => parentOf(path) === "" || stats.get(parentOf(path))?.type === "folder";
  const confirmFollowed = async (): Promise<void> => {
    for (const [link, stat] of followed) {
      followed.delete(link);
      const holdsAny = [...stats.keys()].some((path) => parentOf(path) === link);
      if (!holdsAny && !(await leadsToFolder(session, link))) stats.set(link, stat);
    }
  };
  const ask = async (batch: string[]): Promise<void> => {
    const outcomes = await session.transport.stat(batch.map(session.livePath), {
      isLikely: (path) => expected.has(path),
    });
    for (const [path, outcome] of zip(batch, outcomes)) {
      if (!isReachable(path)) continue;
      if (!outcome.ok) {
        await confirmFollowed();
        if (!isReachable(path)) continue;
        if (!unknown || !isFault(outcome.error, "denied")) throw outcome.error;
        for (const hidden of paths) if (isWithin(path, hidden)) unknown.set(hidden, outcome.error);
        continue;
      }
      const stat = outcome.value;
      if (stat?.type === "link" && isFollowed(session, path) && (folders.has(path) || asFolders.includes(path))) {
        followed.set(path, stat);
        stats.set(path, LINKED_FOLDER);
      } else if (stat) stats.set(path, stat);
    }
  };
  // Asking below a folder that is not yet seen saves a round trip, and is wasted if that folder is absent.
  const isWorthGuessing = (path: string, round: number): boolean =>
    session.transport.capabilities.pipelining &&
    (paths.length <= MANY_PATHS || expected.has(session.livePath(parentOf(path))) || (round > 0 && folders.has(path)));
  let left = new Set([...folders, ...paths]);
  for (let round = 0; left.size > 0; round++) {
    const batch = new Set([...left].filter((path) => isReachable(path) || isWorthGuessing(path, round)));
    if (batch.size > 0) await ask([...batch]);
    const later = new Set<string>();
    for (const path of left) if (!batch.has(path) && (isReachable(path) || later.has(parentOf(path)))) later.add(path);
    left = later;
  }
  await confirmFollowed();
  return stats;
}

export function holds(found: Found, file: NewFile): boolean {
  return found.hash === file.hash && (found.type === "link") === (file.kind === "link");
}

export function matchesStamp(stat: Stat, stamp: Stamp): boolean {
  return stat.type === "file" && stat.size === stamp.size && stat.time === stamp.time;
}

interface IdentifyOptions {
  /** A file whose size and time fit one of these is taken to hold its content. */
  known?: (path: string) => readonly Stamp[];
  /** Keep what is downloaded in the spool. */
  keep?: boolean;
  /** A time that the host's clock has reached. A file of that second or later may change again within it. */
  hostTime?: number;
  /** Takes a link whose text the server does not show, which then gets no entry. Without it, that is an error. */
  onUnreadLink?: (path: string) => void;
}

/** The content of the files and links that were seen at these paths: by size and time where they prove it, else by download. */
export async function identify(
  session: Session,
  paths: Iterable<string>,
  seen: ReadonlyMap<string, Stat>,
  { known, keep, hostTime = -Infinity, onUnreadLink }: IdentifyOptions = {},
): Promise<Map<string, Found>> {
  const found = new Map<string, Found>();
  const [unknown, links]: [LiveFile[], string[]] = [[], []];
  const add = (path: string, { hash, size }: Digest, time: number | null): void => {
    const { mode, ownership } = seen.get(path)!;
    found.set(path, { type: "file", hash, size, time, mode, ownership });
  };
  for (const path of paths) {
    const stat = seen.get(path);
    if (stat?.type === "link") links.push(path);
    if (stat?.type !== "file") continue;
    const [fit, ...others] = known?.(path).filter((stamp) => matchesStamp(stat, stamp)) ?? [];
    if (fit && others.every(({ hash }) => hash === fit.hash)) add(path, fit, fit.time);
    else unknown.push({ path, size: stat.size });
  }

  const targets = await session.transport.readLinks(links.map(session.livePath));
  for (const [path, target] of zip(links, targets)) {
    if (!target.ok) {
      if (!onUnreadLink || !isFault(target.error, "unsupported")) throw target.error;
      onUnreadLink(path);
      continue;
    }
    const digest = await session.spool.add(chunksOf(nameToBytes(target.value)));
    found.set(path, { type: "link", ...digest, time: null, mode: undefined });
  }

  const digests = await (keep ? download(session, unknown) : digestsOf(session, unknown));
  for (const { path } of unknown) {
    const { time } = seen.get(path)!;
    add(path, digests.get(path)!, time !== undefined && time < hostTime ? time : null);
  }
  return found;
}

/** In bundle mode the host hashes what it can, which spares the download. */
async function digestsOf(session: Session, files: readonly LiveFile[]): Promise<Map<string, Digest>> {
  const gains = files.length >= FEWEST_FILES || totalSize(files) >= FEWEST_HASHED_BYTES;
  if (!gains || !mayBundle(session)) return download(session, files, digestOf);
  const { hashOnHost } = await import("../../helper/hash.ts");
  const hashed = await hashOnHost(session, files, "downloads");
  const rest = files.filter(({ path }) => !hashed.has(path));
  return new Map([...hashed, ...(await download(session, rest, digestOf))]);
}

/** Downloads live files in parallel, by default into the spool. One whose hash is there already is left out. */
export async function download(
  session: Session,
  wanted: readonly (LiveFile & { hash?: string })[],
  consume = (chunks: AsyncIterable<Buffer>): Promise<Digest> => session.spool.add(chunks),
): Promise<Map<string, Digest>> {
  const files = wanted.filter(({ hash }) => hash === undefined || !session.spool.has(hash));
  const digests = new Map<string, Digest>();
  if (files.length === 0) return digests;
  const track = trackProgress(
    session,
    "download",
    files.map(({ size }) => size),
  );
  session.transport.expect(files.length);
  await eachAtOnce(
    files.toSorted((a, b) => b.size - a.size),
    session.transport.window,
    async ({ path, size }) => {
      session.signal?.throwIfAborted();
      const transfer = track(size);
      const digest = await session.transport.download(session.livePath(path), (chunks) =>
        consume(watched(chunks, session.signal, transfer.moved)),
      );
      digests.set(path, digest);
      transfer.done();
    },
  );
  return digests;
}

/** Whether the host takes "a" and "A" for one name. */
export async function ignoresCase({ state, transport }: Session): Promise<boolean> {
  const name = state.names.find((known) => known !== known.toUpperCase());
  const probe = name === undefined ? transport.root.toUpperCase() : state.pathOf(name.toUpperCase());
  return probe !== transport.root && (await ifKnown(transport.stat([probe])))[0] !== undefined;
}
