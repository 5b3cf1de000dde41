// Whether a deploy would take back the live release only because its clone, its job or its source is behind.
import { shellWord, shortId } from "../wording.ts";
import type { Refusal } from "./refusal.ts";
import { descendsFrom, isSameRepository, type Release, type Version } from "./release.ts";

/** Where the live revision is, as seen from the branch that a deploy follows. */
export type Whereabouts =
  /** The branch has it, here or at the clone's source. */
  | "branch"
  /** It was replaced or dropped on purpose: by a force push, or with a mark that says so. */
  | "dropped"
  /** The source has no sign of it. */
  | "absent"
  /** It is here, on another branch or on none. */
  | "elsewhere"
  /** It is not here, and there is no source to ask, or that does not answer. */
  | "no source"
  | "no answer";

/** The branch that a deploy follows, as opposed to a revision that it names. */
export interface Followed {
  branch: string;
  /** It is the target's own `rev`, which `sync` follows too. */
  isOfTarget?: boolean;
  /** Absent if the deploy includes the live revision, so that nobody had to look. */
  live?: Whereabouts;
  /** Someone in this clone had the live revision on this branch, and so has left it knowingly. */
  hasHadLive?: boolean;
  /** The source's branch has commits that the deploy lacks. */
  lacksTip?: boolean;
  /** The live release includes some of those, although it may be of another branch. */
  lacksLiveWork?: boolean;
  /** What brings the branch up to date, as words for the user. */
  cure?: { behind: string; diverged: string };
}

/** What only the repository can tell of the revision that is wanted. */
export interface Lineage {
  /** Its way from the live revision; undefined if the repository lacks that. */
  ancestry?: "forward" | "back" | "sideways";
  /** All of its ancestors are at hand, as in no shallow clone or release file. */
  hasAllAncestors?: boolean;
  followed?: Followed;
  /** Nobody named it: it is what happens to be checked out. */
  isCheckedOut?: boolean;
  /** The BASE that was given is the live revision. */
  isFromLive?: boolean;
  /** It is a job's, which may run late, and so must not go back. */
  isForwardOnly?: boolean;
}

export interface Lateness {
  refusal: Refusal;
  /** The branch has moved on since its revision was read, and the site has followed. */
  isOvertaken: boolean;
}

export function latenessOf(
  { release, lineage }: { release: Version; lineage?: Lineage },
  live: Release,
  direction: string,
  promotedFrom: string | undefined,
): Lateness | undefined {
  if (direction === "forward" || direction === "same" || isSameRepository(live, release) === false) return undefined;
  const [theirs, ours] = [shortId(live.revision), shortId(release.revision)];
  const isBehind = lineage?.ancestry === "back" || descendsFrom(live, release.revision);
  const late = (why: string, hint: string, isOvertaken = false): Lateness => {
    const subject = live.summary ? ` (${live.summary})` : "";
    return {
      refusal: { kind: "late", message: `the host runs ${theirs}${subject}, ${why}`, items: [], hint },
      isOvertaken,
    };
  };
  const how = release.via ? "add --allow late" : `run "hgdeploy ${ours}"`;
  const onPurpose = `To ${direction === "back" ? "go back" : "replace it"} on purpose, ${how}.`;

  const lacked = isBehind ? `which is newer than ${ours}` : `which ${ours} does not include`;
  const isSameBranch = direction === "sideways" && live.provenance?.branch === release.provenance?.branch;
  if (promotedFrom !== undefined && (isBehind || isSameBranch))
    return late(
      lacked,
      `Unless ${promotedFrom} went back on purpose, pull, run \`hgdeploy deploy -t ${shellWord(promotedFrom)}\`, and promote again.`,
    );
  if (lineage?.isForwardOnly && direction === "back")
    return late(`which is newer than ${ours}`, `An old job may have run late. ${onPurpose}`);
  if (!lineage?.followed || lineage.isFromLive) return undefined;

  const { branch, live: whereabouts, hasHadLive, lacksTip, lacksLiveWork, cure } = lineage.followed;
  const behind = (isOvertaken?: boolean, more = ""): Lateness =>
    late(
      lacked,
      `This clone's ${branch} is behind. Pull first: run ${isBehind ? cure?.behind : cure?.diverged}, then deploy again.${more} ${onPurpose}`,
      isOvertaken,
    );
  if (whereabouts === "branch") return hasHadLive && !isBehind && lineage.ancestry ? undefined : behind(isBehind);

  const liveBranch = live.provenance?.branch ?? branch;
  if (lacksLiveWork && !hasHadLive)
    return behind(
      false,
      liveBranch === branch ? "" : ` To keep what ${theirs} adds, merge ${liveBranch} too before you deploy.`,
    );

  if (hasHadLive || liveBranch !== branch) return undefined;
  const hasLeftBranch = whereabouts === "dropped" || whereabouts === "elsewhere";
  if (live.provenance?.isPushed === false && !hasLeftBranch) {
    const hint = `It was deployed from a clone that had not pushed it. Have it pushed, pull, and deploy again. If it was rebased since, deploy once from that clone. ${onPurpose}`;
    return late(`which ${ours} does not include`, hint);
  }
  // A force push drops the live revision, but a stale clone lacks what was kept of it too.
  const hasOwnWork = release.provenance?.isPushed === false;
  if (lacksTip && (isBehind || hasOwnWork)) return behind();
  // With no source to ask, a force push looks like a stale clone, unless that is behind or has commits of its own.
  if (hasLeftBranch || whereabouts === "absent") return undefined;
  return isBehind || (whereabouts === "no answer" && lineage.hasAllAncestors && hasOwnWork) ? behind() : undefined;
}
