// Every change of a site is a move from its live release to another. This says what kind, before any file is read.
import { shortId } from "../wording.ts";
import { type Lateness, latenessOf, type Lineage } from "./late.ts";
import { inForce, type LogEntry } from "./log.ts";
import type { Refusal } from "./refusal.ts";
import {
  descendsFrom,
  describeHold,
  haveForked,
  type Hold,
  isSameRepository,
  type Operation,
  type Release,
  type TakenBack,
  type Version,
} from "./release.ts";

/** What an operation asks for. */
export interface Intent {
  operation: Operation;
  release: Version;
  /** Absent where there is no repository to ask. */
  lineage?: Lineage;
  /** The ways in which the revision breaks the policy of a target. */
  policy?: { target: string; violations: string[] };
  /** The configuration is older than the release's own, and may lack hooks. */
  hasOlderConfig?: boolean;
  /** A timer or a push started it, and nobody is watching. */
  isScheduled?: boolean;
  /** A scheduled run that leaves the site as it is. */
  isWaiting?: boolean;
  /** For a rollback: the first entry of the log that it takes back, and whether a health check asked for it. */
  undid?: number;
  isAutomatic?: boolean;
  /** For a restore: the backup's own release, and the site that it was made of, if it tells. */
  backup?: { release: Release; site: string | undefined; takenBack?: readonly TakenBack[] };
}

/** What a site's state says of it. */
export interface Site {
  id: string;
  /** The state was written for a site in another place, and has been copied or moved here since its last deploy. */
  isCopy: boolean;
  release: Release;
  takenBack: readonly TakenBack[];
  log: readonly LogEntry[];
  hold: Hold | undefined;
}

export type Direction = "forward" | "back" | "sideways" | "same" | "unknown";

export interface Move {
  from: string | null;
  direction: Direction;
  /** False if the release is whatever a branch, a checkout, a job, a file or another target happens to have. */
  isAsked: boolean;
  /** The objections that need no look at the files. */
  refusals: Refusal[];
  /** Why a scheduled run leaves the site as it is. */
  waits: string | undefined;
  /** Says that the live release goes although nobody named the one that replaces it. */
  warning: string | undefined;
  /** The entries of the log whose files it takes off the site, and those whose files it brings back. */
  undone: LogEntry[];
  redone: LogEntry[];
  /** The revisions that `sync` is to leave alone from then on. */
  takesBack: (string | null)[];
}

export function describeMove(intent: Intent, site: Site): Move {
  const { operation, release, lineage, isScheduled, undid } = intent;
  const live = site.release;
  const { direction, undone, redone } =
    undid !== undefined
      ? courseBack(release, site, undid)
      : intent.backup
        ? courseOfRestore(release, intent.backup.release, site)
        : courseTo(intent, site);
  const via = operation === "deploy" ? release.via : undefined;
  const isAsked = !(lineage?.followed || lineage?.isForwardOnly || lineage?.isCheckedOut || via);
  const late = latenessOf(intent, live, direction, via && "target" in via ? via.target : undefined);
  const isLeft = direction === "back" || direction === "sideways";
  const isInDoubt = direction === "unknown" && !(Date.parse(release.date ?? "") > Date.parse(live.date ?? ""));
  // Whoever names a revision means to replace the live one, but need not know that it has work that theirs lacks.
  const isUnaware =
    operation === "deploy" &&
    isLeft &&
    release.revision !== null &&
    lineage !== undefined &&
    lineage.ancestry !== "back";
  return {
    from: live.revision,
    direction,
    isAsked,
    refusals: [held(intent, site), otherRepository(intent, site), late?.refusal, againstPolicy(intent)].flatMap(
      (r) => r ?? [],
    ),
    waits: isScheduled ? reasonToWait(release, site, late) : undefined,
    warning:
      (isUnaware || ((isLeft || isInDoubt) && !isAsked)) && !late
        ? `${shortId(live.revision)} was live, and ${shortId(release.revision)} ${isLeft ? "does" : "may"} not include it; "hgdeploy rollback" brings it back`
        : undefined,
    undone,
    redone,
    takesBack: takenBackBy(intent, site, direction),
  };
}

