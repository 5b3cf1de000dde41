import { together } from "../concurrency.ts";
import type { Build } from "../config/build.ts";
import { HgdeployError } from "../errors.ts";
import { parseSpec } from "../history/spec.ts";
import { layoutOf } from "../plan/layout.ts";
import type { Selection } from "../plan/rules.ts";
import type { DeployEvent } from "../session/events.ts";
import { buildOf } from "../source/build/index.ts";
import { missingRoot, siteTree } from "../source/site-tree.ts";
import { type SourceOptions, withSource } from "../source/source.ts";

export interface ChangesOptions extends SourceOptions {
  /** "BASE:REV". */
  spec: string;
  /** The rules of a target. Default: the whole repository. With a `build`, both revisions are built. */
  selection?: Partial<Selection> & { configFile?: string; build?: Build };
  /** Hears of a build, and of its output. */
  onEvent?: (event: DeployEvent) => void;
  signal?: AbortSignal;
  /** Add `copies`. */
  copies?: boolean;
}

export interface ChangesResult {
  from: string | null;
  to: string | null;
  added: string[];
  modified: string[];
  removed: string[];
  /** For each file that was copied or moved, its source. */
  copies?: Record<string, string>;
}

/** The net change between two revisions. A file that was changed and changed back is not in it. */
export function changes(options: ChangesOptions): Promise<ChangesResult> {
  return withSource(options, async (source) => {
    const spec = parseSpec(options.spec);
    if (spec.base === undefined) {
      throw new HgdeployError("usage", `"${options.spec}" names one revision, and changes needs two`, {
        hint: `Write BASE:REV. For one changeset's own changes, that is "${spec.rev}^:${spec.rev}".`,
      });
    }
    const history = await source.history();
    const from = (await history.resolve(spec.base))?.id ?? null;
    const to = (await history.resolve(spec.rev))?.id ?? null;
    const { configFile, build, ...given } = options.selection ?? {};
    const { root = "", map, include = [], exclude = [], preserve = [] } = given;
    const selection = { root, map, repositoryEncoding: given.repositoryEncoding, include, exclude, preserve };
    const { onEvent: emit = () => {}, signal } = options;
    const context = { source, target: { ...selection, build }, emit, signal };
    const treeAt = async (id: string | null) =>
      siteTree(source, id, { selection, configFile, links: true, built: await buildOf(context, id) });
    const [before, after] = await together([treeAt(from), treeAt(to)]);
    if (root !== "" && !before.hasRoot && !after.hasRoot) throw missingRoot(root, to);

    const { isExcluded, isPreserved } = after.rules;
    const paths = [...after.entries.keys()];
    const added = paths.filter((path) => !before.entries.has(path));
    const removed = [...before.entries.keys()].filter(
      (path) => !after.entries.has(path) && !isExcluded(path) && !isPreserved(path),
    );
    const differs = (path: string, key: "id" | "kind"): boolean =>
      before.entries.get(path)?.[key] !== after.entries.get(path)?.[key];
    const suspects = paths.filter(
      (path) => before.entries.has(path) && !isPreserved(path) && (differs(path, "id") || differs(path, "kind")),
    );
    const [olds, news] = [await source.load(before, suspects), await source.load(after, suspects)];
    const modified = suspects.filter((path) => differs(path, "kind") || olds.get(path)?.hash !== news.get(path)?.hash);

    const result: ChangesResult = { from, to, added: added.sort(), modified: modified.sort(), removed: removed.sort() };
    if (options.copies) {
      const sources = await history.copies(from, to);
      const { toSite } = layoutOf({ root, map });
      const pairs = [...added, ...modified].flatMap((path) => {
        const stored = sources.get(after.originOf(path) ?? "");
        const origin = stored && toSite(after.names.decode(stored));
        return origin ? [[path, origin] as const] : [];
      });
      result.copies = Object.fromEntries(pairs);
    }
    return result;
  });
}
