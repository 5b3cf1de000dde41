import { isWithin } from "../content/paths.ts";
import { compilePatterns } from "./patterns.ts";
import type { Rules } from "./plan.ts";

/** The settings that choose a site's files. */
export interface Selection {
  root: string;
  include: string[];
  exclude: string[];
  preserve: string[];
  /** `include` and `exclude` without what holds for this run only. */
  lasting?: { include: string[]; exclude: string[] };
}

const OWN_FILES =
  /(?:^|\/)(?:(?:\.hg|\.git|\.hglf)(?:\/|$)|(?:\.hg(?:ignore|tags|sub|substate|eol|sigs|lfs|flow|_archival\.txt|deployignore)|\.git(?:ignore|attributes|modules)|\.lfsconfig|deploy\.config\.json)$)/i;

/** The names that hgdeploy gives to backups, should one be committed by accident. */
const BACKUP = /(?:-\d{8}T\d{6}Z|(?:^|\/)backup-\d+-[0-9a-f]{32})\.tar\.gz$/;

/** Version control's own files and hgdeploy's, which are never sent. */
export function isOwnFile(path: string): boolean {
  return OWN_FILES.test(path) || (path.endsWith(".gz") && BACKUP.test(path));
}

/** `offLimits` are site paths of files and folders that no rule can bring back, such as the state folder. */
export function makeRules(
  selection: Selection,
  offLimits: readonly string[],
  isIgnored: (path: string) => boolean = () => false,
): Rules {
  const excluder = ({ include, exclude }: Pick<Selection, "include" | "exclude">): Rules["isExcluded"] => {
    const isIncluded = include.length > 0 ? compilePatterns(include) : () => true;
    const isListed = compilePatterns(exclude);
    return (path) =>
      isOwnFile(path) ||
      offLimits.some((folder) => isWithin(folder, path)) ||
      !isIncluded(path) ||
      isListed(path) ||
      isIgnored(path);
  };
  return {
    isExcluded: excluder(selection),
    isGivenUp: excluder(selection.lasting ?? selection),
    isPreserved: compilePatterns(selection.preserve),
  };
}
