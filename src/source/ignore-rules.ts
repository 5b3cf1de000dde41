import { collect } from "../content/content.ts";
import { joinPath } from "../content/paths.ts";
import type { Tree } from "../content/tree.ts";
import { parseIgnoreFile } from "../plan/ignore-file.ts";
import { compilePatterns } from "../plan/patterns.ts";
import type { RepositoryNames } from "./repository-names.ts";
import type { Source } from "./source.ts";

const IGNORE_FILE = ".hgdeployignore";

/** The patterns of the file in the repository's top folder, and of the one in `root`. Each speaks from its own folder. */
export interface IgnoreFiles {
  top: string[];
  inRoot: string[];
}

export async function readIgnoreFiles(
  source: Source,
  tree: Tree,
  root: string,
  names: RepositoryNames,
): Promise<IgnoreFiles> {
  const inRoot = joinPath(root, IGNORE_FILE);
  const files = [...new Set([IGNORE_FILE, inRoot, names.encode(inRoot)])].filter((path) => tree.entries.has(path));
  const found: IgnoreFiles = { top: [], inRoot: [] };
  for (const [file, { hash }] of await source.load(tree, files)) {
    const patterns = parseIgnoreFile(await collect(source.spool.get(hash).open()), file);
    found[file === IGNORE_FILE ? "top" : "inRoot"].push(...patterns);
  }
  return found;
}

/** Whether a path of the repository, below `root`, is ignored; undefined if none is. */
export function ignoreRule({ top, inRoot }: IgnoreFiles, root: string): ((origin: string) => boolean) | undefined {
  if (top.length + inRoot.length === 0) return undefined;
  const [fromTop, fromRoot] = [compilePatterns(top), compilePatterns(inRoot)];
  return (origin) => fromTop(origin) || fromRoot(origin.slice(root.length + 1));
}
