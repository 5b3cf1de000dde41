// Which of the host's files are to come into the working copy.
import { allFoldersOf, isWithin } from "../../content/paths.ts";
import { type Drift, findDrift } from "../../engine/host/drift.ts";
import { download, type Found, identify } from "../../engine/host/inspect.ts";
import { type Inventory, takeInventory } from "../../engine/host/inventory.ts";
import { managedByOthers, probeNestedSites } from "../../engine/host/other-sites.ts";
import { HgdeployError } from "../../errors.ts";
import { mayBundle } from "../../helper/gate.ts";
import {
  byPath,
  type FileRecord,
  type Files,
  isBuiltId,
  isExtraId,
  isManaged,
  managedPaths,
} from "../../plan/files.ts";
import { compilePatterns } from "../../plan/patterns.ts";
import { isOwnFile } from "../../plan/rules.ts";
import { rulesOf } from "../../session/rules.ts";
import type { Session } from "../../session/session.ts";
import type { SiteTree } from "../../source/site-tree.ts";
import type { Manifest } from "../../state/manifest.ts";
import { some } from "../../wording.ts";
import { treeOfFiles } from "../trees/from-revision.ts";
import type { Checkout } from "./local-file.ts";

/** The two sides of a pull, and what was asked of it. */
export interface Pull {
  session: Session;
  manifest: Manifest;
  checkout: Checkout;
  /** The id of its revision. */
  checkedOut: string;
  options: { deep?: boolean; allChanges?: boolean; merge?: boolean; force?: boolean };
}

export interface Edit {
  /** In the site. */
  path: string;
  /** In the repository. */
  origin: string;
  found: Found;
  /** What was deployed there. */
  record: FileRecord | undefined;
}

/** Names that lead into the repository's own folder on some file system, and state folders that have no manifest yet. */
const UNSAFE_NAME = /(?:^|\/)\.(?:hg|git|hgdeploy)\W*(?:\/|$)|\\|~\d/i;

const FROM_BUILD = "the build makes it, so the change belongs in its sources";

/** A managed file that is gone from the host. */
export type Deletion = Pick<Edit, "path" | "origin"> & { record: FileRecord };

export interface HostChanges {
  edits: Edit[];
  deletions: Deletion[];
  /** What is not taken: files that were deleted on the host, and new ones. */
  missing: string[];
  unmanaged: string[];
}

/** `tops` are the paths that were named. New files are taken there, or with `allChanges` wherever a deploy may send any. */
export async function findEdits(
  { session, manifest, checkedOut, options }: Pull,
  tops: readonly string[],
): Promise<HostChanges> {
  const { deep, allChanges } = options;
  const [files, tree] = await Promise.all([manifest.files(), treeOfFiles(session, checkedOut)]);
  const { isPreserved } = await rulesOf(session, manifest.release);
  const inventory = await (tops.length > 0 ? takeInventory(session, tops) : listSite(session, isPreserved));
  requireNamed(tops, inventory, files);
  const isChosen = (path: string): boolean =>
    (tops.length === 0 || tops.some((top) => isWithin(top, path))) && !(allChanges && isPreserved(path));
  const chosen = new Map([...files].filter(([path]) => isChosen(path)));
  const areFiles = tops.length > 0 && tops.every((top) => files.has(top));
  const drift = await findDrift(session, chosen, { deep: deep || areFiles, keep: !mayBundle(session) });

  const leftOut = new Map(
    tops.length > 0 ? inventory.nestedSites.map((path) => [path, "it is a site of its own"]) : [],
  );
  const isWanted = (path: string, type: string): boolean => {
    const record = files.get(path);
    const isBuilt = session.target.build && (record ? !tree.entries.has(path) : !tree.hasRoot);
    const reason = isBuilt ? FROM_BUILD : reasonToLeave(tree.placeOf(path), type, record);
    if (reason !== undefined) leftOut.set(path, reason);
    return !leftOut.has(path);
  };
  const nested = await probeNestedSites(session, allFoldersOf(drift.map(({ path }) => path)));
  for (const { path, site } of await managedByOthers(nested, drift))
    leftOut.set(path, `it belongs to the site in ${site}`);

  const edited = drift.flatMap(({ path, found }) => (found && isWanted(path, found.type) ? [{ path, found }] : []));
  const others = [...inventory.entries].filter(
    ([path, { type }]) => type !== "folder" && !isManaged(files.get(path)) && !inventory.isInNestedSite(path),
  );
  const fresh = others.filter(([path]) => !files.has(path) && !isPreserved(path) && !tree.rules.isExcluded(path));
  const taken = allChanges ? fresh : tops.length > 0 ? others : [];
  const wanted = taken.flatMap(([path, { type }]) => (isWanted(path, type) ? path : []));
  for (const [path, found] of await identify(session, wanted, inventory.entries, { keep: true })) {
    // As it was deployed, it is no edit, and history may have dropped it on purpose.
    if (found.hash !== files.get(path)?.hash || tops.includes(path)) edited.push({ path, found });
  }

  const absent = drift.filter(({ found }) => !found);
  const gone = absent.filter(({ isBehindLink }) => !isBehindLink);
  const deletions = allChanges ? deletionsAmong(gone, files, tree).filter(({ path }) => !leftOut.has(path)) : [];
  const reasons = new Map(leftOut);
  for (const { path, isBehindLink } of absent)
    reasons.set(path, isBehindLink ? "it lies behind a link" : "it was deleted on the host");
  const atHand = [...chosen.keys()].filter((path) => inventory.entries.has(path) && !reasons.has(path));
  refuseUncopied(tops, [...atHand, ...[...edited, ...deletions].map(({ path }) => path)], reasons);
  for (const [path, reason] of leftOut) session.warn(`${path} is not copied: ${reason}`);
  for (const top of tops) {
    if (isManaged(files.get(top)) && !drift.some(({ path }) => path === top))
      session.notice(`${top} on the host is as it was deployed`);
  }

  // The host may have told only their hashes.
  const read = await download(
    session,
    edited.map(({ path, found }) => ({ path, ...found })),
  );
  const edits = edited.map(({ path, found }) => ({
    path,
    origin: tree.placeOf(path)!,
    found: { ...found, ...read.get(path) },
    record: files.get(path),
  }));
  const deleted = new Set(deletions.map(({ path }) => path));
  return {
    edits: edits.sort(byPath),
    deletions: deletions.sort(byPath),
    missing: gone.flatMap(({ path }) => (deleted.has(path) ? [] : path)).sort(),
    unmanaged: taken.length > 0 ? [] : fresh.map(([path]) => path).sort(),
  };
}

