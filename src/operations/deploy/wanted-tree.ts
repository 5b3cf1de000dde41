import { inBackground, together } from "../../concurrency.ts";
import type { Tree } from "../../content/tree.ts";
import { HgdeployError } from "../../errors.ts";
import { type Files, managedPaths } from "../../plan/files.ts";
import { unchangedTree, type WantedTree } from "../../plan/wanted-tree.ts";
import type { Session } from "../../session/session.ts";
import { misplacedPatterns } from "../../source/misplaced-patterns.ts";
import { requireRoot, type SiteTree } from "../../source/site-tree.ts";
import type { Manifest } from "../../state/manifest.ts";
import { count, shortId } from "../../wording.ts";
import { releaseOf, rulesFingerprint, treeFor, wantedFiles } from "../trees/from-revision.ts";
import { describeFate, directionOf, fateOf } from "../trees/lineage.ts";
import { type DeployRequest, differsFromBase } from "./request.ts";
import { warnOfCodePage, warnOfFilters, warnOfOtherBuild } from "./warnings.ts";

/** The tree of the revision that was asked for. A scheduled run only follows its branch, and so takes nothing back. */
export async function treeToDeploy(
  session: Session,
  manifest: Manifest,
  request: DeployRequest,
  extra: Tree | undefined,
  isScheduled: boolean,
): Promise<WantedTree> {
  const { revision, violations } = request;
  const id = revision?.id ?? null;
  const host = manifest.release;
  const history = await session.source.history();
  for (const problem of await misplacedPatterns(session.source, session.target, id)) session.warn(problem);
  const fingerprint = rulesFingerprint(session, extra);
  const isOtherBase = await differsFromBase(history, manifest, request);
  const isTakenBack = manifest.takenBack.some((taken) => taken.revision === id);
  if (host.revision === id && host.rules === fingerprint && !isTakenBack)
    return { ...unchangedTree("deploy", host), lineage: { isHostKnown: true, isLate: false, violations } };

  const listing = inBackground(manifest.files());
  const site = await treeFor(session, id, extra);
  checkSite(session, site, id, extra);
  warnOfCodePage(session, site);
  const before = await listing;
  if (id !== null && session.target.include.length > 0 && site.entries.size === 0)
    requireIncluded(session, site, before);
  const [wanted] = await together([
    wantedFiles(session, site, before),
    warnOfFilters(session, id, site, before),
    warnOfOtherBuild(session, id),
  ]);

  const fate = await fateOf({ kind: history.kind, fate: request.fate }, host);
  const direction = await directionOf(history, host, fate, revision);
  if (fate && fate.state !== "present")
    session.notice(`${describeFate(host.revision, fate)}; going by the host's own record of its files`);
  if (isOtherBase)
    session.notice(
      `the host runs ${shortId(host.revision)}, not the given base; deploying from there to ${shortId(id)}`,
    );
  return {
    operation: "deploy",
    ...wanted,
    release: await releaseOf(session, revision, site, host, fingerprint),
    lineage: {
      isHostKnown: fate !== undefined && fate.state !== "unknown",
      isLate: isOtherBase && direction === "back",
      violations,
    },
    takesBack: direction === "on" || isScheduled ? [] : [host.revision],
    async takenIn(edits) {
      const located = edits.flatMap((edit) => {
        const origin = site.placeOf(edit.path);
        return origin === undefined ? [] : [{ ...edit, origin }];
      });
      return id === null ? new Set() : (await import("../trees/taken-in.ts")).takenIn(session, host, id, located);
    },
  };
}

/** A pattern that matches nothing, neither in the revision nor on the host, is a slip. */
function requireIncluded({ target: { include, root } }: Session, { rules }: SiteTree, before: Files): void {
  if (managedPaths(before).some((path) => !rules.isExcluded(path) && !rules.isPreserved(path))) return;
  throw new HgdeployError("usage", "no file of the site matches what is to be included", {
    items: include,
    hint: `Check -I or "include". Patterns speak of paths from ${root ? `the folder "${root}"` : "the repository's top"}.`,
  });
}

function checkSite({ target, warn }: Session, site: SiteTree, id: string | null, extra: Tree | undefined): void {
  requireRoot(site, target.root, id);
  for (const path of site.skippedLinks) {
    warn(`${path} is not sent: this host has no symbolic links, and it points to no file of the repository`);
  }
  const excluded = [...(extra?.entries.keys() ?? [])].filter((path) => !site.entries.has(path));
  if (excluded.length > 0 && excluded.length === extra?.entries.size) {
    warn(`the rules exclude all of "extra" (${count(excluded.length, "file")})`);
  }
}
