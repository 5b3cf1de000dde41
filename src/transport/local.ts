import fs from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { sep } from "node:path";
import { type Content, restOf } from "../content/content.ts";
import { hasRawBytes, nameFromBytes, nameToBytes } from "../content/names.ts";
import { joinPath } from "../content/paths.ts";
import { messageOf, systemCode } from "../errors.ts";
import { HostError, type HostFault } from "./host-error.ts";
import { Retry } from "./retry.ts";
import type { LocalSettings, TransportObserver } from "./settings.ts";
import { idOf } from "./stat.ts";
import type { Adjustment, ListEntry, Move, Outcome, Range, Stat, Transport, UploadOptions } from "./transport.ts";

const WINDOWS = process.platform === "win32";
const CHUNK = 256 * 1024;
const FAULTS: Record<string, HostFault> = {
  ENOENT: "missing",
  ENOTDIR: "missing",
  ENOSPC: "quota",
  EDQUOT: "quota",
  EFBIG: "quota",
  EBUSY: "busy",
  EXDEV: "unsupported",
  ENOTSUP: "unsupported",
};

/** A folder of this machine. Batches are synchronous: that keeps their order, and makes the switch short. */
export class LocalTransport implements Transport {
  readonly root: string;
  readonly capabilities = { links: !WINDOWS, copy: true, hardLinks: true, pipelining: true };
  readonly window = 16;
  readonly #retry: Retry;
  #closed = false;

  constructor(settings: LocalSettings, observer: TransportObserver = {}) {
    // Only on Windows does an open file stand in the way, and a web server or virus scanner soon lets go of it.
    this.#retry = new Retry(WINDOWS ? (settings.retries ?? 5) : 0, observer);
    this.root = settings.path.replaceAll(sep, "/");
  }

  nameProblem(path: string): string | undefined {
    if (path.includes("\0")) return "a name can't hold a NUL character";
    if (process.platform !== "linux" && hasRawBytes(path)) return "this system takes only Unicode names";
    if (WINDOWS) {
      const odd = /[\x00-\x1f<>:"\\|?*]|[. ](?:\/|$)|(?:^|\/)(?:con|prn|aux|nul|com\d|lpt\d)(?:[./]|$)/i;
      return odd.test(path.replace(/^[a-z]:\//i, "")) ? "Windows does not allow this name" : undefined;
    }
    const isLong = (name: string) => nameToBytes(name).length > 255;
    return path.length > 63 && path.split("/").some(isLong) ? "a name can't be longer than 255 bytes" : undefined;
  }

  stat(paths: readonly string[]) {
    return this.#batch(paths, lookUp);
  }

  adjust(changes: readonly Adjustment[]) {
    return this.#batch(changes, ({ path, mode, time, ownership }) => {
      const found = lookUp(path);
      if (!found || found.type === "link") return found;
      if (mode !== undefined) ifAllowed(() => fs.chmodSync(nameToBytes(path), mode));
      if (time !== undefined) ifAllowed(() => fs.utimesSync(nameToBytes(path), time, time));
      if (ownership) {
        ifAllowed(() => fs.lchownSync(nameToBytes(path), -1, idOf(ownership.group)));
        ifAllowed(() => fs.lchownSync(nameToBytes(path), idOf(ownership.owner), -1));
      }
      return lookUp(path);
    });
  }

  makeFolders(paths: readonly string[]) {
    return this.#batch(paths, (path) => {
      try {
        fs.mkdirSync(nameToBytes(path));
        return true;
      } catch (error) {
        if (fs.statSync(nameToBytes(path), { throwIfNoEntry: false })?.isDirectory()) return false;
        throw error;
      }
    });
  }

  rename(moves: readonly Move[]) {
    return this.#moves(moves, ({ from, to }) =>
      unlessInUse([from, to], () => fs.renameSync(nameToBytes(from), nameToBytes(to))),
    );
  }

  remove(paths: readonly string[]) {
    return this.#batch(paths, (path) => unlessInUse([path], () => removeWith(fs.unlinkSync, path)));
  }

  removeFolders(paths: readonly string[]) {
    return this.#batch(paths, (path) => removeWith(fs.rmdirSync, path));
  }

  makeLinks(links: readonly { path: string; target: string }[]) {
    return this.#batch(links, ({ path, target }) => fs.symlinkSync(nameToBytes(target), nameToBytes(path)));
  }

  readLinks(paths: readonly string[]) {
    return this.#batch(paths, (path) => nameFromBytes(fs.readlinkSync(nameToBytes(path), "buffer")));
  }

  copy(moves: readonly Move[]) {
    return this.#moves(moves, ({ from, to }) =>
      fs.copyFileSync(nameToBytes(from), nameToBytes(to), fs.constants.COPYFILE_FICLONE),
    );
  }

  hardLink(moves: readonly Move[]) {
    return this.#moves(moves, ({ from, to }) => fs.linkSync(nameToBytes(from), nameToBytes(to)));
  }

  async upload(path: string, content: Content, options: UploadOptions = {}): Promise<void> {
    let sent = (await options.resumeAt?.()) ?? 0;
    const file = await this.#open(path, sent > 0 ? "a" : "w", options.mode ?? 0o644);
    try {
      if (sent > 0) await this.#step(() => file.truncate(sent));
      for await (const chunk of restOf(content, sent).open()) {
        await this.#step(() => file.writeFile(chunk));
        sent += chunk.length;
        options.onProgress?.(sent);
      }
    } finally {
      await file.close().catch(rethrow);
    }
  }

  async download<T>(path: string, consume: (chunks: AsyncIterable<Buffer>) => Promise<T>, range?: Range): Promise<T> {
    const file = await this.#open(path, "r");
    let at = range?.at ?? 0;
    const read = (size: number) => this.#step(() => file.read(Buffer.allocUnsafe(size), 0, size, at));
    async function* chunks() {
      // Node cuts small buffers from a pool. A large one for each of many small files keeps the collector busy.
      for (let size = 4000; ;) {
        const { buffer, bytesRead } = await read(size);
        if (bytesRead === 0) return;
        at += bytesRead;
        if (bytesRead === size) size = CHUNK;
        yield buffer.subarray(0, bytesRead);
      }
    }
    try {
      return await consume(chunks());
    } finally {
      await file.close();
    }
  }

  list(path: string): Promise<ListEntry[]> {
    return this.#step(async () =>
      fs.readdirSync(nameToBytes(path), "buffer").flatMap((bytes) => {
        const name = nameFromBytes(bytes);
        const found = lookUp(joinPath(path, name));
        return found ? { name, ...found } : [];
      }),
    );
  }

  async exec(): Promise<never> {
    throw new HostError("unsupported", "a local folder has no shell of its own");
  }

  async raw(): Promise<never> {
    throw new HostError("unsupported", "a local folder takes no FTP commands");
  }

  expect(): void {}

  async close(): Promise<void> {
    this.#closed = true;
    this.#retry.stop();
  }

  #open(path: string, flags: string, mode?: number): Promise<FileHandle> {
    return this.#retry.run(() => this.#step(() => open(nameToBytes(path), flags, mode)));
  }

  #batch<Item, Value>(items: readonly Item[], apply: (item: Item) => Value): Promise<Outcome<Value>[]> {
    const send = (some: readonly Item[]) => this.#attempt(some, apply);
    return WINDOWS ? this.#retry.batch(items, { send }) : send(items);
  }

  #moves(moves: readonly Move[], apply: (move: Move) => void): Promise<Outcome[]> {
    const send = (some: readonly Move[]) => this.#attempt(some, apply);
    return WINDOWS ? this.#retry.moves(moves, { send }) : send(moves);
  }

  #attempt<Item, Value>(items: readonly Item[], apply: (item: Item) => Value): Promise<Outcome<Value>[]> {
    return this.#step(async () =>
      items.map((item): Outcome<Value> => {
        try {
          return { ok: true, value: apply(item) };
        } catch (error) {
          return { ok: false, error: toHostError(error) };
        }
      }),
    );
  }

  async #step<T>(work: () => Promise<T>): Promise<T> {
    if (this.#closed) throw new HostError("connection", "the folder was closed");
    return work().catch(rethrow);
  }
}

