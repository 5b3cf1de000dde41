import { posix } from "node:path";
import { onceEach } from "../../../concurrency.ts";
import { printable } from "../../../content/names.ts";
import { foldersOf, joinPath } from "../../../content/paths.ts";
import { HostError, isFault } from "../../host-error.ts";
import type { ListEntry, Stat } from "../../stat.ts";
import type { StatOptions } from "../../transport.ts";
import { type Pool, PRIORITY } from "../login/pool.ts";
import type { Connection } from "../wire/connection.ts";
import { type Host, offers, runs, stopPipelining } from "../wire/host.ts";
import { isDone, isUnknownCommand, refusal, type Reply, statedFault, UnclearRefusal, wordsOf } from "../wire/reply.ts";
import { completed, mayBeLink, readFolder, readLongListing } from "./list.ts";
import { parseFacts, parseSize, parseTime, statOf } from "./listing.ts";
import { hasStatus, Statuses } from "./status.ts";

/** From this many paths on, a round trip to rule out absent folders costs less than asking for all that they hold. */
const MANY = 400;
/** How Pure-FTPd says that the system's look-up failed: in a folder that can be entered, the path is absent. */
const LOOK_UP_FAILED = "550 Can't check for file existence";
/** vsftpd says this of a closed folder too, which only STAT or a listing shows. */
const NO_SIZE = "550 Could not get file size.";

/** What the server says of a path: its entry, or else its refusal. */
type Sight = { stat: Stat; isPartial?: boolean } | { stat?: undefined; reply: Reply };

/**
 * One attempt to look up some paths. FTP has no reply for "absent" alone, so absence is proved: by the server's own
 * words, by a folder that can be entered, by a listing, or by the same of a folder above. Each question is asked once.
 */
export class Survey {
  readonly #host: Host;
  readonly #pool: Pool;
  readonly #isLikely: (path: string) => boolean;
  readonly #needsNoProof: boolean;
  readonly #startsWithFolders: boolean;
  readonly #namesIn = new Map<string, string[]>();
  readonly #statuses = new Statuses(this.#namesIn);

