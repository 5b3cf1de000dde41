import { isWithin } from "../content/paths.ts";
import type { FileRecord, Files } from "./files.ts";
import type { FolderMap } from "./layout.ts";
import { compilePatterns } from "./patterns.ts";

export interface Rules {
  /** Neither sent nor deleted. */
  isExcluded(this: void, path: string): boolean;
  /** Excluded, and not just for this run. */
  isGivenUp(this: void, path: string): boolean;
  /** Sent only if absent; never replaced or deleted. */
  isPreserved(this: void, path: string): boolean;
  /** How long a file stays on the host after it has left the site. */
  lingerSeconds(this: void, path: string): number;
}

/** The settings that choose a site's files. */
export interface Selection {
  root: string;
  map?: FolderMap;
  repositoryEncoding?: string;
  include: string[];
  exclude: string[];
  preserve: string[];
  linger?: { patterns: string[]; seconds: number };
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
  const { patterns = [], seconds = 0 } = selection.linger ?? {};
  const lingers = compilePatterns(patterns);
  return {
    isExcluded: excluder(selection),
    isGivenUp: excluder(selection.lasting ?? selection),
    isPreserved: compilePatterns(selection.preserve),
    lingerSeconds: (path) => (lingers(path) ? seconds : 0),
  };
}

export function alsoExcluding(rules: Rules, paths: ReadonlySet<string>): Rules {
  return {
    ...rules,
    isExcluded: (path) => paths.has(path) || rules.isExcluded(path),
    isGivenUp: (path) => paths.has(path) || rules.isGivenUp(path),
  };
}

export type Statuses = ReadonlyMap<string, FileRecord["status"]>;

/** Each file's status by today's rules, which may have changed since the last deploy. */
export function statusesUnder(rules: Rules, files: Files): Statuses {
  const statusOf = (path: string, { status }: FileRecord): FileRecord["status"] => {
    if (status === "host-owned") return status;
    if (rules.isPreserved(path)) return status === "left-behind" ? status : "preserved";
    return rules.isGivenUp(path) ? "left-behind" : status;
  };
  return new Map(Array.from(files, ([path, record]) => [path, statusOf(path, record)]));
}

export function pathsWith(statuses: Statuses, ...wanted: FileRecord["status"][]): string[] {
  return [...statuses].flatMap(([path, status]) => (wanted.includes(status) ? path : [])).sort();
}