/** Uploads and caches can be huge, and are not listed where a rule names them. */
async function listSite(session: Session, isPreserved: (path: string) => boolean): Promise<Inventory> {
  const isExcluded = compilePatterns(session.target.exclude);
  const gaps: string[] = [];
  const inventory = await takeInventory(session, [""], {
    isLeftOut: (path) => isPreserved(path) || isExcluded(path),
    onGap: ({ message }) => gaps.push(message),
  });
  if (gaps[0]) session.warn(`not every new file can be seen: ${gaps[0]}`);
  return inventory;
}

/** A host without links holds a copy for each link, and the file itself stays while one of them does. */
function deletionsAmong(gone: readonly Drift[], files: Files, tree: SiteTree): Deletion[] {
  const paths = new Set(gone.map(({ path }) => path));
  const inUse = new Set(managedPaths(files).flatMap((path) => (paths.has(path) ? [] : tree.placeOf(path))));
  return gone.flatMap(({ path, record }) => {
    const origin = tree.placeOf(path);
    const isLeft = reasonToLeave(origin, record.kind === "link" ? "link" : "file", record) !== undefined;
    return origin === undefined || isLeft || !tree.hasRoot || inUse.has(origin) ? [] : { path, origin, record };
  });
}

function reasonToLeave(origin: string | undefined, type: string, record: FileRecord | undefined): string | undefined {
  if (type !== "file") return type === "link" ? "it is a link" : "it is no ordinary file";
  if (origin === undefined) return 'with "map", no path of the repository leads there';
  if (isOwnFile(origin) || UNSAFE_NAME.test(origin)) return "its name is not safe in a working copy";
  if (record && isBuiltId(record.id)) return FROM_BUILD;
  return record && isExtraId(record.id) ? 'it comes from "extra"' : undefined;
}

function requireNamed(tops: readonly string[], { entries }: Inventory, files: Files): void {
  const known = [...files.keys()];
  const absent = tops.filter((top) => top !== "" && !entries.has(top) && !known.some((path) => isWithin(top, path)));
  if (absent.length === 0) return;
  const meant = [...known, ...allFoldersOf(known)].filter((path) => absent.some((top) => path.endsWith(`/${top}`)));
  const more = meant.length > 0 ? `Did you mean ${some(meant.sort(), 5)}?` : "A state folder is no part of it.";
  throw new HgdeployError("usage", `the site has no ${absent.join(", ")}`, {
    hint: `Nothing was copied. Give paths from the top of the site. ${more}`,
  });
}

/** A named folder fails only if it gives nothing at all. `usable` are the files that are copied, or need not be. */
function refuseUncopied(
  tops: readonly string[],
  usable: readonly string[],
  reasons: ReadonlyMap<string, string>,
): void {
  const items = tops
    .filter((top) => top !== "" && !usable.some((path) => isWithin(top, path)))
    .flatMap((top) => [...reasons].filter(([path]) => isWithin(top, path) || isWithin(path, top)))
    .map(([path, reason]) => `${path}: ${reason}`);
  if (items.length === 0) return;
  throw new HgdeployError("failed", "not every path that was named can be copied", {
    items,
    hint: "Nothing was copied. Name only the other paths.",
  });
}
