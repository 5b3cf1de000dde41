// The tree that a release file and the target's "extra" give. It needs no repository.
import { open } from "node:fs/promises";
import { resolve } from "node:path";
import type { Target } from "../../config/target.ts";
import { printable } from "../../content/names.ts";
import type { Tree } from "../../content/tree.ts";
import { HgdeployError, messageOf, systemCode } from "../../errors.ts";
import type { Policy } from "../../history/history.ts";
import { BUILT_ID } from "../../plan/files.ts";
import { layoutOf } from "../../plan/layout.ts";
import { compilePatterns } from "../../plan/patterns.ts";
import type { Session } from "../../session/session.ts";
import { ignoreRule } from "../../source/ignore-rules.ts";
import { Links } from "../../source/links.ts";
import { type SiteTree, siteTree } from "../../source/site-tree.ts";
import type { Source } from "../../source/source.ts";
import { damagedRelease, type ReleaseIndex, unpackRelease } from "../../state/release-file.ts";
import { treeOptionsOf } from "./from-revision.ts";

export interface ReleaseFile extends Omit<ReleaseIndex, "files"> {
  /** By their paths in the site. */
  tree: Tree;
}

/** Reads and checks all of it. Targets that share a Source do so once. */
export function openReleaseFile(source: Source, file: string): Promise<ReleaseFile> {
  return source.once(`release file ${resolve(file)}`, async () => {
    const handle = await open(file).catch((error: unknown) => {
      const reason = systemCode(error) === "ENOENT" ? "no such file" : messageOf(error);
      throw new HgdeployError("usage", printable(`cannot read ${file}: ${reason}`), {
        hint: 'Name a file that "hgdeploy build --output FILE" wrote.',
      });
    });
    const { files, ...index } = await unpackRelease(handle.createReadStream(), source.spool, file);
    const entries = new Map(files.map(({ path, id, kind, hash }) => [path, { id: id ?? BUILT_ID + hash, kind, hash }]));
    const tree: Tree = {
      entries,
      emptyFolders: index.folders,
      async read(paths, sink) {
        for (const path of new Set(paths)) await sink(path, source.spool.get(entries.get(path)?.hash ?? "").open());
      },
    };
    const hashes = new Map([...entries.values()].map(({ id, hash }) => [id, hash]));
    const twin = files.find(({ id, hash }) => id !== undefined && hashes.get(id) !== hash);
    if (twin) throw damagedRelease(file, `its index gives ${twin.path} the id of another file`);
    const links = await Links.of(source, tree);
    const outward = [...links.targets.keys()].find((link) => links.follow(link) === undefined);
    if (outward !== undefined) throw damagedRelease(file, `the link ${outward} in it leads outside the site`);
    return { ...index, tree };
  });
}

/** The target as it deploys the file: the file has settled `root` and `map`, and what either leaves alone stays. */
export function withSettingsOf({ selection }: ReleaseFile, target: Target): Target {
  const both = (own: string[], other: string[]): string[] => [...new Set([...own, ...other])];
  const merged = (own: Target["lasting"], packed: Target["lasting"]): Target["lasting"] => ({
    include: own.include.length > 0 ? own.include : packed.include,
    exclude: both(own.exclude, packed.exclude),
  });
  return {
    ...target,
    root: selection.root,
    map: selection.map,
    repositoryEncoding: selection.repositoryEncoding,
    ...merged(target, selection),
    lasting: merged(target.lasting, selection.lasting),
    preserve: both(target.preserve, selection.preserve),
  };
}

/** For a session whose target is `withSettingsOf` the file. */
export function treeOfRelease(
  { target, source, state, transport }: Session,
  file: ReleaseFile,
  extra?: Tree,
): Promise<SiteTree> {
  const { selection, ignoreFiles, omitted, revision, tree } = file;
  const [isIgnored, { originsOf }] = [ignoreRule(ignoreFiles, selection.root), layoutOf(selection)];
  const isOmitted = new Set(omitted);
  const isChosen = selection.include.length > 0 ? compilePatterns(selection.include) : () => true;
  const isOwnChoice = target.include !== selection.include;
  return siteTree(source, revision, {
    ...treeOptionsOf({ ...target, root: "", map: undefined, configFile: undefined }, state.sitePath),
    links: transport.capabilities.links,
    extra,
    built: tree,
    isIgnored: (path) =>
      isOmitted.has(path) ||
      (isOwnChoice && !isChosen(path)) ||
      (isIgnored !== undefined && !tree.entries.has(path) && originsOf(path).some(isIgnored)),
  });
}

/** One sentence for each way in which the file's revision breaks a policy, or was never held against it. */
export function violationsIn({ revision, policy: checked, violations }: ReleaseFile, policy: Policy): string[] {
  const falls = {
    allowSecret: checked.allowSecret && !policy.allowSecret,
    allowObsolete: checked.allowObsolete && !policy.allowObsolete,
    allowPatches: checked.allowPatches && !policy.allowPatches,
    requirePublic: policy.requirePublic && !checked.requirePublic,
    requireTag:
      policy.requireTag === true ? !checked.requireTag : ![false, checked.requireTag].includes(policy.requireTag),
    requireBranch: ![undefined, checked.requireBranch].includes(policy.requireBranch),
  };
  const unchecked = Object.entries(falls).flatMap(([name, isShort]) => (isShort && revision !== null ? name : []));
  return [...violations, ...unchecked.map((name) => `the file was built for a target with another "policy.${name}"`)];
}
