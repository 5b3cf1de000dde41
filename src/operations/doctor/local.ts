import type { Target } from "../../config/target.ts";
import { checkHooks } from "../../hooks/check-hooks.ts";
import { cachedBuildOf } from "../../source/build/index.ts";
import { extraOf } from "../../source/extra.ts";
import { misplacedPatterns } from "../../source/misplaced-patterns.ts";
import { resolveRevision } from "../../source/revision.ts";
import { requireRoot, siteTree } from "../../source/site-tree.ts";
import type { Source } from "../../source/source.ts";
import { count, shortId } from "../../wording.ts";
import { failureFrom, type Finding, ok, warning } from "./finding.ts";

export async function checkRepository(source: Source): Promise<Finding> {
  try {
    const { kind, root } = await source.history();
    return ok("repository", `${kind} runs, and reads ${root}`);
  } catch (error) {
    return failureFrom("repository", error, "Check that hg or git is on the PATH, and works in the repository.");
  }
}

/** Holds the target's settings against the revision that it would deploy. */
export async function checkSelection(source: Source, target: Target): Promise<Finding> {
  try {
    const history = await source.history();
    const id = (await resolveRevision(history, target, undefined))?.id ?? null;
    // Hooks may be what builds it.
    const extra = target.hooks.before.length === 0 ? await extraOf(target) : undefined;
    target.build?.prepare(target.mask);
    const built = await cachedBuildOf({ source, target }, id);
    const isUnbuilt = target.build && !built;
    const { configFile } = target;
    const tree = await siteTree(source, id, { selection: target, configFile, links: true, extra, built });
    if (!isUnbuilt) requireRoot(tree, target.root, id);
    checkHooks(
      target,
      [...tree.entries.keys()].filter((path) => !tree.rules.isPreserved(path)),
    );
    const [violation] = id === null ? [] : await history.violations(id, target.policy);
    if (violation)
      return warning(
        "config",
        `a deploy would be refused: ${violation}`,
        'Deploy another revision, or change "policy".',
      );
    const misplaced = await misplacedPatterns(source, target, id, built);
    if (misplaced.length > 0) return warning("config", misplaced.join("; "), 'Mend "exclude" or "preserve".');
    if (isUnbuilt)
      return ok("config", `valid; revision ${shortId(id)} is not built yet, which "hgdeploy deploy -n" does`);
    const message = `valid; revision ${shortId(id)} has ${count(tree.entries.size, "file")} for the site`;
    return tree.entries.size > 0
      ? ok("config", message)
      : warning("config", message, 'Check "root", "include" and "exclude".');
  } catch (error) {
    return failureFrom("config", error, 'Check "rev", "root" and "extra".');
  }
}
