import { isWithin } from "../content/paths.ts";
import { compilePatterns } from "./patterns.ts";
import type { Rules } from "./plan.ts";

/** The settings that choose a site's files. */
export interface Selection {
  root: string;
  include: string[];
  exclude: string[];
  preserve: string[];
}

const OWN_FILES =
  /(?:^|\/)(?:(?:\.hg|\.git|\.hglf)(?:\/|$)|(?:\.hg(?:ignore|tags|sub|substate|eol|sigs|lfs|flow|_archival\.txt|deployignore)|\.git(?:ignore|attributes|modules)|\.lfsconfig|deploy\.config\.json)$)/i;

/** Version control's own files and hgdeploy's configuration, which are never sent. */
export function isOwnFile(path: string): boolean {
  return OWN_FILES.test(path);
}

/** `offLimits` are site paths of files and folders that no rule can bring back, such as the state folder. */
export function makeRules(
  selection: Selection,
  offLimits: readonly string[],
  isIgnored: (path: string) => boolean = () => false,
): Rules {
  const isIncluded = selection.include.length > 0 ? compilePatterns(selection.include) : () => true;
  const isListed = compilePatterns(selection.exclude);
  return {
    isExcluded: (path) =>
      isOwnFile(path) ||
      offLimits.some((folder) => isWithin(folder, path)) ||
      !isIncluded(path) ||
      isListed(path) ||
      isIgnored(path),
    isPreserved: compilePatterns(selection.preserve),
  };
}
