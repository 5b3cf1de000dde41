// The tree that a revision and "extra" give. Deploy, status and adopt all start from it.
import { buildKeyOf } from "../../config/build.ts";
import type { Target } from "../../config/target.ts";
import { sha256 } from "../../content/spool.ts";
import type { Tree } from "../../content/tree.ts";
import { look } from "../../engine/host/inspect.ts";
import { isFollowed } from "../../engine/host/links.ts";
import type { Supply } from "../../engine/supply.ts";
import { type FileRecord, type Files, recordOf } from "../../plan/files.ts";
import { describeMap } from "../../plan/layout.ts";
import type { Release, Version } from "../../plan/release.ts";
import { alsoExcluding } from "../../plan/rules.ts";
import { isConfiguration, SNIFFED_BYTES } from "../../plan/secrets.ts";
import type { WantedFile, WantedTree } from "../../plan/wanted-tree.ts";
import { settingsAfter } from "../../session/rules.ts";
import type { Session } from "../../session/session.ts";
import { buildOf } from "../../source/build/index.ts";
import { type SiteTree, siteTree, type SiteTreeOptions } from "../../source/site-tree.ts";
import { some } from "../../wording.ts";

/** What the site holds at a revision, by this target's rules and this host's abilities. It builds if it must. */
export async function treeFor(session: Session, id: string | null, extra?: Tree): Promise<SiteTree> {
  return treeOfFiles(session, id, { extra, built: await buildOf(session, id) });
}

/** The same for files that are at hand. Without `built` they are the revision's own, also where the target builds. */
export async function treeOfFiles(
  session: Session,
  id: string | null,
  files: Pick<SiteTreeOptions, "extra" | "built"> = {},
): Promise<SiteTree> {
  const { target, source, state, transport } = session;
  const options = { ...treeOptionsOf(target, state.sitePath), links: transport.capabilities.links, ...files };
  const site = await siteTree(source, id, options);

  // Where a link can't be sent, the host may have one of its own for it, such as Laravel's public/storage.
  const copied = options.links ? [] : site.copiedLinks.filter((path) => !isFollowed(session, path));
  const seen = copied.length > 0 ? await look(session, copied) : undefined;
  const linked = copied.filter((path) => seen?.get(path)?.type === "link");
  if (linked.length === 0) return site;
  session.notice(`the host has a link of its own for ${some(linked)}, so the folder that it leads to is not sent`);
  const selection = { ...target, exclude: [...target.exclude, ...linked.map((path) => `path:${path}`)] };
  return siteTree(source, id, { ...options, selection });
}

/** As far as the configuration tells them. */
export function treeOptionsOf(target: Target, stateFolder: string | undefined): SiteTreeOptions {
  const { host, configFile } = target;
  const encoding = host.protocol === "file" ? undefined : host.encoding;
  return { selection: target, configFile, stateFolder, links: host.protocol !== "ftp", encoding };
}

/** Stands for all but the revision that decides a site's files. Raise the number when `siteTree` decides otherwise. */
export function rulesFingerprint(
  { target, transport }: Session,
  extra: Tree | undefined,
  build = buildKeyOf(target) ?? null,
): string {
  const { root, map, repositoryEncoding, include, exclude, preserve, linger, host } = target;
  const encoding = host.protocol === "file" ? undefined : host.encoding;
  const extras = [...(extra?.entries ?? [])].sort(([a], [b]) => (a < b ? -1 : 1));
  const { links } = transport.capabilities;
  return sha256(
    JSON.stringify([
      2,
      root,
      describeMap(map),
      repositoryEncoding,
      include,
      exclude,
      preserve,
      linger,
      encoding,
      links,
      extras,
      ...(extra?.emptyFolders ?? []),
      ...(build ? [{ build }] : []),
    ]),
  );
}

/** `rules` is the fingerprint, if the files follow from it. */
export function releaseOf(
  { target }: Session,
  version: Version,
  site: SiteTree,
  live: Release,
  rules: string | null,
): Release {
  // Another clone may see more.
  return {
    ...version,
    rules: site.isOutOfSight ? null : rules,
    settings: settingsAfter(target, live),
    folders: site.folders,
  };
}

/** Reads only the files that the manifest doesn't know. */
export async function wantedFiles(
  { source, spool, signal }: Session,
  site: SiteTree,
  before: Files,
): Promise<
  Pick<WantedTree, "isWhole" | "folders" | "rules"> & Pick<Supply, "load"> & { files: Map<string, WantedFile> }
> {
  const load = (paths: readonly string[]) => source.load(site, paths, signal);
  const unknown = [];
  for (const [path, { id }] of site.entries) {
    // A configuration that an earlier release has published is likely to have such a name.
    if (before.get(path)?.id !== id || /deploy[^/]*$/i.test(path)) unknown.push(path);
  }
  const digests = await load(unknown);

  const files = new Map<string, WantedFile>();
  const configurations = new Set<string>();
  for (const [path, { id, kind }] of site.entries) {
    const [read, old] = [digests.get(path), before.get(path)];
    if (read && isConfiguration(path, () => spool.start(read.hash, SNIFFED_BYTES))) configurations.add(path);
    else if (read) files.set(path, { id, kind, hash: read.hash, size: read.size });
    else if (old) files.set(path, old.kind === kind ? old : { id, kind, hash: old.hash, size: old.size });
  }
  const folders = new Map(site.folders.filter((path) => !site.rules.isExcluded(path)).map((path) => [path, undefined]));
  return { files, isWhole: true, folders, rules: alsoExcluding(site.rules, configurations), load };
}

/** The records of a host that is taken to hold a revision. They have no time, so content is compared when it matters. */
export async function assumedRecords(session: Session, site: SiteTree): Promise<Map<string, FileRecord>> {
  const records = new Map<string, FileRecord>();
  for (const [path, file] of (await wantedFiles(session, site, new Map())).files) {
    const record = recordOf(file.id ?? "", file, null);
    if (site.rules.isPreserved(path)) record.status = "host-owned";
    records.set(path, record);
  }
  return records;
}
