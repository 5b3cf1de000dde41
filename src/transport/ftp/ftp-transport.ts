import { posix } from "node:path";
import type { Content } from "../../content/content.ts";
import { printable } from "../../content/names.ts";
import { HostError, type Outcome, outcomeOf, outcomesOf, unwrap } from "../host-error.ts";
import { type Batch, confirmRenames, type Retry } from "../retry.ts";
import type { ListEntry, Stat } from "../stat.ts";
import type { Adjustment, Move, Range, StatOptions, Transport, UploadOptions } from "../transport.ts";
import { sendAdjustment } from "./change/adjust.ts";
import { makeStarredFolder, sendMakeFolder } from "./change/folders.ts";
import { sendInOrder } from "./change/in-order.ts";
import { leftoverIn } from "./change/leftovers.ts";
import { sendCopies, sendRenames } from "./change/moves.ts";
import { sendRaw } from "./change/raw.ts";
import { sendRemoval } from "./change/remove.ts";
import { LAST_LIMIT, type Pool, PRIORITY } from "./login/pool.ts";
import { DotfileCheck } from "./look/dotfiles.ts";
import { fakesModes, tryModes, withoutFakeMode } from "./look/fake-modes.ts";
import { askHash } from "./look/hash.ts";
import { readLinkTargets } from "./look/links.ts";
import { readFolder } from "./look/list.ts";
import { asReachable, withoutQuotaFile } from "./look/listed-names.ts";
import { Survey } from "./look/survey.ts";
import { Names, type Use } from "./names.ts";
import { explained, type Needs } from "./refusals.ts";
import { CallerError, type Connection } from "./wire/connection.ts";
import { type Host, offers, runs } from "./wire/host.ts";

const LONG_UPLOAD_BYTES = 2 ** 20;
/** Paths looked up at a time, which bounds the memory that their promises take. */
const SURVEY_SIZE = 5000;
const DOWNLOADS =
  "hgdeploy has to read files on the host. Check this one's mode, and that the account may download (in vsftpd: download_enable=YES).";

export class FtpTransport implements Transport {
  readonly root: string;
  readonly window: number;
  readonly #host: Host;
  readonly #pool: Pool;
  readonly #retry: Retry;
  readonly #dotfiles: DotfileCheck;
  readonly #names: Names;

  constructor(host: Host, pool: Pool, retry: Retry, root: string) {
    this.#host = host;
    this.#pool = pool;
    this.#retry = retry;
    this.root = root;
    this.window = 2 * (host.settings.connections ?? LAST_LIMIT);
    this.#dotfiles = new DotfileCheck(host, pool);
    this.#names = new Names(host, this);
  }

  get capabilities() {
    const host = this.#host;
    return {
      links: false,
      copy: offers(host, "CPFR"),
      hardLinks: false,
      pipelining: host.pipelining,
      fakeModes: fakesModes(host),
    };
  }

  nameProblem(path: string): string | undefined {
    return this.#names.problem(path);
  }

  tryNames(paths: readonly string[], folder: () => Promise<string>): Promise<void> {
    return this.#names.learn(paths, folder);
  }

  tryModes(folder: string, shown: number): Promise<void> {
    return this.#retry.run(() => tryModes(this, this.#host, this.#pool, folder, shown));
  }

