import type { Target } from "../../config/target.ts";
import type { Tree } from "../../content/tree.ts";
import type { Supply } from "../../engine/supply.ts";
import type { Revision } from "../../history/history.ts";
import type { Intent } from "../../plan/move.ts";
import type { LiveSite } from "../../plan/plan.ts";
import type { Refusal } from "../../plan/refusal.ts";
import type { Session } from "../../session/session.ts";
import type { SiteTree } from "../../source/site-tree.ts";
import type { Manifest } from "../../state/manifest.ts";

/** Where a deploy's release comes from: a revision, a release file or another target. All else is the same for them. */
export interface Origin {
  revision: string | null;
  summary: string;
  /** The ways in which it breaks the target's policy. */
  violations: string[];
  /** What a host without a manifest is taken to hold. */
  base?: Revision;
  /** The target as it takes this release, if that brings settings of its own. */
  target?: Target;
  hasOlderConfig?: boolean;
  /** Asking for its tree runs a build. */
  mustBuild?: boolean;
  /** Runs the whole deploy, and may read ahead meanwhile. */
  around?<T>(work: () => Promise<T>): Promise<T>;
  /** Stands for all but the revision that decides the site's files. If the host has both, there is nothing to do. */
  fingerprint(session: Session, extra: Tree | undefined): string;
  /** Its files may not be those of its revision, so that the next deploy has to compare them. */
  isInexact?: boolean;
  /** Its bytes may differ from those that the host has for the same revision and fingerprint, as two builds may. */
  mayDiffer?: boolean;
  /** What the release is, and how it stands to the live one. It reads no file, and builds nothing. */
  describe(session: Session, manifest: Manifest): Promise<Pick<Intent, "release" | "lineage">>;
  /** The site's files by the target's rules, with "extra". It may be asked more than once. */
  tree(session: Session, extra: Tree | undefined, manifest: Manifest): Promise<SiteTree>;
  /** Warns of what is odd about the files that differ from the host's. */
  review?(session: Session, site: SiteTree, live: LiveSite): Promise<Review>;
}

interface Review extends Pick<Supply, "takenIn"> {
  objections?: Refusal[];
}
