// The safety checks. Each looks at a plan, and gives its refusal if it has one.
import { posix } from "node:path";
import { once } from "../concurrency.ts";
import { allFoldersOf, foldersOf } from "../content/paths.ts";
import { count, grouped, SYSTEM_NAMES } from "../wording.ts";
import { isStatic } from "./file-kinds.ts";
import { isBuiltId, isExtraId, isManaged, managedPaths } from "./files.ts";
import { describeMap } from "./layout.ts";
import { inForce } from "./log.ts";
import type { Intent } from "./move.ts";
import type { Plan } from "./plan.ts";
import type { Refusal } from "./refusal.ts";
import { isSameRepository, type SiteSettings, type Version } from "./release.ts";
import { isNamedLikeSettings } from "./site-settings.ts";

export interface Conflict {
  path: string;
  /** "edited": a managed file was changed on the host. "unmanaged": something else is in the way. */
  reason: "edited" | "unmanaged";
  /** What the host has there is a link. */
  isLink?: true;
}

export interface Secret {
  path: string;
  /** What it looks like, such as "a private key". */
  reason: string;
}

/** What the guards need besides the plan: the target's settings, and what the check found. */
export interface Findings {
  settings: SiteSettings;
  /** The names of the configuration's other targets. */
  otherTargets: readonly string[];
  /** The site was deployed by another configuration file, and that lies beside this one. */
  hasOtherConfig: boolean;
  refusesSecrets: boolean;
  /** The paths that really are to be written or removed. */
  changed: readonly string[];
  conflicts: Conflict[];
  /** Those of the conflicts that are links where the site has a folder. */
  links: string[];
  secrets: Secret[];
  /** What can't be done on this host. */
  blocked: Refusal[];
  isOnHost(this: void, path: string): boolean;
  /** Another state folder that describes this site. */
  otherState: string | undefined;
  /** The paths to be changed that a site inside this one manages, with that site's folder. */
  nested: { path: string; site: string }[];
  /** The new files that go into the folder of such a site. */
  intruding?: Findings["nested"];
}

type Guard = (plan: Plan, findings: Findings) => Refusal | undefined;

/** The most telling first. */
const GUARDS: Guard[] = [
  otherState,
  otherRoot,
  otherSettings,
  unrelated,
  massDelete,
  nestedSite,
  linkedFolders,
  conflicts,
  secrets,
];

const MASS_DELETE = 20;

export function refusalsOf(plan: Plan, findings: Findings): Refusal[] {
  return GUARDS.flatMap((guard) => guard(plan, findings) ?? []);
}

function otherState({ steps }: Plan, { otherState: folder }: Findings): Refusal | undefined {
  if (folder === undefined || steps.length === 0) return undefined;
  return {
    kind: "target",
    message: `this site has been deployed to before, and hgdeploy's records of it are in ${folder}`,
    items: [],
    hint: `Set "stateDir" to "${folder}", or move that folder on the host to where "stateDir" points. Starting afresh would forget which files to remove, and every backup. If you do, delete that folder, or a run with the old setting would trust it.`,
  };
}

function describe({ target, config }: SiteSettings): string {
  return target === null ? "a URL without a configuration" : `the target "${target}"${config ? ` of ${config}` : ""}`;
}

function partOf({ root, map }: SiteSettings): string {
  const moved = describeMap(map);
  return `${root === "" ? "the whole repository" : `the folder "${root}"`}${moved && ` with ${moved}`}`;
}

/** A target may change its own `root` and `map`. Two that differ in those would delete each other's files. */
function otherRoot(plan: Plan, { settings }: Findings): Refusal | undefined {
  const { operation, isWhole } = plan.tree;
  const was = plan.before.release.settings;
  const refuse = (message: string, hint: string): Refusal => ({ kind: "target", message, items: [], hint });
  if (!was && settings.target === null && (operation === "clean" || (isWhole && movesIntoFolder(plan)))) {
    return refuse(
      'the site may have been deployed with a "root" or "preserve" that a URL alone does not have',
      "Run this with the site's configuration, not with --url alone.",
    );
  }
  if (!was || !isWhole || partOf(was) === partOf(settings) || plan.before.files.size === 0) return undefined;
  if (was.target !== null && was.target === settings.target && was.config === settings.config) return undefined;
  return refuse(
    `${describe(was)} deployed ${partOf(was)} to this site, and ${describe(settings)} would deploy ${partOf(settings)}`,
    'Check the target\'s "url", "root" and "map". With --url alone no configuration is read; add --target to keep its settings.',
  );
}

/** Format 1 recorded no `root`. Losing it shows in that most files leave, and come back further down. */
function movesIntoFolder({ steps, before }: Plan): boolean {
  const managed = managedPaths(before.files);
  const removed = new Set(steps.filter(({ action }) => action === "remove").map(({ path }) => path));
  const arrivals = new Map<string, number>();
  for (const { action, path } of removed.size > 0 ? steps : []) {
    for (const folder of action === "add" ? foldersOf(path) : []) {
      if (removed.has(path.slice(folder.length + 1))) arrivals.set(folder, (arrivals.get(folder) ?? 0) + 1);
    }
  }
  return [...arrivals.values()].some((files) => files * 2 > managed.length);
}

