import { realpathSync } from "node:fs";
import { basename, dirname, join, relative, sep } from "node:path";
import { hasRawBytes, nameToBytes } from "../content/names.ts";
import { allFoldersOf, foldersOf, isWithin, joinPath, parentOf } from "../content/paths.ts";
import type { Tree, TreeEntry } from "../content/tree.ts";
import { HgdeployError } from "../errors.ts";
import { isBuiltId } from "../plan/files.ts";
import { layoutOf } from "../plan/layout.ts";
import { compilePatterns } from "../plan/patterns.ts";
import { isOwnFile, makeRules, type Rules, type Selection } from "../plan/rules.ts";
import { shortId } from "../wording.ts";
import { type IgnoreFiles, ignoreRule, readIgnoreFiles } from "./ignore-rules.ts";
import { Links, readThrough, withoutLinks } from "./links.ts";
import { type RepositoryNames, repositoryNames } from "./repository-names.ts";
import type { Source } from "./source.ts";

const isPlaceholder = (path: string): boolean => /\/\.(?:git|hg)ignore$/.test(path);

export interface SiteTreeOptions {
  selection: Selection;
  configFile?: string;
  /** The state folder's path in the site. */
  stateFolder?: string;
  /** False: a link becomes the files of the repository that it leads to, or is left out. */
  links: boolean;
  /** The host's code page, in which names that are not UTF-8 are taken to be. */
  encoding?: string;
  extra?: Tree;
  /** Stands in for the revision's files: what its build left, or what a release file holds. */
  built?: Tree;
  /** For files that come without their ignore files: whether those leave out a path of the site. */
  isIgnored?: (path: string) => boolean;
}

/** The files that a site should hold, by their paths in it. */
export interface SiteTree extends Tree {
  rules: Rules;
  /** The path in the repository of each file that comes from history. */
  originOf(path: string): string | undefined;
  /** The same, or else where a new file would belong. Undefined if `map` leads nothing there. */
  placeOf(path: string): string | undefined;
  names: RepositoryNames;
  ignoreFiles: IgnoreFiles;
  /** The folders that are empty, or hold only a placeholder such as a .gitignore, which is never sent. */
  folders: string[];
  /** Links that are left out, as they lead to no file that could be sent in their place. */
  skippedLinks: string[];
  /** Committed links to folders, which are sent as copies. */
  copiedLinks: string[];
  /** Links of `extra` that are sent, although they lead out of the site. */
  strayLinks: string[];
  /** Whether the repository has any file below `root`, excluded ones too. */
  hasRoot: boolean;
  /** The folders of `map` that the repository lacks. */
  unmapped: string[];
}

/** So that a head start, and targets with the same rules, make each tree once. */
const made = new WeakMap<Source | Tree, Map<string, Promise<SiteTree>>>();

/** Whether a folder of the repository, such as a subrepository, may hold files of the site. */
export function reachesSite(selection: Selection): (folder: string) => boolean {
  const [isExcluded, { reaches }] = [compilePatterns(selection.exclude), layoutOf(selection)];
  return (folder) => hasRawBytes(folder) || reaches(folder, isExcluded);
}

/** A revision's files, without the subrepositories that can't be part of the site. */
export function revisionTree(source: Source, id: string | null, selection: Selection): Promise<Tree> {
  const { root, map, exclude } = selection;
  const key = JSON.stringify(["tree", id, root, map, exclude]);
  return source.once(key, async () => (await source.history()).tree(id, reachesSite(selection)));
}

export function siteTree(source: Source, id: string | null, options: SiteTreeOptions): Promise<SiteTree> {
  if (options.extra) return makeSiteTree(source, id, options);
  const { selection, configFile, stateFolder, links, encoding, built } = options;
  const { root, map, repositoryEncoding, include, exclude, preserve, linger, lasting } = selection;
  const trees = made.get(built ?? source) ?? new Map<string, Promise<SiteTree>>();
  const rules = [root, map, repositoryEncoding, include, exclude, preserve, linger, lasting];
  const key = JSON.stringify([id, rules, configFile, stateFolder, links, encoding]);
  const tree = trees.get(key) ?? makeSiteTree(source, id, options);
  made.set(built ?? source, trees.set(key, tree));
  return tree;
}