  constructor(host: Host, pool: Pool, paths: readonly string[], { isLikely, needsNoProof = false }: StatOptions = {}) {
    this.#host = host;
    this.#pool = pool;
    this.#isLikely = isLikely ?? (() => needsNoProof);
    this.#needsNoProof = needsNoProof;
    this.#startsWithFolders = paths.filter((path) => !this.#isLikely(path)).length >= (host.pipelining ? MANY : 20);
    for (const path of paths) {
      const folder = posix.dirname(path);
      if (!this.#namesIn.has(folder)) this.#namesIn.set(folder, []);
      this.#namesIn.get(folder)?.push(posix.basename(path));
    }
  }

  readonly stat: (path: string) => Promise<Stat | undefined> = onceEach(async (path) => {
    const folder = posix.dirname(path);
    if (this.#startsWithFolders && path !== "/" && !isDone(await this.#enter(folder))) {
      if (await this.#holdsNothing(folder)) return undefined;
    }
    const seeing = this.#pool.commands((connection) => this.#see(connection, path));
    if (this.#host.pipelining && !this.#isLikely(path)) void this.#enter(folder);
    const sight = await seeing;
    if (sight.stat) return sight.isPartial && path !== "/" ? this.#complete(path, sight.stat) : sight.stat;

    const error = refusal(sight.reply, path);
    const mayBeAbsent = error instanceof UnclearRefusal || isFault(error, "missing", "denied", "unsupported");
    if (!mayBeAbsent || path === "/") throw error;
    if (this.#needsNoProof) throw new HostError("denied", error.message);
    if (!isDone(await this.#enter(folder))) {
      if (await this.#holdsNothing(folder)) return undefined;
      // ProFTPD says "No such file" even of what lies deep in a folder that is closed to us.
      throw new HostError(
        "denied",
        `${printable(path)}: cannot enter its folder: ${wordsOf(await this.#enter(folder))}`,
      );
    }
    if (error.fault === "missing") return undefined;
    if (statedFault(sight.reply, path)) throw error;
    const [words] = sight.reply.lines;
    if (words === LOOK_UP_FAILED || (words === NO_SIZE && hasStatus(this.#host))) return undefined;
    const { byName, gap } = await this.#list(folder).catch((refused: unknown) => {
      if (words === NO_SIZE && isFault(refused, "denied"))
        return { byName: new Map<string, ListEntry>(), gap: undefined };
      throw refused;
    });
    const entry = byName.get(posix.basename(path));
    if (entry) return statOf(entry);
    if (gap)
      throw new HostError("denied", `${error.message}; the listing of ${printable(folder)} is incomplete: ${gap}`);
    return undefined;
  });

  /** Whether the server admits to a path when asked for it directly. */
  async isSeen(path: string): Promise<boolean> {
    return (await this.#pool.commands((connection) => this.#see(connection, path))).stat !== undefined;
  }

  /** For a folder that was listed as empty: aioftp lists one that is closed to us that way. */
  async checkOpen(folder: string): Promise<void> {
    const path = joinPath(folder, "hgdeploy-absent");
    const sight = await this.#pool.commands((connection) => this.#see(connection, path));
    if (!sight.stat && statedFault(sight.reply, path) === "denied") throw refusal(sight.reply, folder);
  }

  readonly #enter = onceEach((folder) => this.#pool.commands((connection) => connection.maybeEnter(folder)()));

  readonly #list = onceEach((folder) => this.#listWith(readFolder, folder));

  readonly #listLong = onceEach((folder) => this.#listWith(readLongListing, folder));

  async #listWith(read: typeof readFolder, folder: string) {
    const { entries, gap } = await this.#pool.alone(PRIORITY.commands, (connection) => read(connection, folder));
    return { byName: new Map(entries.map((entry) => [entry.name, entry])), gap };
  }

  /** Whether a folder that can't be entered is absent or a file, rather than closed to us. */
  readonly #holdsNothing = onceEach(async (folder) => {
    const reply = await this.#enter(folder);
    if (reply.code < 500 && !statedFault(reply, folder)) throw refusal(reply, folder);
    // All levels in one batch.
    if (this.#host.pipelining) for (const above of foldersOf(folder)) void this.stat(above);
    const stat = await this.stat(folder);
    if (stat?.type !== "link") return stat === undefined || stat.type === "file";
    // SIZE follows links, and answers only for a file.
    return isDone(await this.#pool.commands(({ control }) => control.send(`SIZE ${folder}`)));
  });

  async #see(connection: Connection, path: string): Promise<Sight> {
    const { control } = connection;
    if (!offers(this.#host, "MLST")) return this.#seeWithoutMlst(connection, path);
    const listed = control.send(`MLST ${path}`);
    // MLST's refusals say less than those of SIZE.
    const sized = this.#isLikely(path) ? () => control.send(`SIZE ${path}`) : control.maybe(`SIZE ${path}`);
    const reply = await listed;
    if (isDone(reply)) {
      const entry = reply.lines.slice(1, -1).map((line) => parseFacts(line.replace(/^(?:250-)? ?/, "")))[0]?.entry;
      if (entry && isAbout(entry, path)) return { stat: statOf(entry), isPartial: mayBeLink(this.#host, entry) };
      if (entry) this.#checkOrder(connection, entry.name);
    } else if (isUnknownCommand(reply)) {
      this.#host.lacks.add("MLST");
    } else if (reply.code < 500 || statedFault(reply, path) || this.#needsNoProof) {
      return { reply };
    } else {
      const size = await sized();
      if (!isDone(size)) return { reply: isUnknownCommand(size) ? reply : size };
    }
    return this.#seeWithoutMlst(connection, path);
  }

  /** A reply about another path of this survey is most likely that one's. */
  #checkOrder({ control }: Connection, named: string): void {
    const isAskedToo = this.#namesIn.get(posix.dirname(named))?.includes(posix.basename(named));
    if (!this.#host.pipelining || !isAskedToo || !runs(this.#host, "other")) return;
    stopPipelining(this.#host);
    control.end();
  }

  async #seeWithoutMlst(connection: Connection, path: string): Promise<Sight> {
    const { control } = connection;
    const sized = control.send(`SIZE ${path}`);
    const timed = control.maybe(`MDTM ${path}`);
    const entered = connection.maybeEnter(path);
    const entry = hasStatus(this.#host) ? await this.#statuses.entryOf(connection, path) : undefined;
    if (entry && entry.type !== "file") return { stat: statOf(entry) };

    const reply = await sized;
    const size = isDone(reply) ? parseSize(valueOf(reply)) : entry?.size;
    const isPartial = !entry && !this.#host.lacks.has("modes");
    if (!entry && isDone(await entered())) return { stat: { type: "folder", size: 0 }, isPartial };
    if (size === undefined) return { reply };
    const time = parseTime(valueOf(await timed()));
    return {
      stat: { ...(entry && statOf(entry)), type: "file", size, ...(time !== undefined && { time }) },
      isPartial,
    };
  }

  async #complete(path: string, stat: Stat): Promise<Stat> {
    const listing = await this.#listLong(posix.dirname(path)).catch((error: unknown) => {
      if (error instanceof HostError && ["denied", "missing", "unsupported"].includes(error.fault)) return undefined;
      throw error;
    });
    const entry = listing?.byName.get(posix.basename(path));
    return completed(this.#host, stat, entry && statOf(entry));
  }
}

/** Given `[slug].js`, Apache FtpServer tells of the folder that holds it. Some hosts ignore case, or accents' form. */
function isAbout({ name }: ListEntry, path: string): boolean {
  const fold = (text: string) => posix.basename(text).normalize().toLowerCase();
  return path === "/" || fold(name) === fold(path);
}

function valueOf(reply: Reply): string | undefined {
  return isDone(reply) ? reply.lines.at(-1)?.slice(4).trim() : undefined;
}
