import * as operations from "./operations.ts";
import type { Allowance } from "../../allowance.ts";
import { compresses } from "../../content/compress.ts";
import type { Content } from "../../content/content.ts";
import { HostError, isFault } from "../host-error.ts";
import { type Batch, confirmRenames, isPassing, type Retry } from "../retry.ts";
import type { SftpSettings, TransportObserver } from "../settings.ts";
import type { Adjustment, Capabilities, ExecOptions, Move, Range, Transport, UploadOptions } from "../transport.ts";
import { batchOf, nested, type Operation } from "./batches.ts";
import { Commands } from "./commands.ts";
import { type Link, Links, readLink } from "./links.ts";
import { HARD_LINK } from "./packets.ts";
import type { Session, Sessions } from "./session.ts";
import { Transfers } from "./transfers.ts";

/** From this size on, a file that doesn't compress is worth a second login. */
const BULK_SIZE = 64 * 1024 * 1024;

const RENAME_ON_WINDOWS =
  "Windows deletes a file before it renames another onto it, so a replaced file may be absent for a moment";

export class SftpTransport implements Transport {
  readonly root: string;
  readonly capabilities: Capabilities;
  readonly window: number;
  readonly #settings: SftpSettings;
  readonly #sessions: Sessions;
  readonly #bulkSessions: Sessions;
  readonly #retry: Retry;
  readonly #commands: Commands;
  readonly #transfers = new Transfers();
  readonly #encoding: Session["encoding"];
  readonly #links: Links;
  readonly #notice: (message: string) => void;
  readonly #isWindows: boolean;
  #completed = 0;

