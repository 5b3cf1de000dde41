// What the working copy has at a path. It goes by the bytes, since a status listing leaves much out.
import { createReadStream, type Stats } from "node:fs";
import { lstat } from "node:fs/promises";
import { join } from "node:path";
import { once, onceEach } from "../../concurrency.ts";
import { nameToBytes } from "../../content/names.ts";
import { foldersOf } from "../../content/paths.ts";
import { type Digest, digestOf } from "../../content/spool.ts";
import { HgdeployError, messageOf, systemCode } from "../../errors.ts";
import type { History } from "../../history/history.ts";
import type { RepositoryNames } from "../../source/repository-names.ts";
import type { Source } from "../../source/source.ts";

export interface LocalFile {
  /** The hash of the file on disk. */
  hash?: string;
  /** The checked-out revision's version, which is in the spool. */
  committed?: Digest;
  /** Why writing there would lose something. */
  obstacle?: string;
}

const UNCOMMITTED = "has uncommitted changes";
const OTHER_KIND = "a link or another kind of file is in the way";

/** A working copy or one of its subrepositories, each with its own checked-out revision. */
export class Checkout {
  readonly history: History;
  readonly names: RepositoryNames;
  readonly #source: Source;
  readonly #open = once(async () => {
    const id = (await this.history.checkedOut())?.id ?? null;
    return { id, tree: await this.history.tree(id, () => false) };
  });
  readonly #nested = onceEach(async (folder): Promise<Checkout | undefined> => {
    const history = await this.history.nested(folder);
    return history && new Checkout(this.#source, history, this.names);
  });

  constructor(source: Source, history: History, names: RepositoryNames) {
    this.#source = source;
    this.history = history;
    this.names = names;
  }

  /** Windows shows as text what history holds in its code page. Elsewhere a name is the same bytes in both. */
  onDisk(path: string): Buffer {
    return nameToBytes(join(this.history.root, process.platform === "win32" ? this.names.decode(path) : path));
  }

  stat(path: string): Promise<Stats | undefined> {
    return lstat(this.onDisk(path)).catch((error: unknown) =>
      systemCode(error) === "ENOENT" || systemCode(error) === "ENOTDIR" ? undefined : this.#cannotRead(path, error),
    );
  }

  async file(path: string): Promise<LocalFile> {
    const { id, tree } = await this.#open();
    for (const folder of foldersOf(path)) {
      if ((await this.stat(folder))?.isDirectory() === false) return { obstacle: OTHER_KIND };
      const inner = await this.#nested(folder);
      if (inner) return inner.file(path.slice(folder.length + 1));
    }
    const stat = await this.stat(path);
    if (stat && !stat.isFile()) return { obstacle: OTHER_KIND };

    const committed = tree.entries.has(path) ? (await this.#source.load(tree, [path])).get(path) : undefined;
    if (!stat) {
      const isDeleted = committed && (await this.history.uncommitted())?.includes(path);
      return { committed, obstacle: isDeleted ? UNCOMMITTED : undefined };
    }
    const { hash } = await digestOf(createReadStream(this.onDisk(path))).catch((error) =>
      this.#cannotRead(path, error),
    );
    // Line endings, keywords and filters make a clean file differ from what is stored.
    const isHeld =
      hash === committed?.hash ||
      (id !== null && hash === (await (await this.history.workingCopy()).hashAtCheckout(id, path)));
    return { hash, committed, obstacle: isHeld ? undefined : UNCOMMITTED };
  }

  #cannotRead(path: string, error: unknown): never {
    throw new HgdeployError("failed", `cannot read ${join(this.history.root, path)}: ${messageOf(error)}`, {
      hint: "Nothing was copied.",
    });
  }
}
