import { together } from "../../concurrency.ts";
import type { Tree, TreeEntry } from "../../content/tree.ts";
import { type Drift, findDrift } from "../../engine/host/drift.ts";
import { recall } from "../../engine/host/recall.ts";
import { HgdeployError } from "../../errors.ts";
import { type FileRecord, type Files, isExtraId, isManaged } from "../../plan/files.ts";
import { makeRules } from "../../plan/rules.ts";
import type { Session } from "../../session/session.ts";
import { type SiteTree, siteTree } from "../../source/site-tree.ts";
import type { Manifest } from "../../state/manifest.ts";
import { shellWord, some } from "../../wording.ts";
import { treeOptionsOf } from "../trees/from-revision.ts";

function releaseFilesIn(records: Files): Files {
  return new Map([...records].filter(([, record]) => isManaged(record) && !isExtraId(record.id)));
}

/** Rejects if a file of the release was changed on the host, as it is then not what people have seen there. */
export async function requireAsDeployed(from: Session, served: Manifest): Promise<void> {
  refuseDrift(from, await findDrift(from, releaseFilesIn(await served.files()), { keep: false }));
}

/** The files that one target serves, by the rules of the other and with its "extra". */
export async function servedTree(
  from: Session,
  served: Manifest,
  to: Session,
  live: Manifest,
  extra: Tree | undefined,
): Promise<SiteTree> {
  const [theirs, ours] = await together([served.files(), live.files()]);
  const files: Files = new Map([...releaseFilesIn(theirs), ...(await intactSeeds(from, theirs, ours))]);
  const entries = new Map<string, TreeEntry>();
  for (const [path, { id, hash, kind }] of files) {
    // The same bytes need no download, whatever id another clone or build gave them.
    const own = ours.get(path);
    entries.set(path, { id: own?.hash === hash && !isExtraId(own.id) ? own.id : id, kind });
  }

  const { include = from.target.include, exclude = from.target.exclude } = served.release.settings ?? {};
  const { isExcluded } = makeRules({ root: "", include, exclude, preserve: [] }, []);
  const leavesOutMore =
    String(include) !== String(to.target.include) || exclude.some((one) => !to.target.exclude.includes(one));
  const isOwn = ({ id, status }: FileRecord): boolean =>
    isExtraId(id) || status === "preserved" || status === "host-owned";
  const replaced = new Set(
    [...theirs].flatMap(([path, record]) =>
      isOwn(record) && !files.has(path) && !extra?.entries.has(path) ? path : [],
    ),
  );
  const isOutOfSight = (path: string): boolean =>
    replaced.has(path) || (leavesOutMore && !files.has(path) && isExcluded(path));

  const tree: Tree = {
    entries,
    emptyFolders: served.release.folders,
    async read(paths, sink) {
      const records = recordsAt(files, paths);
      await fetchChecked(from, records);
      for (const [path, { hash }] of records) await sink(path, from.spool.get(hash).open());
    },
    // It also keeps the next deploy from taking the site for complete.
    ...((leavesOutMore || replaced.size > 0) && { isOutOfSight }),
  };
  const site = await siteTree(to.source, served.release.revision, {
    ...treeOptionsOf(
      { ...to.target, root: "", map: undefined, repositoryEncoding: undefined, configFile: undefined },
      to.state.sitePath,
    ),
    links: to.transport.capabilities.links,
    built: tree,
    extra,
    isIgnored: (path) => theirs.get(path)?.status === "left-behind" && !isOutOfSight(path),
  });

  const stale = [...ours].flatMap(([path, record]) =>
    isManaged(record) && isOutOfSight(path) && !site.entries.has(path) ? path : [],
  );
  if (stale.length > 0)
    to.warn(
      `${from.target.name} does not serve these files of the release, so they stay as they are until the next deploy: ${some(stale)}`,
    );
  if (leavesOutMore) {
    const message = `${from.target.name} leaves out more files than ${to.target.name}, and those are not promoted; a deploy sends them:`;
    const items = [
      ...include.map((one) => `all but ${one}`),
      ...exclude.filter((one) => !to.target.exclude.includes(one)),
    ];
    to.alert(message, items);
  }

  const paths = [...site.entries].flatMap(([path, { id }]) =>
    id !== ours.get(path)?.id && !extra?.entries.has(path) ? path : [],
  );
  const due = recordsAt(files, paths);
  // History can't be asked once the tree is being read.
  await recall(
    from,
    { release: served.release, files },
    [...due].map(([path, { hash }]) => ({ path, hash })),
  );
  await fetchChecked(from, due);
  return site;
}

/** The preserved files that the other target has never had, as far as they still are as they were sent. */
async function intactSeeds(from: Session, theirs: Files, ours: Files): Promise<Files> {
  const seeds = new Map<string, FileRecord>();
  for (const [path, record] of theirs) {
    if (record.status === "preserved" && !isExtraId(record.id) && !ours.has(path))
      seeds.set(path, { ...record, status: "managed" });
  }
  for (const { path } of seeds.size > 0 ? await findDrift(from, seeds, { keep: true }) : []) seeds.delete(path);
  return seeds;
}

function recordsAt(files: Files, paths: readonly string[]): Files {
  return new Map(paths.flatMap((path) => (files.has(path) ? [[path, files.get(path)!]] : [])));
}

/** Brings into the spool those that it lacks, each checked against its hash. */
async function fetchChecked(from: Session, files: Files): Promise<void> {
  const lacking = new Map([...files].filter(([, { hash }]) => !from.spool.has(hash)));
  if (lacking.size > 0) refuseDrift(from, await findDrift(from, lacking, { deep: true, keep: true }));
}

function refuseDrift({ target: { name } }: Session, drift: readonly Drift[]): void {
  if (drift.length === 0) return;
  throw new HgdeployError("refused", `${name} does not serve what was deployed to it`, {
    items: drift.map(({ path, state }) => `${path}: ${state} on the host`),
    hint: `Nothing was promoted. To drop those changes, run \`hgdeploy verify --repair --deep -t ${shellWord(name)}\`; to keep them, pull them, commit and deploy there.`,
  });
}