async function makeSiteTree(source: Source, id: string | null, options: SiteTreeOptions): Promise<SiteTree> {
  const { selection, stateFolder, built } = options;
  const { tree: extra, skipped: skippedLinks, stray: strayLinks } = await extraFor(source, options);
  const { root } = selection;
  const tree = built ?? (await revisionTree(source, id, selection));
  const configPath = options.configFile && pathInRepository((await source.history()).root, options.configFile);
  const [names, decode] = await Promise.all([
    repositoryNames(selection.repositoryEncoding),
    nameDecoder(options.encoding),
  ]);
  const layout = layoutOf(selection);
  const inSite = (origin: string): string => decode(layout.toSite(names.decode(origin)) ?? "");
  // Where `map` merges two folders, a path of the site has two possible origins.
  const originsOf = (path: string): string[] => {
    const all = layout.originsOf(path);
    const present = all.length > 1 ? all.filter((origin) => tree.entries.has(names.encode(origin))) : [];
    return present.length > 0 ? present : all.slice(0, 1);
  };
  const forAllOrigins = (test: (origin: string) => boolean) => (path: string) => {
    const all = originsOf(path);
    return all.length > 0 && all.every(test);
  };

  const offLimits = [configPath ? inSite(configPath) : "", stateFolder ?? ""].filter((path) => path !== "");
  const ignoreFiles = await readIgnoreFiles(source, tree, root, names);
  const isIgnored = ignoreRule(ignoreFiles, root);
  const own = makeRules(selection, offLimits, options.isIgnored ?? (isIgnored && forAllOrigins(isIgnored)));
  const isOutOfSight = tree.isOutOfSight;
  const isHidden = isOutOfSight && forAllOrigins(isOutOfSight);
  const rules: Rules = isHidden
    ? { ...own, isExcluded: (path) => own.isExcluded(path) || (isHidden(path) && !extra?.entries.has(path)) }
    : own;

  const entries = new Map<string, TreeEntry>();
  const origins = new Map<string, string>();
  const doubtful = [];
  const bare = (tree.emptyFolders ?? []).map(inSite);
  let hasRoot = false;
  let unmapped = Object.keys(selection.map ?? {});
  /** The site's path for a place in the repository, if a file there is to be sent. */
  const admit = (place: string): string | undefined => {
    const path = inSite(place);
    if (path === "") return undefined;
    hasRoot = true;
    const name = names.decode(place);
    if (unmapped.length > 0) unmapped = unmapped.filter((from) => !isWithin(joinPath(root, from), name));
    if (!rules.isExcluded(path) && !(selection.map && isIgnored?.(name))) return path;
    if (isPlaceholder(path)) bare.push(parentOf(path));
    return undefined;
  };
  const add = (path: string, origin: string, entry: TreeEntry): void => {
    if (entries.has(path)) throw storedTwice(path, [origins.get(path) ?? "", origin].map(names.decode));
    entries.set(path, entry);
    origins.set(path, origin);
  };
  for (const [origin, entry] of tree.entries) {
    const path = admit(origin);
    if (entry.kind === "link" && (path ? !options.links || built : isWithin(origin, root))) doubtful.push(origin);
    else if (path) add(path, origin, entry);
  }

  const links = doubtful.length > 0 ? await Links.of(source, tree) : undefined;
  const copiedLinks = [];
  const isIgnoredAtTop = compilePatterns(ignoreFiles.top);
  const isKeptOff = (file: string): boolean =>
    inSite(file) === "" ? isIgnoredAtTop(names.decode(file)) : rules.isGivenUp(inSite(file));
  for (const link of doubtful) {
    const [path, entry] = [inSite(link), tree.entries.get(link)];
    if (!links || !entry) continue;
    const mayStay = options.links && path !== "";
    const aim = mayStay ? links.aimOf(link, path) : undefined;
    const isSound = aim !== undefined && inSite(links.aimOf(link) ?? "") === aim && !rules.isExcluded(aim);
    // A committed link to a folder must not publish what is excluded there. A build's may lead into its node_modules.
    const copy = (isSound ? [] : [...links.copyOf(link)]).filter(
      ([place, file]) => !file || place === link || isBuiltId(entry.id) || !isKeptOff(file),
    );
    const isSendable = (file = ""): boolean => file !== "" && file !== configPath && !isOwnFile(file);
    if (!copy.some(([, file]) => isSendable(file))) {
      // A committed link may be meant for something that only the host has. One that a build made is not.
      if (mayStay && (aim !== undefined || !isBuiltId(entry.id))) add(path, link, entry);
      else if (path !== "") skippedLinks.push(path);
      continue;
    }
    if (path !== "" && !isBuiltId(entry.id) && copy[0]?.[0] !== link) copiedLinks.push(path);
    for (const [place, file = ""] of copy) {
      const [inner, found] = [admit(place), isSendable(file) && tree.entries.get(file)];
      if (inner && found) add(inner, file, found);
      else if (inner) skippedLinks.push(inner);
    }
  }

  if (extra) {
    addExtra(entries, origins, extra, rules);
    bare.push(...(extra.emptyFolders ?? []), ...[...extra.entries.keys()].filter(isPlaceholder).map(parentOf));
  }
  if (extra || selection.map) refuseClashes(entries);
  const read: Tree["read"] = async (paths, sink) => {
    const fromExtra = paths.filter((path) => !origins.has(path));
    if (fromExtra.length > 0) await extra?.read(fromExtra, sink);
    await readThrough(
      tree,
      origins,
      paths.filter((path) => origins.has(path)),
      sink,
    );
  };
  return {
    entries,
    read,
    rules,
    originOf: (path) => origins.get(path),
    placeOf: (path) => origins.get(path) ?? originsOf(path).map(names.encode)[0],
    names,
    ignoreFiles,
    folders: emptyFolders(bare, entries, rules),
    skippedLinks,
    copiedLinks,
    strayLinks,
    hasRoot,
    unmapped,
    isOutOfSight,
    async filtered(paths) {
      const stored = new Set(paths.flatMap((path) => origins.get(path) ?? []));
      const found = new Set(await tree.filtered?.([...stored]));
      return paths.filter((path) => found.has(origins.get(path) ?? ""));
    },
  };
}

