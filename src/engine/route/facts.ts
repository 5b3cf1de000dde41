// All that routes are chosen from, besides the plan. A run only ever adds to it.
import type { Stat } from "../../transport/stat.ts";

export type FactKind =
  /** A way to stage the path that has failed. */
  | `no ${"ahead" | "left" | "backup" | "copy" | "bundle"}`
  /** A way to keep what it holds that has failed. */
  | `no kept ${"rename" | "link" | "copy" | "helper"}`
  /** A way to switch it that the host has refused: from the staging folder, or from its own. */
  | `no ${"rename" | "replace"} from ${"stage" | "folder"}`
  /** An earlier run left a part of it. */
  | "begun"
  /** The host did not give it its time; and it was sent again, for a later time than the old file's. */
  | "undated"
  | "sent again"
  /** Only a file that is made in its folder gets the group that it needs. */
  | "inherits group"
  /** It came in a bundle, and lies in the staging folder. */
  | "unpacked"
  /** No new file can be made as usable as the old one. */
  | "irreplaceable"
  /** Of a folder of the site. */
  | "other mount"
  | "no deletes"
  /** Of the backup's folder. */
  | "not made";

export type Fact = readonly [kind: FactKind, path: string];

export interface Facts {
  canRename: boolean;
  canLink: boolean;
  canCopy: boolean;
  isPipelined: boolean;
  /** Bundle mode is on; and there is a shell or an address for it to try. */
  canBundle: boolean;
  hasHelper: boolean;
  resetsCache: boolean;
  isFull: boolean;
  /** An FTP listing may hide a file's group, or make up its mode. */
  mayHideGroups: boolean;
  hasFakeModes: boolean;
  /** What the host makes of a new folder, which shows its umask and who the account is. */
  sample: Stat | undefined;

  /** The names of the state folder and the staging folder. */
  stateName: string;
  stage: string;
  hasLeftovers: boolean;
  /** The staged names of the files that set out before there was a plan. */
  sentAhead: { has(name: string): boolean };
  /** The time that the files are to have, by the host's clock. */
  time: number | undefined;
  /** The name of the backup on the host. Or, for a revert, where in older backups the files belong. */
  backup: string | ReadonlyMap<string, string> | undefined;

  found: ReadonlyMap<FactKind, ReadonlySet<string>>;
}

export function knows({ found }: Facts, kind: FactKind, path: string): boolean {
  return found.get(kind)?.has(path) === true;
}

export function learn(facts: Facts, news: readonly Fact[]): Facts {
  const found = new Map([...facts.found].map(([kind, paths]) => [kind, new Set(paths)]));
  for (const [kind, path] of news) found.set(kind, (found.get(kind) ?? new Set<string>()).add(path));
  return { ...facts, found };
}

export function factsAbout(kind: FactKind, files: readonly { path: string }[]): Fact[] {
  return files.map(({ path }) => [kind, path]);
}
