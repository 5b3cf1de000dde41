import type { Tree } from "../content/tree.ts";
import type { Branches } from "./branches.ts";
import type { WorkingCopy } from "./working-copy.ts";

export interface Revision {
  /** The full hash. */
  id: string;
  /** Mercurial's named branch; for git, the branches that point here are in `bookmarks`. */
  branch: string | null;
  tags: string[];
  bookmarks: string[];
  author: string;
  /** ISO 8601. */
  date: string;
  /** The first line of the message. */
  summary: string;
}

/** What became of a revision that was once deployed. */
export type Fate =
  | { state: "present" }
  | { state: "rewritten"; successors: string[] }
  | { state: "pruned" }
  /** Stripped, beyond a shallow clone's depth, or never pulled: its tree can't be read. */
  | { state: "unknown" };

/** Which revisions a target accepts. */
export interface Policy {
  allowSecret: boolean;
  allowObsolete: boolean;
  allowPatches: boolean;
  requirePublic: boolean;
  /** True for any tag, or a glob that one of its tags must match. */
  requireTag: boolean | string;
  requireBranch: string | undefined;
}

export interface LogFormat {
  template?: string;
  style?: string;
}

/** Where a repository is checked out: at `folder` below `top`. */
export interface CheckoutPlace {
  top: string;
  folder: string;
  /** Puts one repository's own files into its folder. */
  write(this: void, folder: string, tree: Tree): Promise<void>;
}

/** A repository. Calls may overlap. Ids are full hashes; null is the empty revision before the first. */
export interface History {
  readonly kind: "hg" | "git";
  /** The working copy's folder, or the repository's own where there is none. */
  readonly root: string;

  /** The one visible revision that a user's text names; null for "null". A usage error for none or several. */
  resolve(spec: string): Promise<Revision | null>;
  /** The working copy's parent; undefined where nothing is checked out. */
  checkedOut(): Promise<Revision | undefined>;
  /** Looks up an id that came from the host, hidden revisions included. */
  lookup(id: string): Promise<Revision | undefined>;
  fate(id: string): Promise<Fate>;

  /**
   * Every file of a revision, also of a hidden one: subrepositories flattened in, large files as their real
   * content, export-ignored paths left out. Subrepositories for which `wanted` says false are not opened.
   */
  tree(id: string | null, wanted?: (folder: string) => boolean): Promise<Tree>;
  /** Makes a working copy elsewhere, with all subrepositories and export-ignored files. This one stays as it is. */
  checkOut(id: string, place: CheckoutPlace): Promise<void>;
  /** For each file of `to` that was copied or moved since `from`, its source. */
  copies(from: string | null, to: string | null): Promise<Map<string, string>>;

  /** The ids of the parentless ancestors of a revision, which tell projects apart. Empty in a shallow clone. */
  origins(id: string): Promise<string[]>;
  /** False also when either is unknown. A revision is its own ancestor. */
  isAncestor(ancestor: string, descendant: string): Promise<boolean>;
  /** The revisions that `to` has and `from` lacks, newest first. */
  only(to: string | null, from: string | null, limit?: number): Promise<Revision[]>;
  /** The ids of those among them that change one of these files, newest first. */
  changing(paths: readonly string[], to: string, from: string | null, limit: number): Promise<string[]>;
  /** Visible revisions of all branches, newest first. */
  recent(limit: number): Promise<Revision[]>;
  /** The revisions as the system's own templater prints them, in the order given. */
  render(ids: readonly string[], format: LogFormat): Promise<Buffer>;
  /** One sentence for each way in which a revision breaks the policy. */
  violations(id: string, policy: Policy): Promise<string[]>;

  branches(): Branches;

  /** Tracked paths with uncommitted changes; undefined where there is no working copy. */
  uncommitted(): Promise<string[] | undefined>;
  /** A usage error for a bare git repository. */
  workingCopy(): Promise<WorkingCopy>;
  /** The repository that is checked out in a folder of the working copy, if there is one. It closes with this one. */
  nested(folder: string): Promise<History> | undefined;
  /** Fetches from the default remote without touching the working copy. Afterwards `resolve` sees what came. */
  pull(): Promise<void>;
  /** After a pull: whether a name still resolves although the remote lacks it, as a Mercurial bookmark does. */
  isLocalOnly?(spec: string): boolean;
  close(): Promise<void>;
}