async function extraFor(
  source: Source,
  { extra, links: canLink }: SiteTreeOptions,
): Promise<{ tree: Tree | undefined; skipped: string[]; stray: string[] }> {
  if (!extra) return { tree: undefined, skipped: [], stray: [] };
  const links = await Links.of(source, extra);
  if (!canLink) return { ...withoutLinks(extra, links), stray: [] };
  return {
    tree: extra,
    skipped: [],
    stray: [...links.targets.keys()].filter((link) => links.follow(link) === undefined),
  };
}

function emptyFolders(bare: readonly string[], entries: ReadonlyMap<string, unknown>, rules: Rules): string[] {
  if (bare.length === 0) return [];
  const filled = allFoldersOf(entries.keys());
  const isFree = (folder: string): boolean => ![...foldersOf(folder), folder].some((path) => entries.has(path));
  return [...new Set(bare)]
    .filter((folder) => folder !== "" && isFree(folder) && !filled.has(folder) && !rules.isGivenUp(folder))
    .sort();
}

/** Refuses a `root`, or a folder of `map`, that the revision lacks: that would empty the site, or a part of it. */
export function requireRoot(tree: SiteTree, root: string, id: string | null): void {
  if (id === null || tree.isOutOfSight) return;
  if (!tree.hasRoot && root !== "") throw missingRoot(root, id);
  const [lacking] = tree.unmapped;
  if (!lacking) return;
  throw new HgdeployError(
    "usage",
    `revision ${shortId(id)} has no files in "${joinPath(root, lacking)}", which "map" names`,
    {
      hint: `Correct "map", or remove that entry. Its keys are folders of ${root ? `"${root}"` : "the repository"}.`,
    },
  );
}

export function missingRoot(root: string, id: string | null): HgdeployError {
  return new HgdeployError("usage", `revision ${shortId(id)} has no files in the folder "${root}"`, {
    hint: 'Set "root" to a folder of the repository, or leave it out to deploy all of it.',
  });
}

function storedTwice(path: string, origins: string[]): HgdeployError {
  if (origins[0] !== origins[1]) {
    return new HgdeployError("usage", `"map" puts two files at ${path}`, {
      items: origins,
      hint: "Remove one of the two, or list it in .hgdeployignore.",
    });
  }
  return new HgdeployError("usage", `the repository holds ${path} twice: with its name in UTF-8, and in a code page`, {
    hint: "Remove one of the two, or exclude the path.",
  });
}

function addExtra(entries: Map<string, TreeEntry>, origins: Map<string, string>, extra: Tree, rules: Rules): void {
  for (const [path, entry] of extra.entries) {
    if (rules.isExcluded(path)) continue;
    entries.set(path, entry);
    origins.delete(path);
  }
}

function refuseClashes(entries: ReadonlyMap<string, unknown>): void {
  const clashes = [...allFoldersOf(entries.keys())].filter((folder) => entries.has(folder));
  if (clashes.length > 0) {
    throw new HgdeployError("usage", '"extra" or "map" makes both a file and a folder of the same path', {
      items: clashes,
      hint: "Change where it leads, or exclude the repository's files there.",
    });
  }
}

export function pathInRepository(repository: string, file: string): string {
  const real = (folder: string): string => {
    try {
      return realpathSync(folder);
    } catch {
      return folder;
    }
  };
  return relative(real(repository), join(real(dirname(file)), basename(file))).replaceAll(sep, "/");
}

async function nameDecoder(encoding: string | undefined): Promise<(path: string) => string> {
  if (encoding === undefined) return (path) => path;
  const { default: iconv } = await import("iconv-lite");
  return (path) => {
    if (!hasRawBytes(path)) return path;
    const decoded = iconv.decode(nameToBytes(path), encoding);
    return decoded.includes("\ufffd") ? path : decoded;
  };
}
