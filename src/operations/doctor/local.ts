import type { Target } from "../../config/target.ts";
import { checkHooks } from "../../hooks/check-hooks.ts";
import { cachedBuildOf } from "../../source/build/index.ts";
import { extraOf } from "../../source/extra.ts";
import { misplacedPatterns } from "../../source/misplaced-patterns.ts";
import { resolveRevision } from "../../source/revision.ts";
import { requireRoot, type SiteTree, siteTree } from "../../source/site-tree.ts";
import type { Source } from "../../source/source.ts";
import { count, shortId } from "../../wording.ts";
import { treeOptionsOf } from "../trees/from-revision.ts";
import { failureFrom, type Finding, ok, warning } from "./finding.ts";

export async function checkRepository(source: Source): Promise<Finding> {
  try {
    const { kind, root } = await source.history();
    return ok("repository", `${kind} runs, and reads ${root}`);
  } catch (error) {
    return failureFrom("repository", error, "Check that hg or git is on the PATH, and works in the repository.");
  }
}

/** Holds the target's settings against the revision that it would deploy, and gives its files unless that fails. */
export async function checkSelection(source: Source, target: Target): Promise<{ finding: Finding; tree?: SiteTree }> {
  try {
    const history = await source.history();
    const id = (await resolveRevision(history, target, undefined))?.id ?? null;
    const extra = await extraOf(target).catch((error: unknown) => {
      // Hooks may be what builds it.
      if (target.hooks.before.length === 0) throw error;
      return undefined;
    });
    target.build?.prepare(target.mask);
    const built = await cachedBuildOf({ source, target }, id);
    const isUnbuilt = target.build && !built;
    const tree = await siteTree(source, id, { ...treeOptionsOf(target, undefined), extra, built });
    if (!isUnbuilt) requireRoot(tree, target.root, id);
    const managed = [...tree.entries.keys()].filter((path) => !tree.rules.isPreserved(path));
    checkHooks(target, managed);

    const amiss = (message: string, cure: string) => ({ finding: warning("config", message, cure), tree });
    const [violation] = id === null ? [] : await history.violations(id, target.policy);
    if (violation)
      return amiss(`a deploy would be refused: ${violation}`, 'Deploy another revision, or change "policy".');
    const misplaced = await misplacedPatterns(source, target, id, built);
    if (misplaced.length > 0) return amiss(misplaced.join("; "), 'Mend "exclude" or "preserve".');
    const files = `has ${count(tree.entries.size, "file")} for the site`;
    const message = `valid; revision ${shortId(id)} ${isUnbuilt ? 'is not built yet, which "hgdeploy deploy -n" does' : files}`;
    if (isUnbuilt || tree.entries.size > 0) return { finding: ok("config", message), tree };
    return amiss(message, 'Check "root", "include" and "exclude".');
  } catch (error) {
    return { finding: failureFrom("config", error, 'Check "rev", "root" and "extra".') };
  }
}
