import { inBackground, once } from "../concurrency.ts";
import { type Digest, Spool } from "../content/spool.ts";
import type { Tree } from "../content/tree.ts";
import type { History } from "../history/history.ts";
import { findRepository, type RepositoryLocation } from "../history/location.ts";
import { openHistory } from "../history/open.ts";

type OnRead = (path: string, digest: Digest) => void;

/** A repository and what has been read from it. Targets that share one read each file once. */
export class Source {
  readonly spool = new Spool();
  /** Where the repository is. It starts no process. */
  readonly location: () => Promise<RepositoryLocation>;
  /** Starts hg or git on first use. */
  readonly history: () => Promise<History>;
  readonly #shared = new Map<string, Promise<unknown>>();
  readonly #tidying: (() => Promise<unknown>)[] = [];
  readonly #digests = new Map<string, Digest>();
  #opened: Promise<History> | undefined;
  #reading: Promise<unknown> = Promise.resolve();

  /** Without a path, the repository that holds the current folder. */
  constructor(path?: string, env: NodeJS.ProcessEnv = process.env) {
    const find = (): RepositoryLocation => findRepository(path, process.cwd());
    const open = async (): Promise<History> => openHistory(find(), env);
    this.location = async () => find();
    this.history = once(() => (this.#opened = inBackground(open())));
  }

  /** Work that several targets need, such as a tree or a build, is done for the first that asks. */
  once<T>(key: string, work: () => Promise<T>): Promise<T> {
    if (!this.has(key)) this.#shared.set(key, inBackground(work()));
    return this.#shared.get(key) as Promise<T>;
  }

  has(key: string): boolean {
    return this.#shared.has(key);
  }

  onClose(tidy: () => Promise<unknown>): void {
    this.#tidying.push(tidy);
  }

  /** Reads the paths into the spool. `onRead` hears of each that this call has to read, as soon as it is there. */
  load(tree: Tree, paths: readonly string[], signal?: AbortSignal, onRead?: OnRead): Promise<Map<string, Digest>> {
    const idOf = (path: string): string => tree.entries.get(path)?.id ?? "";
    const isUnread = (path: string): boolean => !this.#digests.has(idOf(path));
    const read = async (): Promise<Map<string, Digest>> => {
      const unread = new Map(paths.filter(isUnread).map((path) => [idOf(path), path]));
      if (unread.size > 0) {
        signal?.throwIfAborted();
        await tree.read([...unread.values()], async (path, chunks) => {
          signal?.throwIfAborted();
          const digest = await this.spool.add(chunks);
          this.#digests.set(idOf(path), digest);
          onRead?.(path, digest);
        });
      }
      return new Map(paths.map((path) => [path, this.#digests.get(idOf(path)) ?? missing(path)]));
    };
    if (!paths.some(isUnread)) return read();
    const loading = this.#reading.then(read);
    this.#reading = loading.catch(() => {});
    return loading;
  }

  async close(): Promise<void> {
    await (await this.#opened?.catch(() => undefined))?.close();
    await this.spool.close();
    await Promise.all(this.#tidying.splice(0).map((tidy) => tidy()));
  }
}

function missing(path: string): never {
  throw new Error(`the tree did not deliver ${path}`);
}

export interface SourceOptions {
  /** A path, or a Source that several calls share. Default: the repository that holds the current folder. */
  repository?: string | Source;
}

export async function withSource<T>({ repository }: SourceOptions, work: (source: Source) => Promise<T>): Promise<T> {
  if (repository instanceof Source) return work(repository);
  const source = new Source(repository);
  try {
    return await work(source);
  } finally {
    await source.close();
  }
}
