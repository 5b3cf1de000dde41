import { existsSync, realpathSync } from "node:fs";
import { join, sep } from "node:path";
import { printable } from "../content/names.ts";
import { isSafePath, isWithin, joinPath } from "../content/paths.ts";
import type { Tree, TreeEntry } from "../content/tree.ts";
import { HgdeployError } from "../errors.ts";
import { shortId } from "../wording.ts";
import type { CheckoutPlace, History } from "./history.ts";
import { holdsRepository, type RepositoryLocation } from "./location.ts";

export type OpenHistory = (location: RepositoryLocation) => Promise<History>;

export interface Subrepository {
  folder: string;
  kind: string;
  id: string;
  /** Where its repository may be, likeliest first. Each comes from `placeWithin`. */
  places: (string | undefined)[];
  /** Other repositories in the clone, one of which it may have been moved to since. */
  elsewhere: (string | undefined)[];
  /** How to get it when it is missing. */
  cure: string;
  /** Clones it, and gives the place. Undefined where that is not ours to do. */
  clone(this: void): Promise<string | undefined>;
}

/** The real path of a folder that history names, unless that is absent or leads out of `base`. */
export function placeWithin(base: string, path: string): string | undefined {
  if (!isSafePath(path) || !existsSync(join(base, path))) return undefined;
  const place = realpathSync(join(base, path));
  return place.startsWith(realpathSync(base) + sep) ? place : undefined;
}

/** Flattens Mercurial's subrepositories and git's submodules into their parent's tree. */
export class Subrepositories {
  readonly #open: OpenHistory;
  readonly #opened = new Map<string, Promise<History>>();
  readonly #cloned = new Map<string, Promise<string | undefined>>();
  /** Set once the parent has pulled, since it may then name revisions that have yet to come. */
  mayPull = false;

  constructor(open: OpenHistory) {
    this.#open = open;
  }

  async flatten(own: Tree, all: Subrepository[], wanted?: (folder: string) => boolean): Promise<Tree> {
    const mounts = new Map<string, Tree>();
    for await (const [sub, history] of this.#findAll(all, wanted)) {
      const read = () => history.tree(sub.id, wanted && ((inner) => wanted(`${sub.folder}/${inner}`)));
      // Its own subrepositories are fetched only once it has pulled.
      mounts.set(sub.folder, await (this.mayPull ? read().catch(() => history.pull().then(read)) : read()));
    }
    return mounts.size === 0 ? own : mounted(own, mounts);
  }

  async checkOut(all: Subrepository[], place: CheckoutPlace): Promise<void> {
    for await (const [{ id, folder }, history] of this.#findAll(all, undefined)) {
      await history.checkOut(id, { ...place, folder: joinPath(place.folder, folder) });
    }
  }

