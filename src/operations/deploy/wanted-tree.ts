import { inBackground, together } from "../../concurrency.ts";
import type { Tree } from "../../content/tree.ts";
import type { Change } from "../../engine/supply.ts";
import { HgdeployError } from "../../errors.ts";
import { type Files, managedPaths } from "../../plan/files.ts";
import { entriesToUndo } from "../../plan/log.ts";
import type { Intent } from "../../plan/move.ts";
import { describeUnfinished } from "../../plan/release.ts";
import { unchangedTree } from "../../plan/wanted-tree.ts";
import type { Session } from "../../session/session.ts";
import type { SiteTree } from "../../source/site-tree.ts";
import type { Manifest } from "../../state/manifest.ts";
import { count } from "../../wording.ts";
import { treeBeforeEntry } from "../trees/from-log.ts";
import { releaseOf, wantedFiles } from "../trees/from-revision.ts";
import type { Origin } from "./origin.ts";
import { staleCheckout } from "./stale-checkout.ts";
import { warnOfOlderExtra } from "./warnings.ts";

/** Whether the host has the release, as far as that can be told without a look at its files. */
export function isLive(
  { revision, mayDiffer }: Origin,
  fingerprint: string,
  { release, takenBack }: Manifest,
): boolean {
  const isTakenBack = takenBack.some((taken) => taken.revision === revision);
  return release.revision === revision && release.rules === fingerprint && !isTakenBack && !mayDiffer;
}

/** The tree of the release that was asked for. */
export async function treeToDeploy(
  session: Session,
  manifest: Manifest,
  { origin, intent, extra }: { origin: Origin; intent: Intent; extra: Tree | undefined },
): Promise<Change> {
  const fingerprint = origin.fingerprint(session, extra);
  if (isLive(origin, fingerprint, manifest))
    return { tree: { ...intent, ...unchangedTree("deploy", manifest.release) } };

  const listing = inBackground(manifest.files());
  const site = await origin.tree(session, extra, manifest);
  checkSite(session, site, extra);
  const live = { release: manifest.release, files: await listing };
  if (origin.revision !== null && session.target.include.length > 0 && site.entries.size === 0)
    requireIncluded(session, site, live.files);
  const [{ load, ...wanted }, { takenIn, objections = [] } = {}] = await together([
    wantedFiles(session, site, live.files),
    origin.review?.(session, site, live),
  ]);
  warnOfOlderExtra(session, manifest, site, live.files);
  const stale = await staleCheckout(session, intent.release, extra, live);
  const release = releaseOf(session, intent.release, site, live.release, origin.isInexact ? null : fingerprint);
  return { tree: { ...intent, ...wanted, release, objections: [...objections, ...stale] }, supply: { load, takenIn } };
}

/** A pattern that matches nothing, neither in the revision nor on the host, is a slip. */
function requireIncluded({ target: { include, root } }: Session, { rules }: SiteTree, before: Files): void {
  if (managedPaths(before).some((path) => !rules.isExcluded(path) && !rules.isPreserved(path))) return;
  throw new HgdeployError("usage", "no file of the site matches what is to be included", {
    items: include,
    hint: `Check -I or "include". Patterns speak of paths from ${root ? `the folder "${root}"` : "the repository's top"}.`,
  });
}

function checkSite({ warn, transport }: Session, site: SiteTree, extra: Tree | undefined): void {
  const why = transport.capabilities.links ? "the link leads out of the site" : "this host has no symbolic links";
  for (const path of site.skippedLinks) warn(`${path} is not sent: ${why}, and it points to no file of the repository`);
  for (const path of site.strayLinks)
    warn(`${path} is a link that leads out of the site, and what it leads to is not sent. Name that in "extra" too`);
  const excluded = [...(extra?.entries.keys() ?? [])].filter((path) => !site.entries.has(path));
  if (excluded.length > 0 && excluded.length === extra?.entries.size) {
    warn(`the rules exclude all of "extra" (${count(excluded.length, "file")})`);
  }
}

/** What a scheduled run wants when it has to wait: the host as it is, but not half switched. */
export async function treeToStayAt(session: Session, manifest: Manifest): Promise<Change> {
  const { log, release } = manifest;
  const last = log.at(-1);
  if (last?.interrupted && last.operation === "rollback")
    return treeBeforeEntry(session, manifest, entriesToUndo(log, undefined));
  if (!release.unfinished) return { tree: { ...unchangedTree("deploy", release), isWaiting: true } };
  const [message, hint] = describeUnfinished(release.unfinished);
  throw new HgdeployError("failed", message, { hint });
}
