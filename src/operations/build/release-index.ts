// What a release file says of itself. Nothing of this machine may go in: no path, time, name of a target or `extra`.
import type { Target } from "../../config/target.ts";
import { HgdeployError } from "../../errors.ts";
import type { History, Policy, Revision } from "../../history/history.ts";
import { isBuiltId } from "../../plan/files.ts";
import { isConfiguration, SNIFFED_BYTES } from "../../plan/secrets.ts";
import { Links } from "../../source/links.ts";
import type { SiteTree } from "../../source/site-tree.ts";
import type { Source } from "../../source/source.ts";
import type { ReleaseIndex } from "../../state/release-file.ts";
import { some } from "../../wording.ts";

/** All of a target that shapes a release. None of it is a login. */
export type ReleaseSettings = Pick<
  Target,
  "name" | "rev" | "build" | "root" | "map" | "repositoryEncoding" | "include" | "exclude" | "preserve" | "policy"
> &
  Partial<Pick<Target, "lasting" | "configFile" | "env" | "mask">>;

interface Context {
  source: Source;
  target: ReleaseSettings;
  signal: AbortSignal | undefined;
  warn(this: void, message: string): void;
}

/** Reads all of the site into the spool. */
export async function indexOf(
  context: Context,
  revision: Revision | null,
  site: SiteTree,
  violations: string[],
): Promise<ReleaseIndex> {
  const { source, target } = context;
  if (site.isOutOfSight) {
    throw new HgdeployError("usage", "a release needs all of the revision, and this is a narrow clone", {
      hint: "Build in a full clone.",
    });
  }
  const history = await source.history();
  const place = revision && (await history.branches().placeOf(revision));
  const { build, root, map, repositoryEncoding, include, exclude, preserve, lasting = { include, exclude } } = target;
  return {
    revision: revision?.id ?? null,
    // Versions of git differ in how they write UTC.
    date: revision && new Date(revision.date).toISOString(),
    branch: revision?.branch ?? null,
    ancestors: place?.ancestors.map((id) => id.slice(0, 12)) ?? [],
    summary: revision?.summary ?? "",
    repository: { kind: history.kind, origins: revision ? (await history.origins(revision.id)).sort() : [] },
    build: build ? { key: build.key, recipe: build.recipe } : null,
    policy: await strictestPolicy(history, revision, target.policy),
    violations,
    selection: { root, map, repositoryEncoding, include, exclude, lasting, preserve },
    ignoreFiles: site.ignoreFiles,
    folders: site.folders.filter((folder) => !site.rules.isExcluded(folder)),
    ...(await filesOf(context, site)),
  };
}

/** What a target merely allows is no reason for another to refuse the file. */
async function strictestPolicy(history: History, revision: Revision | null, policy: Policy): Promise<Policy> {
  const strict = { ...policy, allowSecret: false, allowObsolete: false, allowPatches: false };
  return revision && (await history.violations(revision.id, strict)).length > 0 ? policy : strict;
}

async function filesOf(
  { source, target, signal, warn }: Context,
  site: SiteTree,
): Promise<Pick<ReleaseIndex, "files" | "omitted">> {
  const paths = [...site.entries.keys()].sort();
  const digests = await source.load(site, paths, signal);
  const links = await Links.of(source, site);
  const outward = new Set([...links.targets.keys()].filter((link) => links.follow(link) === undefined));
  const unsent = [...outward, ...site.skippedLinks].sort();
  if (unsent.length > 0) warn(`these links lead out of the site, and are left out: ${some(unsent)}`);
  const filtered = target.build ? [] : ((await site.filtered?.(paths)) ?? []);
  if (filtered.length > 0) warn(`stored through a filter such as git-crypt, and packed as stored: ${some(filtered)}`);

  const files: ReleaseIndex["files"] = [];
  const omitted = [];
  for (const [path, { hash, size }] of digests) {
    const { id, kind } = site.entries.get(path)!;
    if (outward.has(path) || isConfiguration(path, () => source.spool.start(hash, SNIFFED_BYTES))) omitted.push(path);
    else files.push({ path, kind, hash, size, id: isBuiltId(id) ? undefined : id, link: links.targets.get(path) });
  }
  return { files, omitted };
}