  stat(paths: readonly string[], options?: StatOptions): Promise<Outcome<Stat | undefined>[]> {
    const send = (some: readonly string[]) =>
      outcomesOf(some.map(new Survey(this.#host, this.#pool, some, options).stat));
    return this.#carried(paths, alone, "read", (all) => this.#inSlices(all, send));
  }

  adjust(changes: readonly Adjustment[]): Promise<Outcome<Stat | undefined>[]> {
    const send = async (some: readonly Adjustment[]) => {
      const paths = some.map(({ path }) => path);
      const setting = sendInOrder(this.#host, this.#pool, some, own, sendAdjustment);
      if (!this.#host.pipelining) await setting;
      const survey = new Survey(this.#host, this.#pool, paths, { isLikely: () => true });
      const [set, stats] = await Promise.all([setting, outcomesOf(paths.map(survey.stat))]);
      return set.map((outcome, i) => (outcome.ok ? stats[i]! : outcome));
    };
    return this.#carried(changes, own, "change", (all) => this.#inSlices(all, send));
  }

  makeFolders(paths: readonly string[]): Promise<Outcome<boolean>[]> {
    const send = async (some: readonly string[]) => {
      const outcomes = await sendInOrder(this.#host, this.#pool, some, alone, sendMakeFolder);
      for (const [i, path] of some.entries()) {
        const isStarred = !outcomes[i]?.ok && path.includes("*") && runs(this.#host, "proftpd");
        if (isStarred) outcomes[i] = await makeStarredFolder(this, path);
      }
      return explained(this, outcomes, (i) => ({ folder: posix.dirname(some[i]!) }));
    };
    return this.#carried(paths, alone, "change", (all) => this.#retry.batch(all, { send }));
  }

  rename(moves: readonly Move[]): Promise<Outcome[]> {
    return this.#move(moves, sendRenames, (some) => confirmRenames(some, (paths) => this.stat(paths)));
  }

  async copy(moves: readonly Move[]): Promise<Outcome[]> {
    if (!this.capabilities.copy) return unsupported(moves, "this FTP server can't copy files");
    return this.#move(moves, sendCopies);
  }

  async hardLink(moves: readonly Move[]): Promise<Outcome[]> {
    return unsupported(moves, "FTP can't make hard links");
  }

  remove(paths: readonly string[]): Promise<Outcome[]> {
    return this.#removeWith("DELE", paths);
  }

  removeFolders(paths: readonly string[]): Promise<Outcome[]> {
    return this.#removeWith("RMD", paths);
  }

  async makeLinks(links: readonly unknown[]): Promise<Outcome[]> {
    return unsupported(links, "FTP can't make symbolic links");
  }

  readLinks(paths: readonly string[]): Promise<Outcome<string>[]> {
    return this.#retry.batch(paths, { send: (some) => readLinkTargets(this.#pool, some) });
  }

  upload(path: string, content: Content, options: UploadOptions = {}): Promise<void> {
    const { urgent, isLive, onProgress, resumeAt, signal } = options;
    const send = async () => {
      const from = resumeAt ? await resumeAt() : 0;
      const work = (connection: Connection) =>
        connection.unless(signal, () => connection.store(path, content, from, onProgress));
      if (!urgent && content.size >= LONG_UPLOAD_BYTES) return this.#pool.long(work);
      return this.#pool.alone(urgent ? PRIORITY.urgent : PRIORITY.transfer, work);
    };
    return this.#transfer(path, "change", { folder: posix.dirname(path) }, () =>
      send().catch(async (error: unknown) => {
        const leftover = leftoverIn(error, path, isLive);
        if (leftover === undefined || !(await this.remove([leftover]))[0]?.ok) throw error;
        return send();
      }),
    );
  }

  async download<T>(path: string, consume: (chunks: AsyncIterable<Buffer>) => Promise<T>, range?: Range): Promise<T> {
    const work = (connection: Connection) => connection.retrieve(`RETR ${path}`, path, consume, range?.at);
    const attempt = () => this.#pool.alone(PRIORITY.transfer, work);
    return (await this.#transfer(path, "read", { entry: path, hint: DOWNLOADS }, attempt)).value;
  }

  hash(path: string): Promise<string | undefined> {
    return askHash(this.#host, this.#pool, path);
  }

  async list(path: string): Promise<ListEntry[]> {
    const listing = await this.#transfer(path, "read", { folder: path }, async () => {
      const { entries, gap } = await this.#pool.alone(PRIORITY.urgent, (connection) => readFolder(connection, path));
      if (entries.length === 0 && runs(this.#host, "other"))
        await new Survey(this.#host, this.#pool, []).checkOpen(path);
      return {
        entries: await asReachable(this.#host, this.#pool, path, entries),
        gap: gap ?? (await this.#dotfiles.gapIn(path, entries)),
      };
    });
    const { gap } = listing;
    const shown = listing.entries.map((entry) => withoutFakeMode(this.#host, entry));
    const entries = await withoutQuotaFile(this, path, shown);
    if (gap === undefined) return entries;
    throw new HostError("incomplete", `the listing of ${printable(path)} is incomplete: ${gap}`, {
      entries,
      lacksOnlyDotfiles: gap === "the server hides dotfiles",
    });
  }

  async exec(): Promise<never> {
    throw new HostError("unsupported", "FTP has no shell to run commands in");
  }

  raw(command: string, timeoutMs: number): Promise<string> {
    return sendRaw(this.#pool, this.#retry, command, timeoutMs);
  }

  expect(transfers: number): void {
    this.#pool.expect(transfers);
  }

  async close(): Promise<void> {
    this.#retry.stop();
    this.#pool.close();
  }

  #move(moves: readonly Move[], attempt: typeof sendRenames, confirm?: Batch<Move, void>["confirm"]) {
    const send = async (some: readonly Move[]) =>
      explained(this, await attempt(this.#host, this.#pool, some), (i) => needsOfMove(some[i]!));
    return this.#carried(moves, both, "change", (all) => this.#retry.moves(all, { send, confirm }));
  }

  #removeWith(verb: "DELE" | "RMD", paths: readonly string[]): Promise<Outcome[]> {
    const remove = (connection: Connection, path: string) => sendRemoval(connection, verb, path);
    const send = async (some: readonly string[]) => {
      const sent = await sendInOrder(this.#host, this.#pool, some, alone, remove);
      const outcomes = await explained(this, sent, (i) => ({ entry: some[i] }));
      return outcomes.map((each): Outcome => (!each.ok && each.error.fault === "missing" ? DONE : each));
    };
    return this.#carried(paths, alone, "change", (all) => this.#retry.batch(all, { send }));
  }

  async #transfer<T>(path: string, use: Use, needs: Needs, attempt: () => Promise<T>): Promise<T> {
    const [badName] = await this.#names.errors([path], use);
    if (badName) throw badName;
    return this.#retry
      .run(async () => unwrap(await explained(this, [await outcomeOf(attempt())], () => needs))[0]!)
      .catch((error: unknown) => {
        throw error instanceof CallerError ? error.cause : error;
      });
  }

  async #inSlices<Item>(items: readonly Item[], send: Batch<Item, Stat | undefined>["send"]) {
    const outcomes: Outcome<Stat | undefined>[] = [];
    for (let at = 0; at < items.length; at += SURVEY_SIZE) {
      outcomes.push(...(await this.#retry.batch(items.slice(at, at + SURVEY_SIZE), { send })));
    }
    return outcomes.map((one) =>
      one.ok && one.value ? { ...one, value: withoutFakeMode(this.#host, one.value) } : one,
    );
  }

  /** Keeps names that the host can't carry off the wire. Each gets an error of its own. */
  async #carried<Item, Value>(
    items: readonly Item[],
    pathsOf: (item: Item) => string[],
    use: Use,
    run: Batch<Item, Value>["send"],
  ): Promise<Outcome<Value>[]> {
    const paths = items.map(pathsOf);
    const ofPaths = (await this.#names.errors(paths.flat(), use)).values();
    const errors = paths.map((some) => some.map(() => ofPaths.next().value).find(Boolean));
    const outcomes = (await run(items.filter((_, i) => !errors[i]))).values();
    return errors.map((error) => (error ? { ok: false, error } : outcomes.next().value!));
  }
}

const DONE: Outcome = { ok: true, value: undefined };
const alone = (path: string) => [path];
const own = ({ path }: Adjustment) => [path];
const both = ({ from, to }: Move) => [from, to];
const needsOfMove = ({ from, to }: Move): Needs => ({ entry: from, folder: posix.dirname(to) });

function unsupported(items: readonly unknown[], message: string): Outcome<never>[] {
  return items.map(() => ({ ok: false, error: new HostError("unsupported", message) }));
}
