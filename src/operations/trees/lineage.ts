// How a revision stands to the one that a host runs.
import { hostname } from "node:os";
import { sha256 } from "../../content/spool.ts";
import { ANCESTORS, type Place } from "../../history/branches.ts";
import type { Fate, History, Revision } from "../../history/history.ts";
import type { Followed, Lineage } from "../../plan/late.ts";
import { descendsFrom, type Release, type Version } from "../../plan/release.ts";
import type { OfflineSession } from "../../session/session.ts";
import { shortId } from "../../wording.ts";
import { configIdAt } from "../other-config.ts";

/** Undefined if the host runs no revision. */
export async function fateOf(
  history: Pick<History, "kind" | "fate">,
  { revision, repository }: Release,
): Promise<Fate | undefined> {
  if (revision === null) return undefined;
  return repository?.kind === history.kind ? history.fate(revision) : { state: "unknown" };
}

export function describeFate(id: string | null, fate: Exclude<Fate, { state: "present" }>): string {
  const deployed = `the deployed revision ${shortId(id)}`;
  if (fate.state === "rewritten") return `${deployed} was rewritten as ${fate.successors.map(shortId).join(" and ")}`;
  if (fate.state === "pruned") return `${deployed} is on no branch any more`;
  return `${deployed} is not in this repository (this clone may lack newer or older commits, or it was removed from history)`;
}

/** What a release of a revision records. The revision that is live keeps its record, which costs no question. */
export async function versionAt(
  session: OfflineSession,
  revision: Revision | null,
  live: Release,
  placeOf?: () => Promise<Place | null>,
): Promise<Version> {
  const { source, target } = session;
  const history = await source.history();
  const build = revision && target.build ? { build: { key: target.build.key } } : {};
  const known = live.repository?.kind === history.kind ? live.repository.origins : [];
  const repository = (origins: string[]) => ({ kind: history.kind, origins });
  if (!revision) return { revision: null, date: null, repository: repository(known) };

  // Finding them walks all of history, and a descendant has at least the same.
  const isDescendant = known.length > 0 && live.revision && (await history.isAncestor(live.revision, revision.id));
  const found = isDescendant ? [] : await history.origins(revision.id);
  const { id, date, summary } = revision;
  // A shallow clone knows no origins; the host's record of them stays.
  const version = { revision: id, date, summary, repository: repository(found.length > 0 ? found : known), ...build };
  if (live.revision === id && live.provenance) return { ...version, provenance: live.provenance };

  const { branch, ancestors, isPushed, isAtHand } = (await placeOf?.()) ?? (await history.branches().placeOf(revision));
  // A shallow clone sees few ancestors, and the live release has the rest if it is one of them.
  const inherited = ancestors.includes(live.revision ?? "") ? (live.provenance?.ancestors ?? []) : [];
  const nearest = [...new Set([...ancestors.map((ancestor) => ancestor.slice(0, 12)), ...inherited])].slice(
    0,
    ANCESTORS,
  );
  const [clone, config] = [isAtHand ? workingCopyId(history) : null, await configIdAt(session, id)];
  return { ...version, provenance: { branch, ancestors: nearest, isPushed, clone, ...(config && { config }) } };
}

export function workingCopyId({ root }: History): string {
  return sha256(`${hostname()}\0${root}`);
}

export async function lineageOf(
  history: History,
  live: Release,
  fate: Fate | undefined,
  next: Version,
): Promise<Lineage> {
  const [from, to] = [live.revision, next.revision];
  if (from === null || to === null) return {};
  const isKnown = fate?.state !== "unknown";
  if ((isKnown && (await history.isAncestor(from, to))) || descendsFrom(next, from)) return { ancestry: "forward" };
  if (isKnown && (await history.isAncestor(to, from))) return { ancestry: "back" };
  // Two commits of a shallow clone may be joined by ones that it lacks.
  const hasAllAncestors = (await history.origins(to)).length > 0;
  return { ancestry: isKnown && hasAllAncestors ? "sideways" : undefined, hasAllAncestors };
}

/** The branch that a text follows and, if its revision may lack the live one, where that is. */
export async function followedFrom(
  history: History,
  spec: string | undefined,
  revision: Revision,
  live: Release,
  { ancestry }: Lineage,
): Promise<Followed | undefined> {
  if (live.revision === null || ancestry === "forward" || live.repository?.kind !== history.kind) return undefined;
  const branches = history.branches();
  const branch = await branches.followedBy(spec, revision);
  if (branch === undefined) return undefined;
  const mayBeUnpushed = live.provenance?.isPushed === false;
  const { whereabouts, hasHad, lacksTip, lacked, cure } = await branches.lookFor(live.revision, {
    branch,
    revision,
    mayBeUnpushed,
  });
  // Mercurial keeps no log of a branch, and strips what it amends.
  const isGoneFromHere = live.provenance?.clone === workingCopyId(history) && (!ancestry || whereabouts === "branch");
  const lacksLiveWork = lacked.some((id) => descendsFrom(live, id));
  return { branch, live: whereabouts, hasHadLive: hasHad || isGoneFromHere, lacksTip, lacksLiveWork, cure };
}