function lookUp(path: string): Stat | undefined {
  try {
    const stats = fs.lstatSync(nameToBytes(path), { throwIfNoEntry: false });
    if (!stats) return undefined;
    const type = stats.isFile() ? "file" : stats.isDirectory() ? "folder" : stats.isSymbolicLink() ? "link" : "other";
    const time = Math.floor(stats.mtimeMs / 1000);
    if (WINDOWS) return { type, size: stats.size, time };
    const ownership = { owner: String(stats.uid), group: String(stats.gid) };
    return { type, size: stats.size, time, mode: stats.mode & 0o7777, ownership };
  } catch (error) {
    if (systemCode(error) === "ENOTDIR") return undefined;
    throw error;
  }
}

function removeWith(remove: (path: Buffer) => void, path: string): void {
  try {
    remove(nameToBytes(path));
  } catch (error) {
    if (lookUp(path)) throw systemCode(error) === "ENOTDIR" ? new HostError("denied", messageOf(error)) : error;
  }
}

/** Windows gives the same error for a file that is open elsewhere as for one that may not be changed. */
function unlessInUse(paths: readonly string[], change: () => void): void {
  try {
    change();
  } catch (error) {
    const mayBeOpen = WINDOWS && ["EPERM", "EACCES", "EBUSY"].includes(systemCode(error) ?? "");
    if (!mayBeOpen || paths.some((path) => lookUp(path)?.type === "folder")) throw error;
    throw new HostError("busy", `the file is open in another program, or is write-protected (${messageOf(error)})`, {
      hint: "Close the program that uses it, or check that this account may change it.",
      cause: error,
    });
  }
}

/** Some file systems keep no modes, times or owners. The look-up that follows tells what was set. */
function ifAllowed(change: () => void): void {
  try {
    change();
  } catch (error) {
    if (!["EPERM", "EACCES", "EINVAL", "ENOTSUP", "ENOSYS"].includes(systemCode(error) ?? "")) throw error;
  }
}

function toHostError(error: unknown): HostError {
  if (error instanceof HostError) return error;
  return new HostError(FAULTS[systemCode(error) ?? ""] ?? "denied", messageOf(error), { cause: error });
}

function rethrow(error: unknown): never {
  throw toHostError(error);
}
