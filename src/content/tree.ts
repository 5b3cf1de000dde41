export type FileKind = "file" | "executable" | "link";

export interface TreeEntry {
  /** Equal ids mean equal bytes. The reverse need not hold: a file changed and changed back may get a new id. */
  readonly id: string;
  readonly kind: FileKind;
}

/** Takes one file's bytes (for a link, its target). It must read them to the end before it resolves. */
export type FileSink = (path: string, chunks: AsyncIterable<Buffer>) => Promise<void>;

/** A set of files and a way to read them. Revisions and build output both give trees. */
export interface Tree {
  readonly entries: ReadonlyMap<string, TreeEntry>;
  /** Streams each of the paths to the sink exactly once, one at a time and in any order, or rejects. */
  read(paths: readonly string[], sink: FileSink): Promise<void>;
  /** The folders that hold nothing. Only a tree that was read from a disk has any. */
  readonly emptyFolders?: readonly string[];
  /** Set when the source holds only a part of the files (a narrow clone): true for a path that it can't see. */
  readonly isOutOfSight?: (path: string) => boolean;
  /** Those of the paths that a filter such as git-crypt stores in another form than a checkout has. */
  readonly filtered?: (paths: readonly string[]) => Promise<string[]>;
}