/**
 * Two targets that lead to one folder by mistake differ in their own files. A target or a configuration file that
 * was renamed has no other files than before, or at least takes them from the same place, and its old name is gone.
 */
function otherSettings({ tree, before, records, steps }: Plan, findings: Findings): Refusal | undefined {
  const { settings, otherTargets, changed } = findings;
  // A site that began as a copy, or as a backup on an empty host, can go back to its original's settings.
  const then = tree.undid === undefined ? undefined : inForce(before.log, tree.undid).at(-1);
  const isSeed = then?.operation === "restore" && then.from === null;
  const isOriginals = isSeed || (then?.site ?? before.id) !== before.id;
  // Until a copy has been deployed to, its record still has the original's settings.
  const live = isOriginals && before.isCopy && !isSeed ? settings : before.release.settings;
  const source = (tree.backup?.release ?? (isOriginals ? tree.release : undefined))?.settings ?? settings;
  const isOwnBackup = tree.backup !== undefined && tree.backup.site === before.id;
  if (!live?.target || steps.length === 0 || isOwnBackup) return undefined;
  if (!tree.backup && !isOriginals && (before.isCopy || !tree.isWhole)) return undefined;
  const isConfigured = [live.target, source.target].some((name) => name !== null && otherTargets.includes(name));
  const isOtherSource = live.extra !== undefined && String(live.extra) !== String(source.extra ?? []);
  const isFileRenamed =
    source === settings && !findings.hasOtherConfig && (source.config === null || live.target === source.target);
  const isOtherConfig = live.config !== source.config && !isFileRenamed;
  const isBareUrl = source.target === null && !source.extra?.length;
  const isRenamed = !isBareUrl && !isOtherConfig && !isConfigured && !isOtherSource;
  const isSame = live.target === source.target && live.config === source.config;
  if (isSeed ? !isOtherSource : isRenamed || isSame) return undefined;

  const items = changed.filter((path) => {
    const [old, next] = [before.files.get(path), records.get(path)];
    if ([old, next].some((record) => record && isExtraId(record.id))) return true;
    return tree.backup !== undefined && !isManaged(old) && findings.isOnHost(path) && isNamedLikeSettings(path);
  });
  if (items.length === 0) return undefined;
  return {
    kind: "target",
    message: `this site is that of ${describe(live)}, and this would replace its settings with those of ${isSeed ? "its original" : describe(source)}`,
    items,
    hint: tree.backup
      ? "Check the backup's file and the target. To restore other files of it, name them after the file."
      : isOriginals
        ? "That is how the site was when it was copied. Deploy the revision that you want instead."
        : 'Check the "url" of both: each target needs a folder of its own.',
  };
}

function unrelated({ tree, before, release, steps }: Plan): Refusal | undefined {
  if (!tree.isWhole) return undefined;
  const removed = steps.filter((step) => step.action === "remove").length;
  const modified = steps.filter((step) => step.action === "modify").length;
  const areFilesAlien = removed + modified >= before.files.size && removed > modified;
  return unrelatedRepository({ release, lineage: tree.lineage }, before.release, areFilesAlien);
}

/** A shallow clone has no first revision to go by, so there only the files can tell. */
export function unrelatedRepository(
  { release, lineage }: Pick<Intent, "release" | "lineage">,
  live: Version,
  areFilesAlien = false,
): Refusal | undefined {
  const [was, is] = [live.repository, release.repository];
  if (lineage?.ancestry || !was || !is || release.revision === null || release.revision === live.revision)
    return undefined;
  const refuse = (message: string, more = ""): Refusal => ({
    kind: "unrelated",
    message,
    items: [],
    hint: `Check the target and the repository.${more}`,
  });
  if (was.kind !== is.kind) {
    return refuse(
      `the host was deployed from a ${SYSTEM_NAMES[was.kind]} repository, and this is a ${SYSTEM_NAMES[is.kind]} one`,
      " If the repository was converted, allow this once; files that are the same are not sent again.",
    );
  }
  const isSame = isSameRepository(live, release) ?? !areFilesAlien;
  return isSame ? undefined : refuse("the host was deployed from an unrelated repository");
}

function massDelete(plan: Plan, { isOnHost }: Findings): Refusal | undefined {
  const { tree, before, steps, lingering } = plan;
  const removals = steps.filter(({ action, path }) => {
    const old = before.files.get(path);
    // A rollback names all that its deploys added, also what a later one has removed.
    return action === "remove" && !old?.until && (isManaged(old) || isOnHost(path));
  });
  const removed = notReplaced([...removals.map(({ path }) => path), ...lingering], plan).length;
  if (removed <= MASS_DELETE) return undefined;
  const others = removals.filter(({ path }) => !isManaged(before.files.get(path))).length;
  const total = managedPaths(before.files).length + others;
  if (removed <= total / 2) return undefined;
  return {
    kind: "deletes",
    message: `this would delete ${grouped(removed)} of the site's ${count(total, "file")}`,
    items: [],
    hint: tree.isWhole ? 'Check the revision and "root". --dry-run lists the files.' : "--dry-run lists the files.",
  };
}

