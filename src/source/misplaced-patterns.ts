import type { Target } from "../config/target.ts";
import type { Tree } from "../content/tree.ts";
import { layoutOf } from "../plan/layout.ts";
import { compilePatterns } from "../plan/patterns.ts";
import { revisionTree } from "./site-tree.ts";
import type { Source } from "./source.ts";

const KIND = /^(?:glob|relglob|rootglob|path|relpath|rootfilesin):/;

/** A sentence for each pattern that matches nothing as it starts above the site: at `root`, or at this disk's top. */
export async function misplacedPatterns(
  source: Source,
  target: Target,
  id: string | null,
  built?: Tree,
): Promise<string[]> {
  const top = `${(await source.history()).root.replaceAll("\\", "/")}/`;
  const { toSite } = layoutOf(target);
  const suspects = [...new Set([...target.exclude, ...target.preserve])].flatMap((pattern) => {
    const kind = KIND.exec(pattern)?.[0] ?? "";
    const path = pattern.slice(kind.length);
    const isAbsolute = path.startsWith(top);
    const meant = toSite(isAbsolute ? path.slice(top.length) : path.replace(/^\.?\//, ""));
    return meant && (isAbsolute || target.root !== "") ? [{ pattern, meant: `${kind || "/"}${meant}` }] : [];
  });
  if (suspects.length === 0 || (target.build && !built)) return [];
  const { entries } = built ?? (await revisionTree(source, id, target));
  const paths = [...entries.keys()].flatMap((origin) => toSite(origin) ?? []);
  return suspects
    .filter(({ pattern }) => !paths.some(compilePatterns([pattern])))
    .map(
      ({ pattern, meant }) =>
        `the pattern "${pattern}" matches nothing, as patterns start at the top of the site. Write "${meant}"`,
    );
}
