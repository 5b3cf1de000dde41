// What a deploy must know of branches, so that it takes back nobody's release by accident.

/** The part of a revision that says where it is. */
export interface Commit {
  id: string;
  branch: string | null;
  tags: string[];
  bookmarks: string[];
}

/** How many ancestors a release records. */
export const ANCESTORS = 100;

/** A source that is silent for so long counts as out of reach. */
export const SOURCE_TIMEOUT_MS = 30_000;

export interface Place {
  /** The branch or bookmark that it is on; the checked-out one if that has it. */
  branch: string | null;
  /** Nearest first. A shallow clone knows the parents at least. */
  ancestors: string[];
  /** True also where there is no source to push to. */
  isPushed: boolean;
  /** It is checked out, or an ancestor of what is. */
  isAtHand: boolean;
}

export interface Search {
  /** The branch, and the revision that it gave. */
  branch: string;
  revision: Commit;
  /** Makes it worth finding out whether the source has ever had what is looked for. */
  mayBeUnpushed: boolean;
}

export interface Sighting {
  /** "dropped": replaced or removed on purpose. "absent": the source has no sign of it. "elsewhere": only here. */
  whereabouts: "branch" | "dropped" | "absent" | "elsewhere" | "no source" | "no answer";
  /** The local branch is known to have had it, and to have left it. */
  hasHad: boolean;
  /** The source's branch is known to have commits that the revision lacks. */
  lacksTip: boolean;
  /** The commits of the branch, here or at the source, that the revision is known to lack. */
  lacked: string[];
  /** The commands that bring the branch up to date: if it is only behind, and if it has commits of its own. */
  cure: { behind: string; diverged: string };
}

export interface Branches {
  /** The branch that a user's text follows; without a text, the checked-out one. Undefined if it names a revision. */
  followedBy(spec: string | undefined, revision: Commit): Promise<string | undefined>;
  placeOf(revision: Commit): Promise<Place>;
  /** Looks for `id` on a branch, also at the clone's source. It changes nothing in the clone. */
  lookFor(id: string, search: Search): Promise<Sighting>;
}