/** A build gives its scripts, styles and pictures new names, so one that goes for another of its kind is not lost. */
function notReplaced(removed: readonly string[], { steps, before }: Plan): string[] {
  const kindOf = (path: string): string => `${foldersOf(path)[0] ?? ""}/${posix.extname(path)}`;
  const arrivals = new Map<string, number>();
  for (const { action, path } of removed.length > MASS_DELETE ? steps : []) {
    if (action !== "remove" && !isManaged(before.files.get(path)) && isStatic(path))
      arrivals.set(kindOf(path), (arrivals.get(kindOf(path)) ?? 0) + 1);
  }
  return removed.filter((path) => {
    const left = arrivals.get(kindOf(path)) ?? 0;
    arrivals.set(kindOf(path), left - 1);
    return left <= 0;
  });
}

function nestedSite({ tree }: Plan, { nested }: Findings): Refusal | undefined {
  if (nested.length === 0) return undefined;
  const sites = [...new Set(nested.map(({ site }) => `"/${site}"`))].join(", ");
  return {
    kind: "target",
    message: `this would change ${count(nested.length, "file")} of another site, which is deployed inside this one`,
    items: nested.map(({ path }) => path),
    hint: tree.backup
      ? "Leave out those paths, and change those files by deploying that site."
      : `Add ${sites} to "exclude", and change those files by deploying that site.`,
  };
}

export function followCure(links: readonly string[]): string {
  return `To go through ${links.length === 1 ? "the link" : "the links"}, set "followLinks": ${JSON.stringify(links)}.`;
}

function linkedFolders(_: Plan, { links }: Findings): Refusal | undefined {
  if (links.length === 0) return undefined;
  return {
    kind: "conflicts",
    message: `the host has ${count(links.length, "link")} where the site has a folder`,
    items: links.map((path) => `${path}: a link on the host`),
    hint: `${followCure(links)} If you go on all the same, a folder with all of the site's files takes the link's place. What the link leads to stays, but is no longer served.`,
  };
}

function conflicts({ before, tree, release, records }: Plan, findings: Findings): Refusal | undefined {
  const found = findings.conflicts.filter(({ path }) => !findings.links.includes(path));
  if (found.length === 0) return undefined;
  const reasons = { edited: "edited on the host", unmanaged: "on the host, but not from hgdeploy" };
  const isFirst = tree.isWhole && before.files.size === 0 && before.release.repository === null;
  const areAllManaged = found.every(({ path }) => isManaged(before.files.get(path)));
  const allFolders = once(() => allFoldersOf([...tree.files.keys()]));
  const wayToKeep = ({ path, isLink }: Conflict): string => {
    if (isLink) return 'To keep a link, add its path to "preserve".';
    if (!tree.isWhole) return '"hgdeploy backup" saves a copy of it.';
    if (findings.nested.some((one) => one.path === path))
      return 'To keep the files of the site inside, add it to "exclude".';
    if (foldersOf(path).some((folder) => tree.files.get(folder)) || allFolders().has(path))
      return `To keep ${path}, move it away on the host: a file and a folder of one name can't both be there.`;
    // History has no such file to pull it into.
    const ids = [before.files.get(path)?.id ?? "", records.get(path)?.id ?? ""];
    if (release.via || ids.some((id) => isExtraId(id) || isBuiltId(id)))
      return `To keep ${path}, add ${JSON.stringify(`/${path}`)} to "preserve", or make the same change in its source; if that has other changes too, it is then safe to go on.`;
    return `To keep it, run "hgdeploy pull --merge${areAllManaged ? "" : " PATH"}" and commit.`;
  };
  const keeping = [...new Set(found.map(wayToKeep))].slice(0, 3).join(" ");
  const cure = isFirst
    ? 'This host already holds a site: take it over with "hgdeploy adopt", which changes no live file.'
    : `--dry-run --diff shows what would be lost. ${keeping}`;
  return {
    kind: "conflicts",
    message: `${count(found.length, "file")} on the host would be overwritten or deleted`,
    items: found.map(
      ({ path, reason, isLink }) => `${path}: ${reasons[reason]}${isLink ? " (a link stands there)" : ""}`,
    ),
    hint: `${cure} If you go on all the same, the host's version is backed up first, unless backups are off.`,
  };
}

export const SECRETS_CURE =
  'Add it to "exclude" to keep it off the host, or to "policy.secretsExcept" if it belongs there.';

export function secretWarning({ path, reason }: Secret): string {
  return `${path} looks like ${reason}, and visitors may be able to fetch it. ${SECRETS_CURE}`;
}

function secrets(_: Plan, { secrets: found, refusesSecrets }: Findings): Refusal | undefined {
  if (!refusesSecrets || found.length === 0) return undefined;
  return {
    kind: "secrets",
    message: `this would publish ${count(found.length, "file")} that may hold secrets`,
    items: found.map(({ path, reason }) => `${path}: looks like ${reason}`),
    hint: SECRETS_CURE,
  };
}
