import { randomBytes } from "node:crypto";
import { constants, mkdir, open, readdir, rename, rm, stat, utimes } from "node:fs/promises";
import { dirname, join } from "node:path";
import { cacheFolderOf } from "../../config/scope.ts";
import type { Environment } from "../../config/variables.ts";
import { sha256 } from "../../content/spool.ts";
import { HgdeployError } from "../../errors.ts";
import { type BuildIndex, StoredBuild } from "./stored-build.ts";

/** It is part of each file's name, so that no version of hgdeploy meets a file of another. */
const VERSION = 1;
const DEFAULT_MEGABYTES = 2000;

/** The place of one build in this machine's cache. A run holds the file open, so that another may replace or drop it. */
export class CacheEntry {
  readonly #env: Environment;
  readonly #name: string;
  readonly #draftName = `${randomBytes(16).toString("hex")}.draft`;

  constructor(env: Environment, revision: string, key: string) {
    this.#env = env;
    this.#name = `${sha256(`${revision} ${key}`).slice(0, 32)}.v${VERSION}`;
  }

  async exists(): Promise<boolean> {
    try {
      return (await stat(this.#pathOf(this.#name))).isFile();
    } catch {
      return false;
    }
  }

  /** Undefined if it is absent or damaged. */
  async open(): Promise<{ store: StoredBuild; index: BuildIndex } | undefined> {
    let store;
    try {
      const path = this.#pathOf(this.#name);
      // Opening a pipe would wait for ever.
      store = new StoredBuild(await open(path, constants.O_RDONLY | constants.O_NONBLOCK));
      const index = await store.readIndex();
      await utimes(path, new Date(), new Date()).catch(() => {});
      return { store, index };
    } catch {
      await store?.close();
      return undefined;
    }
  }

  /** A file to fill, which no run finds until it is kept. */
  async draft(): Promise<StoredBuild> {
    const path = this.#pathOf(this.#draftName);
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    return new StoredBuild(await open(path, "wx+", 0o600));
  }

  /** Drops the builds that went longest unused until the cache fits its bound. This one stays, however large. */
  async keep(mostBytes: number): Promise<void> {
    await rename(this.#pathOf(this.#draftName), this.#pathOf(this.#name));
    const names = (await readdir(this.#pathOf(""))).filter((name) => /^[0-9a-f]{32}\.\w+$/.test(name));
    const found = await Promise.all(
      names.map((name) =>
        stat(this.#pathOf(name)).then(
          ({ size, mtimeMs }) => [{ name, size, mtimeMs }],
          () => [],
        ),
      ),
    );
    let total = 0;
    for (const { name, size } of found.flat().sort((a, b) => b.mtimeMs - a.mtimeMs)) {
      if ((total += size) > mostBytes && name !== this.#name) await this.#remove(name);
    }
  }

  dropDraft(): Promise<void> {
    return this.#remove(this.#draftName);
  }

  async #remove(name: string): Promise<void> {
    try {
      await rm(this.#pathOf(name));
    } catch {
      // It is gone, or Windows keeps it for a run that has it open.
    }
  }

  #pathOf(name: string): string {
    const folder = cacheFolderOf(this.#env);
    if (folder === undefined) throw new Error("this user has no home folder");
    return join(folder, "builds", name);
  }
}

export function cacheBound({ HGDEPLOY_BUILD_CACHE_MB: written }: Environment): number {
  if (!written || /^\d+$/.test(written)) return Number(written || DEFAULT_MEGABYTES) * 1e6;
  throw new HgdeployError("usage", "HGDEPLOY_BUILD_CACHE_MB is not a whole number", {
    hint: "Write a number of megabytes, such as 500.",
  });
}