  /** Without `wanted` all are needed, so that no error may advise to exclude one. */
  async *#findAll(
    all: Subrepository[],
    wanted: ((folder: string) => boolean) | undefined,
  ): AsyncIterable<[Subrepository, History]> {
    const isUnwanted = ({ folder }: Subrepository): boolean => wanted?.(folder) === false;
    const unwanted = new Set(all.filter(isUnwanted).flatMap((sub) => sub.places));
    for (const sub of all) {
      if (isUnwanted(sub)) continue;
      if (!isSafePath(sub.folder)) {
        throw new HgdeployError("usage", `subrepository ${printable(sub.folder)} lies outside the repository`, {
          hint: `Correct its path and commit${wanted ? ", or exclude it" : ""}.`,
        });
      }
      // A subrepository without commits has no files.
      if (/^0*$/.test(sub.id)) continue;
      const elsewhere = sub.elsewhere.filter((place) => !unwanted.has(place));
      yield [sub, await this.#find({ ...sub, elsewhere, cure: sub.cure + (wanted ? " Or exclude the folder." : "") })];
    }
  }

  /** The repository whose working copy is that folder. */
  at(root: string): Promise<History> | undefined {
    const kind = (["hg", "git"] as const).find(
      (one) => existsSync(join(root, `.${one}`)) && holdsRepository(root, one),
    );
    return kind && this.#openOnce({ kind, root });
  }

  async close(): Promise<void> {
    const opened = await Promise.allSettled(this.#opened.values());
    await Promise.all(opened.flatMap((result) => (result.status === "fulfilled" ? [result.value.close()] : [])));
  }

  #openOnce(location: RepositoryLocation): Promise<History> {
    const key = `${location.kind}:${location.root}`;
    const opening = this.#opened.get(key) ?? this.#open(location);
    this.#opened.set(key, opening);
    // It may be mended before the next deploy.
    opening.catch(() => this.#opened.delete(key));
    return opening;
  }

  /** Several targets may miss it at the same moment. */
  #cloneOnce(folder: string, clone: Subrepository["clone"]): Promise<string | undefined> {
    const cloning = this.#cloned.get(folder) ?? clone().finally(() => this.#cloned.delete(folder));
    this.#cloned.set(folder, cloning);
    return cloning;
  }

  async #find({ folder, kind, id, places, elsewhere, cure, clone }: Subrepository): Promise<History> {
    if (kind !== "hg" && kind !== "git") {
      throw new HgdeployError("usage", `subrepository ${printable(folder)} is of the kind ${printable(kind)}`, {
        hint: 'Only hg and git subrepositories can be read. Exclude it, and send its files with "extra".',
      });
    }
    let likeliest;
    for (const root of new Set([...places, ...elsewhere])) {
      if (root === undefined || !holdsRepository(root, kind)) continue;
      const opening = this.#openOnce({ kind, root });
      // What is wrong with another repository is no concern of this one.
      const history = places.includes(root) ? await opening : await opening.catch(() => undefined);
      if (history && (await history.lookup(id))) return history;
      if (places.includes(root)) likeliest ??= history;
    }
    if (this.mayPull) {
      await likeliest?.pull();
      const root = likeliest ? undefined : await this.#cloneOnce(folder, clone);
      if (root !== undefined) likeliest = await this.#openOnce({ kind, root });
      if (likeliest && (await likeliest.lookup(id))) return likeliest;
    }
    const problem = likeliest ? "lacks revision" : "is not in this clone, and is needed at revision";
    throw new HgdeployError("usage", `subrepository ${printable(folder)} ${problem} ${printable(shortId(id))}`, {
      hint: printable(cure),
    });
  }
}

function mounted(own: Tree, mounts: Map<string, Tree>): Tree {
  const entries = new Map<string, TreeEntry>(own.entries);
  const owners = new Map<string, string>();
  for (const [folder, tree] of mounts) {
    for (const [path, entry] of tree.entries) {
      entries.set(`${folder}/${path}`, entry);
      owners.set(`${folder}/${path}`, folder);
    }
  }
  const partial = [...mounts].filter(([, tree]) => tree.isOutOfSight);
  const isOutOfSight = (path: string) =>
    !entries.has(path) &&
    (own.isOutOfSight?.(path) === true ||
      partial.some(([folder, tree]) => isWithin(folder, path) && tree.isOutOfSight?.(path.slice(folder.length + 1))));

  /** The paths by the tree that holds them, as that tree knows them. */
  const split = (paths: readonly string[]) =>
    [["", own] as const, ...mounts].map(([folder, tree]) => {
      const held = paths.filter((path) => (owners.get(path) ?? "") === folder);
      return { folder, tree, inner: folder ? held.map((path) => path.slice(folder.length + 1)) : held };
    });

  return {
    entries,
    ...(own.isOutOfSight || partial.length > 0 ? { isOutOfSight } : {}),
    async read(paths, sink) {
      for (const { folder, tree, inner } of split(paths))
        await tree.read(inner, (path, chunks) => sink(joinPath(folder, path), chunks));
    },
    async filtered(paths) {
      const found = [];
      for (const { folder, tree, inner } of split(paths))
        found.push(((await tree.filtered?.(inner)) ?? []).map((path) => joinPath(folder, path)));
      return found.flat();
    },
  };
}
