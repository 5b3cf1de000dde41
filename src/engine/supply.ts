import type { FileRecord, Stamp } from "../plan/files.ts";
import type { WantedTree } from "../plan/wanted-tree.ts";

/** What the engine may ask of the place that a wanted tree comes from. */
export interface Supply {
  /** Brings files into the spool that were not read, as their hashes were known. */
  load?(this: void, paths: readonly string[]): Promise<unknown>;
  /** Which of these edits made on the host its history has taken in, so that replacing them loses nothing. */
  takenIn?(
    this: void,
    edits: readonly { path: string; found: Stamp; record?: FileRecord }[],
  ): Promise<ReadonlySet<string>>;
}

/** What an operation hands to the engine. */
export interface Change {
  tree: WantedTree;
  supply?: Supply;
}
