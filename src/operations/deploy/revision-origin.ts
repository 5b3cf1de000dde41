// A revision of the repository as the origin of a deploy.
import { once, onceEach, together } from "../../concurrency.ts";
import type { Tree } from "../../content/tree.ts";
import type { PlanOptions } from "../../engine/plan-and-check.ts";
import type { History, Revision } from "../../history/history.ts";
import { parseSpec } from "../../history/spec.ts";
import { type Files, isBuiltId } from "../../plan/files.ts";
import type { OfflineSession } from "../../session/session.ts";
import { buildOf, isCached } from "../../source/build/index.ts";
import { misplacedPatterns } from "../../source/misplaced-patterns.ts";
import { resolveRevision } from "../../source/revision.ts";
import { requireRoot } from "../../source/site-tree.ts";
import type { Manifest } from "../../state/manifest.ts";
import { shortId } from "../../wording.ts";
import { rulesFingerprint, treeOfFiles } from "../trees/from-revision.ts";
import { describeFate, fateOf, followedFrom, lineageOf, versionAt } from "../trees/lineage.ts";
import { reviewFilters } from "./filters.ts";
import type { Origin } from "./origin.ts";
import { withHeadStart } from "./read-ahead.ts";
import { targetBehind, warnOfUnreadConfig } from "./tracked-config.ts";
import { warnOfCodePage, warnOfOtherBuild } from "./warnings.ts";

/** A hash that this clone lacks, as after a force push, will do if the host has a manifest. */
type Base = { revision: Revision | null } | { hash: string; error: unknown };

export interface Request {
  /** "REV" or "BASE:REV". Default: the target's `rev`, else the checked-out revision. */
  spec?: string;
  /** Wait, as a scheduled run should, if the revision was taken back or the site is on hold. */
  skipRolledBack?: boolean;
  /** Run the target's build although its result is cached or live. */
  rebuild?: boolean;
  /** Refuse a revision or a release file that is older than the live release, as that of a late job is. */
  forwardOnly?: boolean;
}

export async function revisionOrigin(
  offline: OfflineSession,
  { spec: text, skipRolledBack: isScheduled = false, rebuild = false, forwardOnly, expectPlan }: Request & PlanOptions,
): Promise<Origin> {
  const { source, target } = offline;
  const spec = text === undefined ? undefined : parseSpec(text);
  const history = await source.history();
  const revision = await resolveRevision(history, target, spec?.rev);
  const id = revision?.id ?? null;
  const violations = revision ? await history.violations(revision.id, target.policy) : [];
  const base = spec?.base === undefined ? undefined : await resolveBase(history, spec.base);
  const knownBase = (base && "revision" in base && base.revision) || undefined;
  // The head start asks these too. Asked in the middle of the reading, they would take another hg.
  const fate = onceEach((of: string) => history.fate(of));
  const place = once(async () => revision && history.branches().placeOf(revision));
  const behind = id === null || isScheduled ? undefined : await targetBehind(offline, id);
  const builds = target.build !== undefined && id !== null;
  const isBuilt = builds && !rebuild && (await isCached(target, id));

  return {
    revision: id,
    summary: revision?.summary ?? "",
    violations,
    base: knownBase,
    target: behind,
    hasOlderConfig: behind !== undefined,
    mustBuild: builds && !isBuilt,
    // The approved plan may be that of a dry run which built the live revision again.
    mayDiffer: builds && (rebuild || (isBuilt && expectPlan !== undefined)),
    around: (work) =>
      withHeadStart(
        offline,
        { id, base: knownBase?.id, isScheduled, ask: (from) => together([fate(from), place()]) },
        work,
      ),
    fingerprint: rulesFingerprint,

    async describe(session, manifest) {
      const live = manifest.release;
      await warnOfPatterns(session, id);
      const given = standingOf(base, manifest);
      const release = await versionAt(session, revision, live, place);
      if (live.revision === id) return { release, lineage: { ancestry: "forward" } };

      const seen = await fateOf({ kind: history.kind, fate }, live);
      if (seen && seen.state !== "present")
        session.notice(`${describeFate(live.revision, seen)}; going by the host's own record of its files`);
      if (given === "other")
        session.notice(
          `the host runs ${shortId(live.revision)}, not the given base; deploying from there to ${shortId(id)}`,
        );
      const lineage = await lineageOf(history, live, seen, release);
      const name = spec?.rev ?? target.rev;
      const branch = revision ? await followedFrom(history, name, revision, live, lineage) : undefined;
      const followed = branch && { ...branch, isOfTarget: branch.branch === target.rev };
      const [isCheckedOut, isFromLive] = [name === undefined, given === "live"];
      const isForwardOnly = forwardOnly === true || given === "other";
      return { release, lineage: { ...lineage, followed, isCheckedOut, isFromLive, isForwardOnly } };
    },

    async tree(session, extra, manifest) {
      const make = async (anew: boolean) =>
        treeOfFiles(session, id, { extra, built: await buildOf(session, id, anew) });
      let site = await make(rebuild);
      const { revision: live, build } = manifest.release;
      // The live build may have been made elsewhere and later, from newer content, than the one in this cache.
      const mayBeStale = isBuilt && expectPlan === undefined && live === id && build?.key === target.build?.key;
      if (mayBeStale && isOtherBuild(site, await manifest.files())) site = await make(true);
      requireRoot(site, target.root, id);
      return site;
    },

    async review(session, site, live) {
      if (builds) await warnOfPatterns(session, id, await buildOf(session, id));
      warnOfCodePage(session, site);
      const [objections] = await together([
        reviewFilters(session, site, live),
        warnOfOtherBuild(session, id),
        id && !behind && warnOfUnreadConfig(session, id, site, live),
      ]);
      return {
        objections,
        async takenIn(edits) {
          const located = edits.map((edit) => ({ ...edit, origin: site.placeOf(edit.path) }));
          return id === null
            ? new Set()
            : (await import("../trees/taken-in.ts")).takenIn(session, live.release, id, located);
        },
      };
    },
  };
}

function isOtherBuild({ entries }: Tree, live: Files): boolean {
  return [...entries].some(([path, { id }]) => isBuiltId(id) && live.get(path)?.id !== id);
}

async function warnOfPatterns(
  { source, target, warn }: OfflineSession,
  id: string | null,
  built?: Tree,
): Promise<void> {
  for (const problem of await misplacedPatterns(source, target, id, built)) warn(problem);
}

async function resolveBase(history: History, base: string): Promise<Base> {
  // What CI systems pass for the first push of a branch.
  if (/^0{40,64}$/.test(base)) return { revision: null };
  try {
    return { revision: await history.resolve(base) };
  } catch (error) {
    if (!/^[0-9a-f]{12,64}$/.test(base)) throw error;
    return { hash: base, error };
  }
}

function standingOf(base: Base | undefined, { serial, release }: Manifest): "live" | "other" | undefined {
  if (!base) return undefined;
  if ("revision" in base) {
    if (serial === 0 || base.revision === null) return undefined;
    return base.revision.id === release.revision ? "live" : "other";
  }
  if (serial === 0) throw base.error;
  return release.revision?.startsWith(base.hash) ? "live" : "other";
}
