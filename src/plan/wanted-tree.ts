import type { Access } from "../transport/stat.ts";
import type { FileRecord, NewFile, Stamp } from "./files.ts";
import type { Intent } from "./move.ts";
import type { Refusal } from "./refusal.ts";
import type { Operation, Release } from "./release.ts";
import type { Rules } from "./rules.ts";

export interface WantedFile extends NewFile {
  /** Set for a file of a revision. If the manifest has its content, the host is taken to have it too. */
  id?: string;
  /** The host was found to hold something else, although size and time may be as recorded. */
  isChanged?: boolean;
}

/** The content of a path, as a backup keeps it on the host. */
export interface KeptFile extends Stamp {
  path: string;
  /** Its path in the state folder. */
  at: string;
  /** No deploy sent it, so history is no second source. */
  isUnique?: boolean;
}

/** All that an operation says, as plain data. The planner works out the rest. */
export interface WantedTree extends Intent {
  /** What the host runs afterwards. */
  release: Release;
  /** What each path is to hold; null is nothing. */
  files: ReadonlyMap<string, WantedFile | null>;
  /** The files that it doesn't list are to go. Otherwise they stay as they are. */
  isWhole?: boolean;
  /** Folders that are to exist even if empty, and what they are to be like if they have to be made. */
  folders?: ReadonlyMap<string, Access | undefined>;
  /** Default: the target's own. A revision adds its ignore files. */
  rules?: Rules;
  /** What the operation found wrong while it read the files. */
  objections?: readonly Refusal[];

  /** For files without an id: the records that are to stand. A path that is not listed keeps its own. */
  records?: ReadonlyMap<string, FileRecord | null>;
  /** What else a path may hold without that being an edit made on the host. */
  known?: ReadonlyMap<string, readonly Stamp[]>;
  /** Paths that were asked for by name, so that no rule keeps them as they are. */
  named?: ReadonlySet<string>;
  /** Replacing what the host holds is its very purpose, so that is no conflict as long as a backup is made. */
  overwrites?: boolean;
  /** The folders that were found to be sites of their own. Default: those of the configuration. */
  nestedSites?: readonly string[];
  /** This run prunes no backup of that entry of the log, or of a later one. */
  sparesFrom?: number;
  /** Files of it that may lie on the host already. The planner never looks at them. */
  kept?: readonly KeptFile[];
}

/** The tree that leaves a host as it is. */
export function unchangedTree(operation: Operation, release: Release): WantedTree {
  return { operation, release, files: new Map() };
}
