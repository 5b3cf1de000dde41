import { once } from "../../concurrency.ts";
import { printable } from "../../content/names.ts";
import { HgdeployError } from "../../errors.ts";
import { ByteReader } from "../byte-reader.ts";
import type { Child } from "../child.ts";
import { Pool } from "../pool.ts";
import type { Git } from "./git.ts";
import { fetchAbsent, promisorOf } from "./partial-clone.ts";

export interface Blob {
  path: string;
  id: string;
}

/** Must take exactly `size` bytes from the reader. */
export type BlobTaker = (path: string, size: number, reader: ByteReader) => Promise<void>;

/** One `git cat-file --batch`. It answers each id with "ID blob SIZE", a line break, the bytes and a line break. */
class Batch {
  readonly #child: Child;
  readonly #reader: ByteReader;

  constructor(git: Git) {
    this.#child = git.start(["cat-file", "--batch"]);
    this.#reader = new ByteReader(this.#child.output(), () => this.#child.failure(`cannot read from ${git.root}`));
  }

  get alive(): boolean {
    return this.#child.alive;
  }

  async read(blobs: readonly Blob[], take: BlobTaker): Promise<void> {
    this.#child.input.write(blobs.map(({ id }) => `${id}\n`).join(""));
    for (const { path, id } of blobs) {
      const [answered, type, size] = (await this.#reader.until(10)).toString().split(" ");
      if (answered !== id || type !== "blob") {
        throw new HgdeployError("failed", `the repository lacks the content of ${printable(path)}`, {
          hint: "Check it with `git fsck`. A partial clone needs to reach its remote.",
        });
      }
      await take(path, Number(size), this.#reader);
      await this.#reader.exactly(1);
    }
  }

  stop(): Promise<void> {
    return this.#child.stop();
  }
}

export class Blobs {
  readonly #git: Git;
  readonly #pool: Pool<Batch>;
  readonly #promisor = once(() => promisorOf(this.#git));

  constructor(git: Git) {
    this.#git = git;
    this.#pool = new Pool(() => new Batch(git));
  }

  async read(blobs: readonly Blob[], take: BlobTaker): Promise<void> {
    const remote = blobs.length > 1 ? await this.#promisor() : undefined;
    if (remote !== undefined) await fetchAbsent(this.#git, remote, [...new Set(blobs.map(({ id }) => id))]);
    if (blobs.length > 0) await this.#pool.hold((batch) => batch.read(blobs, take));
  }
}
