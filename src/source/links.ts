import { posix } from "node:path";
import { once } from "../concurrency.ts";
import { collect } from "../content/content.ts";
import { nameFromBytes } from "../content/names.ts";
import { foldersOf, isWithin, joinPath, parentOf } from "../content/paths.ts";
import type { FileSink, Tree } from "../content/tree.ts";
import type { Source } from "./source.ts";

const MAX_HOPS = 40;
const MAX_LINK_BYTES = 4096;

/** The symbolic links of a tree. */
export class Links {
  /** What each says. */
  readonly targets: ReadonlyMap<string, string>;
  readonly #tree: Tree;

  static async of(source: Source, tree: Tree): Promise<Links> {
    const all = [...tree.entries].filter(([, entry]) => entry.kind === "link").map(([path]) => path);
    const targets = new Map<string, string>();
    for (const [path, { hash, size }] of await source.load(tree, all)) {
      targets.set(path, size > MAX_LINK_BYTES ? "/" : nameFromBytes(await collect(source.spool.get(hash).open())));
    }
    return new Links(tree, targets);
  }

  private constructor(tree: Tree, targets: ReadonlyMap<string, string>) {
    this.#tree = tree;
    this.targets = targets;
  }

  /** The path that a link names when it lies at `at`. Undefined if that is above the top. */
  aimOf(link: string, at = link): string | undefined {
    const target = this.targets.get(link) ?? "/";
    const aim = posix.join(parentOf(at), target, ".");
    return isRooted(target) || isWithin("..", aim) ? undefined : aim.replace(/^\.$/, "");
  }

  /** Walks a path as the kernel would. Undefined if it leaves the tree or loops. */
  follow(path: string): string | undefined {
    const walked: string[] = [];
    const ahead = path.split("/");
    for (let hops = 0, name = ahead.shift(); name !== undefined; name = ahead.shift()) {
      if (name === "" || name === ".") continue;
      if (name === "..") {
        if (walked.pop() === undefined) return undefined;
        continue;
      }
      const target = this.targets.get([...walked, name].join("/"));
      if (target === undefined) walked.push(name);
      else if (isRooted(target) || ++hops > MAX_HOPS) return undefined;
      else ahead.unshift(...target.split("/"));
    }
    return walked.join("/");
  }

  /**
   * What a copy in the link's place would hold: each path, with the tree's file for it. A link that leads to no file, or
   * to a folder around itself, has none.
   */
  *copyOf(link: string, at = link, outer: readonly string[] = []): Iterable<[place: string, file: string | undefined]> {
    const end = this.follow(link);
    if (end !== undefined && this.#tree.entries.has(end)) return yield [at, end];
    const open = [...outer, link];
    const files = end === undefined || open.some((one) => isWithin(end, one)) ? [] : (this.#below().get(end) ?? []);
    if (files.length === 0) yield [at, undefined];
    for (const file of files) {
      const place = joinPath(at, file.slice(`${end}/`.length));
      if (this.targets.has(file)) yield* this.copyOf(file, place, open);
      else yield [place, file];
    }
  }

  /** The files below each folder that a link leads to. */
  readonly #below = once(() => {
    const below = new Map(Array.from(this.targets.keys(), (link) => [this.follow(link), [] as string[]]));
    for (const path of this.#tree.entries.keys()) for (const folder of foldersOf(path)) below.get(folder)?.push(path);
    return below;
  });
}

/** On a Windows host, a drive or a backslash may lead anywhere. */
function isRooted(target: string): boolean {
  return /^(?:[/\\]|[a-z]:[/\\])|\.\.\\|\\\.\./i.test(target);
}

/** Reads paths that stand for others of the tree. Several may stand for one, so each round reads that once. */
export async function readThrough(
  tree: Tree,
  origins: ReadonlyMap<string, string>,
  paths: readonly string[],
  sink: FileSink,
): Promise<void> {
  for (let left = paths; left.length > 0;) {
    const round = new Map(left.map((path) => [origins.get(path) ?? path, path]));
    await tree.read([...round.keys()], (origin, chunks) => sink(round.get(origin) ?? origin, chunks));
    left = left.filter((path) => round.get(origins.get(path) ?? path) !== path);
  }
}

/** The tree with each link turned into the files that it leads to, and the links that lead to none. */
export function withoutLinks(tree: Tree, links: Links): { tree: Tree; skipped: string[] } {
  const entries = new Map(tree.entries);
  const origins = new Map<string, string>();
  const skipped = [];
  for (const link of links.targets.keys()) {
    entries.delete(link);
    for (const [place, file = ""] of links.copyOf(link)) {
      const entry = tree.entries.get(file);
      if (entry) entries.set(place, entry);
      else skipped.push(place);
      origins.set(place, file);
    }
  }
  return { tree: { ...tree, entries, read: (paths, sink) => readThrough(tree, origins, paths, sink) }, skipped };
}
