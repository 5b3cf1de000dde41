import { together } from "../../concurrency.ts";
import type { Tree, TreeEntry } from "../../content/tree.ts";
import { findDrift } from "../../engine/host/drift.ts";
import { recall } from "../../engine/host/recall.ts";
import { HgdeployError } from "../../errors.ts";
import { type FileRecord, type Files, isExtraId, isManaged } from "../../plan/files.ts";
import { makeRules } from "../../plan/rules.ts";
import type { Session } from "../../session/session.ts";
import { cachedBuildOf } from "../../source/build/index.ts";
import { type SiteTree, siteTree } from "../../source/site-tree.ts";
import type { Manifest } from "../../state/manifest.ts";
import { shellWord, some } from "../../wording.ts";
import { treeOfFiles, treeOptionsOf } from "../trees/from-revision.ts";

/** The files that one target serves, by the rules of the other and with its "extra". */
export async function servedTree(
  from: Session,
  served: Manifest,
  to: Session,
  live: Manifest,
  extra: Tree | undefined,
): Promise<SiteTree> {
  const [theirs, ours] = await together([served.files(), live.files()]);
  const files: Files = new Map([...theirs].filter(([, record]) => isManaged(record) && !isExtraId(record.id)));
  const entries = new Map<string, TreeEntry>();
  for (const [path, { id, hash, kind }] of files) {
    // The same bytes need no download, whatever id another clone or build gave them.
    const own = ours.get(path);
    entries.set(path, { id: own?.hash === hash && !isExtraId(own.id) ? own.id : id, kind });
  }

  const { isPartial, isUnserved } = gapsOf(from, served, to, theirs);
  const rest = isPartial ? await ownTreeOf(to, served) : undefined;
  for (const [path, entry] of rest?.entries ?? []) if (!files.has(path) && isUnserved(path)) entries.set(path, entry);
  const isOutOfSight = (path: string): boolean => !rest && !files.has(path) && isUnserved(path);

  const tree: Tree = {
    entries,
    emptyFolders: served.release.folders,
    async read(paths, sink) {
      const records = recordsAt(files, paths);
      await fetch(from, served, new Map([...records].filter(([, { hash }]) => !from.spool.has(hash))), false);
      for (const [path, { hash }] of records) await sink(path, from.spool.get(hash).open());
      await rest?.read(
        paths.filter((path) => !files.has(path)),
        sink,
      );
    },
    // It also keeps the next deploy from taking the site for complete.
    ...((isPartial && !rest) || [...files.keys()].some(isUnserved) ? { isOutOfSight } : {}),
  };
  const site = await siteTree(to.source, served.release.revision, {
    ...treeOptionsOf(
      { ...to.target, root: "", map: undefined, repositoryEncoding: undefined, configFile: undefined },
      to.state.sitePath,
    ),
    links: to.transport.capabilities.links,
    built: tree,
    extra,
    isIgnored: (path) => theirs.get(path)?.status === "left-behind" && !isUnserved(path),
  });

  const stale = [...ours].flatMap(([path, record]) =>
    isManaged(record) && isOutOfSight(path) && !site.entries.has(path) ? path : [],
  );
  if (stale.length > 0)
    to.warn(
      `${from.target.name} does not serve these files of the release, so they stay as they are until the next deploy: ${some(stale)}`,
    );
  const due = [...site.entries].flatMap(([path, { id }]) =>
    id !== ours.get(path)?.id && !extra?.entries.has(path) ? path : [],
  );
  await fetch(from, served, recordsAt(files, due), true);
  return site;
}

/** The paths for which a target does not serve the release's file: it excludes or preserves them, or has its own. */
function gapsOf({ target }: Session, { release }: Manifest, to: Session, records: Files) {
  const { include = target.include, exclude = target.exclude, preserve } = release.settings ?? target;
  const { isExcluded } = makeRules({ root: "", include, exclude, preserve }, []);
  const isOwn = ({ id, status }: FileRecord): boolean =>
    isExtraId(id) || status === "preserved" || status === "host-owned";
  const leavesOutMore =
    String(include) !== String(to.target.include) || exclude.some((one) => !to.target.exclude.includes(one));
  const isReplaced = (path: string): boolean => {
    const record = records.get(path);
    return record !== undefined && isOwn(record);
  };
  return {
    isPartial: leavesOutMore || [...records.values()].some(isOwn),
    isUnserved: (path: string): boolean => isReplaced(path) || (leavesOutMore && isExcluded(path)),
  };
}

/** The same revision as this machine has it, if it does and need not build. */
async function ownTreeOf(to: Session, { release: { revision } }: Manifest): Promise<SiteTree | undefined> {
  const read = async (): Promise<SiteTree | undefined> => {
    const built = await cachedBuildOf(to, revision);
    const isAtHand = built ?? (!to.target.build && (await (await to.source.history()).lookup(revision ?? "")));
    return isAtHand ? treeOfFiles(to, revision, { built }) : undefined;
  };
  return read().catch(() => undefined);
}

function recordsAt(files: Files, paths: readonly string[]): Files {
  return new Map(paths.flatMap((path) => (files.has(path) ? [[path, files.get(path)!]] : [])));
}

/**
 * Brings files into the spool, by their hashes in the manifest, and makes sure that they are what the target serves.
 * History can't be asked while a tree is being read.
 */
async function fetch(from: Session, served: Manifest, files: Files, mayRecall: boolean): Promise<void> {
  if (files.size === 0) return;
  const wanted = [...files].map(([path, { hash }]) => ({ path, hash }));
  const recalling = mayRecall && recall(from, { release: served.release, files }, wanted);
  const [edited] = await together([mayRecall ? findDrift(from, files, { keep: true }) : [], recalling]);
  const lacking = new Map([...files].filter(([, { hash }]) => !from.spool.has(hash)));
  const drift =
    edited.length > 0 || lacking.size === 0 ? edited : await findDrift(from, lacking, { deep: true, keep: true });
  if (drift.length === 0) return;
  const name = shellWord(from.target.name);
  throw new HgdeployError("refused", `${from.target.name} does not serve what was deployed to it`, {
    items: drift.map(({ path, state }) => `${path}: ${state} on the host`),
    hint: `Nothing was promoted. To drop those changes, run \`hgdeploy verify --repair --deep -t ${name}\`; to keep them, pull them, commit and deploy there.`,
  });
}