function takenBackBy(intent: Intent, { release: live, log }: Site, direction: Direction): (string | null)[] {
  const { operation, release, lineage, undid = Infinity, isScheduled } = intent;
  // A hotfix from a branch of its own goes forward, and a timer that follows the old branch would take it back.
  const isHotfix = direction === "forward" && isOtherBranch(live, release);
  if (operation === "rollback" || operation === "restore") {
    const deploys = log.flatMap((entry) => (entry.operation === "deploy" && entry.id >= undid ? [entry.to] : []));
    // Going back within a revision, to older build output or by single files, takes that revision back as well.
    const isWithin = release.revision === live.revision && deploys.every((to) => to === live.revision);
    const isLeft = release.revision !== live.revision && (isHotfix || !descendsFrom(release, live.revision));
    return isWithin || isLeft ? [...deploys, live.revision] : deploys;
  }
  // The timer's own branch lacks it, so it can only come back by being merged.
  const isOffBranch = lineage?.followed?.isOfTarget && lineage.followed.live === "elsewhere";
  const isReplaced = isHotfix || ((direction === "back" || direction === "sideways") && !isOffBranch);
  return isReplaced && !isScheduled ? [live.revision] : [];
}

type Course = Pick<Move, "direction" | "undone" | "redone">;

function courseTo({ release, lineage }: Pick<Intent, "release" | "lineage">, site: Site): Course {
  const direction = directionOf(site.release, release, lineage);
  if (direction !== "back" && direction !== "sideways") return { direction, undone: [], redone: [] };
  return { direction, undone: lackedBy(release, inForce(site.log)), redone: [] };
}

function includes(release: Version, revision: string | null): boolean {
  return revision === release.revision || descendsFrom(release, revision);
}

/** The entries after the last one whose revision the release includes. */
function lackedBy(release: Version, entries: readonly LogEntry[]): LogEntry[] {
  return entries.slice(entries.findLastIndex(({ to }) => includes(release, to)) + 1);
}

/** Single files go the way of their backup, although the release stays. */
function courseOfRestore(release: Version, backup: Version, site: Site): Course {
  const { direction, undone } = courseTo({ release: backup }, site);
  const since = inForce(site.log).findLast(({ to }) => includes(backup, to))?.id ?? 0;
  const takenBack = site.log.filter(({ id, undid, to }) => id > since && undid === null && includes(backup, to));
  return {
    direction: directionOf(site.release, release, undefined),
    undone,
    redone: direction === "back" ? takenBack : [],
  };
}

function directionOf(live: Release, next: Version, lineage: Lineage | undefined): Direction {
  if (live.revision === next.revision) return "same";
  if (live.revision === null) return "forward";
  if (next.revision === null) return "sideways";
  const known = lineage?.ancestry ?? recordedDirection(live, next);
  if (known) return known;
  // A whole history that lacks the live revision can't include it.
  if (lineage?.hasAllAncestors && live.provenance) return "sideways";
  if (haveForked(live, next)) return "sideways";
  return live.date !== null && Date.parse(live.date) > Date.parse(next.date ?? "") ? "back" : "unknown";
}

function recordedDirection(live: Version, next: Version): Direction | undefined {
  return descendsFrom(next, live.revision) ? "forward" : descendsFrom(live, next.revision) ? "back" : undefined;
}

