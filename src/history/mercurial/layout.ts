import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";

/** What the files in .hg say about a repository, before hg is asked. */
export interface Layout {
  /** The .hg folder that holds the store: another repository's, for a share. */
  source: string;
  requirements: ReadonlySet<string>;
  /** The extensions that it takes to see the repository as its users do. */
  extensions: string[];
  /** The names of the applied MQ patches, by id. */
  patches: ReadonlyMap<string, string>;
}

const EXTENSION_FOR: Readonly<Record<string, string>> = {
  largefiles: "largefiles",
  lfs: "lfs",
  "narrowhg-experimental": "narrow",
  "exp-sparse": "sparse",
  "exp-sqlite-001": "sqlitestore",
  shared: "share",
  relshared: "share",
};

export function readLayout(root: string): Layout {
  const own = join(root, ".hg");
  const source = resolve(own, linesOf(own, "sharedpath")[0] ?? ".");
  const requirements = new Set([...linesOf(own, "requires"), ...linesOf(source, "store", "requires")]);
  const queue = linesOf(own, "patches.queue")[0];
  const applied = linesOf(own, queue ? `patches-${queue}` : "patches", "status");
  const patches = new Map(applied.map((line) => [line.slice(0, 40), line.slice(41)]));
  const extensions = [...requirements].flatMap((requirement) => EXTENSION_FOR[requirement] ?? []);
  if (patches.size > 0) extensions.push("mq");
  return { source, requirements, extensions, patches };
}

/** No lines if the file can't be read: hg reports those that matter. */
export function linesOf(...path: string[]): string[] {
  try {
    return readFileSync(join(...path), "utf8")
      .split(/\r?\n/)
      .filter(Boolean);
  } catch {
    return [];
  }
}