  constructor(
    settings: SftpSettings,
    root: string,
    sessions: Sessions,
    first: Session,
    retry: Retry,
    observer: TransportObserver,
  ) {
    this.root = root;
    this.window = first.isLockstep ? 4 : 512;
    const pipelining = !first.isLockstep && (settings.pipelining ?? true);
    this.capabilities = {
      links: true,
      copy: first.extensions.has("copy-data"),
      hardLinks: first.extensions.has(HARD_LINK),
      pipelining,
      listsInBatch: pipelining,
    };
    this.#settings = settings;
    this.#sessions = sessions;
    this.#bulkSessions = sessions.uncompressed();
    this.#retry = retry;
    this.#commands = new Commands(settings, retry, () => sessions.get());
    this.#encoding = first.encoding;
    const said = new Set<string>();
    this.#notice = (message) => {
      if (!said.has(message)) observer.notice?.(message);
      said.add(message);
    };
    this.#links = new Links(this.#notice);
    this.#isWindows = first.connection.software.startsWith("OpenSSH_for_Windows") || /^\/[a-z]:(?:\/|$)/i.test(root);
    void this.#transfers.learnLimits(first);
  }

  nameProblem(path: string): string | undefined {
    if (path.includes("\0")) return "a name can't hold a NUL character";
    const isLong = (name: string) => name.length > 63 && this.#encoding.encode(name).length > 255;
    if (path.split("/").some(isLong)) return "a name can't be longer than 255 bytes";
    return this.#encoding.problem(path);
  }

  stat(paths: readonly string[]) {
    return this.#retry.batch(paths, this.#batch(operations.stat));
  }

  adjust(changes: readonly Adjustment[]) {
    return this.#retry.batch(changes, this.#batch(operations.adjust));
  }

  makeFolders(paths: readonly string[]) {
    return this.#retry.batch(paths, nested(this.#batch<string, boolean>(operations.makeFolder)));
  }

  rename(moves: readonly Move[]) {
    // Nothing that a client can see tells this, and no request avoids it.
    if (this.#isWindows) this.#notice(RENAME_ON_WINDOWS);
    return this.#retry.moves(moves, {
      ...this.#batch<Move, void>((session, move) => this.#links.rename(session, move)),
      confirm: (doubtful) => confirmRenames(doubtful, (paths) => this.stat(paths)),
    });
  }

  remove(paths: readonly string[]) {
    return this.#retry.batch(paths, this.#batch(operations.remove));
  }

  removeFolders(paths: readonly string[]) {
    return this.#retry.batch(paths, nested(this.#batch(operations.removeFolder)));
  }

  makeLinks(links: readonly Link[]) {
    return this.#retry.batch(links, {
      ...this.#batch<Link, void>((session, link) => this.#links.make(session, link)),
      confirm: async (doubtful) => {
        const isMade = this.#batch<Link, boolean>((session, link) => this.#links.isMade(session, link));
        const found = await this.#retry.batch(doubtful, isMade);
        return found.map((link) => (link.ok && link.value ? { ok: true as const, value: undefined } : undefined));
      },
    });
  }

  readLinks(paths: readonly string[]) {
    return this.#retry.batch(paths, this.#batch(readLink));
  }

  copy(moves: readonly Move[]) {
    const copy: Operation<Move, void> = (session, move) =>
      this.#transfers.uploads.withOne(() => this.#transfers.copy(session, move));
    return this.#retry.moves(moves, this.#batch(copy));
  }

  hardLink(moves: readonly Move[]) {
    return this.#retry.moves(moves, this.#batch(operations.hardLink));
  }

  upload(path: string, content: Content, options: UploadOptions = {}): Promise<void> {
    const attempt = async () => this.#transfers.upload(await this.#sessionFor(content), path, content, options);
    return this.#transfer(this.#transfers.uploads, attempt, options.urgent);
  }

  async download<T>(path: string, consume: (chunks: AsyncIterable<Buffer>) => Promise<T>, range?: Range): Promise<T> {
    // What `consume` throws is no reason to retry; a cut transfer is, whatever `consume` made of it.
    const result = await this.#transfer(this.#transfers.downloads, async () =>
      this.#transfers.download(await this.#sessions.get(), path, range, async (blocks) => {
        let cut: unknown;
        async function* chunks() {
          try {
            yield* blocks;
          } catch (error) {
            if (error instanceof HostError) cut = error;
            throw error;
          }
        }
        const [settled] = await Promise.allSettled([consume(chunks())]);
        if (cut) throw cut;
        return settled;
      }),
    );
    if (result.status === "rejected") throw result.reason;
    return result.value;
  }

  list(path: string) {
    return this.#transfer(this.#transfers.downloads, async () =>
      this.#transfers.list(await this.#sessions.get(), path),
    );
  }

  exec(command: string, options: ExecOptions) {
    return this.#commands.run(command, options);
  }

  expectCommand(command: string, count: number): void {
    this.#commands.expect(command, count);
  }

  async raw(): Promise<never> {
    throw new HostError("unsupported", "an SFTP host takes no FTP commands");
  }

  expect(): void {}

  async close(): Promise<void> {
    this.#retry.stop();
    this.#sessions.close();
    this.#bulkSessions.close();
  }

  #batch<Item, Value>(operation: Operation<Item, Value>): Batch<Item, Value> {
    return batchOf(this.#sessions, this.capabilities.pipelining, operation);
  }

  /** A dropped connection fails hundreds of transfers at once. While others get through, none runs out of retries. */
  #transfer<T>(slots: Allowance, attempt: () => Promise<T>, urgent = false): Promise<T> {
    return slots.withOne(async () => {
      for (;;) {
        const completed = this.#completed;
        try {
          const value = await this.#retry.run(attempt);
          this.#completed++;
          return value;
        } catch (error) {
          if (!isFault(error, "connection") || completed === this.#completed || this.#settings.retries === 0)
            throw error;
        }
      }
    }, urgent);
  }

  /** Deflating what does not compress is slower than a fast link. */
  async #sessionFor(content: Content): Promise<Session> {
    const { connections, client } = this.#settings;
    if (connections === 1 || client === "standard" || content.size < BULK_SIZE || (await compresses(content)))
      return this.#sessions.get();
    return this.#bulkSessions.get().catch((error: unknown) => {
      if (isPassing(error)) this.#bulkSessions.close();
      return this.#sessions.get();
    });
  }
}