/** A rollback may go either way: taking back a rollback, a restore or the deploy of an older revision goes forward. */
function courseBack(release: Version, site: Site, undid: number): Course {
  const [now, then] = [inForce(site.log), inForce(site.log, undid)];
  const [undone, redone] = [now.filter((one) => !then.includes(one)), then.filter((one) => !now.includes(one))];
  const isRelease = ({ operation, from, to }: LogEntry): boolean => operation === "deploy" || from !== to;
  // One that went forward has run hooks, as a deploy does.
  const isRestore = ({ operation, hooks }: LogEntry): boolean => operation === "restore" && !hooks?.length;
  const [left, taken] = [undone.filter(isRelease), redone.filter(isRelease)];
  const goesBack = !left.every(isRestore) || taken.some(isRestore);
  const goesForward = !taken.every(isRestore) || left.some(isRestore);
  const byLog = goesBack ? (goesForward ? "sideways" : "back") : goesForward ? "forward" : "same";
  const isEmptied = release.revision === null && site.release.revision !== null;
  const direction = isEmptied ? "back" : (recordedDirection(site.release, release) ?? byLog);
  // A redo of a deploy that left a release leaves it again.
  const lost = redone.length > 0 ? courseTo({ release }, site).undone : [];
  // What a deploy of another line of work took off the site comes back as well.
  const returned = direction === "back" && haveForked(site.release, release) ? lackedBy(site.release, then) : [];
  const unfinished = then.filter(({ id }) => undone.some(({ settled }) => settled?.includes(id)));
  return {
    direction,
    undone: [...new Set([...(direction === "forward" ? [] : undone), ...lost])],
    redone: [...new Set([...redone, ...returned, ...unfinished])],
  };
}

const HOW: Record<TakenBack["by"], string> = {
  rollback: "was rolled back",
  "health check": "was rolled back as its health check failed",
  restore: "was taken back by a restore",
  deploy: "was taken back by deploying another revision",
  adopt: "was taken back by adopting another revision",
};

function isOtherBranch({ provenance: a }: Version, { provenance: b }: Version): boolean {
  return !!a?.branch && !!b?.branch && a.branch !== b.branch;
}

function reasonToWait(release: Version, site: Site, late: Lateness | undefined): string | undefined {
  const { revision } = release;
  if (site.hold) return `${describeHold(site.hold)}; waiting until "hgdeploy hold --off" ends that`;
  if (late?.isOvertaken) return `${late.refusal.message}, so there is nothing to deploy`;
  const taken = site.takenBack.find((one) => one.revision === revision);
  const id = shortId(revision);
  // A hotfix may start from a commit that the timer has yet to see, and then only an earlier one is marked.
  const isUnderHotfix =
    isOtherBranch(site.release, release) &&
    site.takenBack.some((one) => one.by === "deploy" && includes(release, one.revision));
  if ((taken ? taken.by === "deploy" : isUnderHotfix) && descendsFrom(site.release, revision))
    return `the host runs ${shortId(site.release.revision)}, which includes ${id}, so there is nothing to deploy`;
  const what = site.release.revision === revision ? `the last deploy of ${id}` : id;
  return taken && `${what} ${HOW[taken.by]}, so it is not deployed again; "hgdeploy ${id}" would`;
}

/** A rollback and a repair are what a frozen site may need most. */
function held({ operation, isWaiting }: Intent, { hold }: Site): Refusal | undefined {
  if (!hold || isWaiting || operation === "rollback" || operation === "repair") return undefined;
  const hint = 'When the site may change again, run "hgdeploy hold --off". A rollback works meanwhile.';
  return { kind: "hold", message: `the site is ${describeHold(hold)}`, items: [], hint };
}

function otherRepository({ backup }: Intent, { id, release: live, log }: Site): Refusal | undefined {
  if (!backup?.release.repository || !live.repository || backup.site === id) return undefined;
  const { revision, settings } = backup.release;
  const wasHere = log.some(({ from, to }) => revision !== null && (to === revision || from === revision));
  const isSame = isSameRepository(live, backup.release);
  if (wasHere || isSame || recordedDirection(live, backup.release)) return undefined;
  const whose = settings?.target ? ` (its target was "${settings.target}")` : "";
  return {
    kind: "target",
    message: `this backup is of a site that ${isSame === false ? "was" : "may have been"} deployed from another repository${whose}`,
    items: [],
    hint: "Check the backup's file and the target.",
  };
}

function againstPolicy({ policy, release }: Intent): Refusal | undefined {
  if (!policy?.violations.length) return undefined;
  return {
    kind: "policy",
    message: `${policy.target} does not accept revision ${shortId(release.revision)}`,
    items: policy.violations,
    hint: 'Deploy another revision, or change the target\'s "policy".',
  };
}
