// The safety checks. Each looks at a plan, and gives its refusal if it has one.
import { foldersOf } from "../content/paths.ts";
import { count, grouped, shortId, SYSTEM_NAMES } from "../wording.ts";
import { isManaged, managedPaths } from "./files.ts";
import { describeMap } from "./layout.ts";
import type { Plan } from "./plan.ts";
import type { Refusal } from "./refusal.ts";
import type { SiteSettings } from "./release.ts";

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
  refusesSecrets: boolean;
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
}

type Guard = (plan: Plan, findings: Findings) => Refusal | undefined;

/** The most telling first. */
const GUARDS: Guard[] = [
  otherState,
  otherRoot,
  unrelated,
  late,
  policy,
  massDelete,
  nestedSite,
  linkedFolders,
  conflicts,
  secrets,
];

const MASS_DELETE = 20;

export function refusalsOf(plan: Plan, findings: Findings): Refusal[] {
  return [...findings.blocked, ...GUARDS.flatMap((guard) => guard(plan, findings) ?? [])];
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

function unrelated({ tree, before, release, steps }: Plan): Refusal | undefined {
  const [was, is] = [before.release.repository, release.repository];
  if (!tree.lineage || tree.lineage.isHostKnown || !was || !is || release.revision === null) return undefined;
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
  if (was.origins.some((origin) => is.origins.includes(origin))) return undefined;
  if (was.origins.length === 0 || is.origins.length === 0) {
    // A shallow clone has no first revision to go by, so the files must tell.
    const removed = steps.filter((step) => step.action === "remove").length;
    const modified = steps.filter((step) => step.action === "modify").length;
    if (removed + modified < before.files.size || removed <= modified) return undefined;
  }
  return refuse("the host was deployed from an unrelated repository");
}

function late({ tree, before, release }: Plan): Refusal | undefined {
  if (!tree.lineage?.isLate) return undefined;
  const [host, wanted] = [shortId(before.release.revision), shortId(release.revision)];
  return {
    kind: "late",
    message: `the host runs ${host}, which is newer than ${wanted}`,
    items: [],
    hint: `An old job may have run late. To go back on purpose, run "hgdeploy ${wanted}".`,
  };
}

function policy({ tree, release }: Plan, { settings }: Findings): Refusal | undefined {
  if (!tree.lineage?.violations.length) return undefined;
  return {
    kind: "policy",
    message: `${settings.target ?? "the target"} does not accept revision ${shortId(release.revision)}`,
    items: tree.lineage.violations,
    hint: 'Deploy another revision, or change the target\'s "policy".',
  };
}

function massDelete({ tree, before, steps, lingering }: Plan, { isOnHost }: Findings): Refusal | undefined {
  const removals = steps.filter(({ action, path }) => {
    const old = before.files.get(path);
    // A rollback names all that its deploys added, also what a later one has removed.
    return action === "remove" && !old?.until && (isManaged(old) || isOnHost(path));
  });
  const removed = removals.length + lingering.length;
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

function nestedSite(_: Plan, { nested }: Findings): Refusal | undefined {
  if (nested.length === 0) return undefined;
  const sites = [...new Set(nested.map(({ site }) => `"/${site}"`))].join(", ");
  return {
    kind: "target",
    message: `this would change ${count(nested.length, "file")} of another site, which is deployed inside this one`,
    items: nested.map(({ path }) => path),
    hint: `Add ${sites} to "exclude", and change those files by deploying that site.`,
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

function conflicts({ before, tree }: Plan, findings: Findings): Refusal | undefined {
  const found = findings.conflicts.filter(({ path }) => !findings.links.includes(path));
  if (found.length === 0) return undefined;
  const reasons = { edited: "edited on the host", unmanaged: "on the host, but not from hgdeploy" };
  const isFirst = tree.isWhole && before.files.size === 0 && before.release.repository === null;
  const areAllManaged = found.every(({ path }) => isManaged(before.files.get(path)));
  const keepingFiles = tree.isWhole
    ? `To keep it, run "hgdeploy pull --merge${areAllManaged ? "" : " PATH"}" and commit.`
    : '"hgdeploy backup" saves a copy of it.';
  const keeping = [
    ...new Set(found.map(({ isLink }) => (isLink ? 'To keep a link, add its path to "preserve".' : keepingFiles))),
  ].join(" ");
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

/** The plan that someone approved is the only one that may go out. */
export function unexpectedPlan(planId: string, expected: string | readonly string[] | undefined): Refusal[] {
  const ids = [expected ?? planId].flat().map((id) => id.trim().toLowerCase());
  if (ids.includes(planId)) return [];
  return [
    {
      kind: "plan",
      message: `the plan is now ${planId}, not ${ids.join(" or ") || "the empty id that was given"}`,
      items: [],
      hint: "The revision, the settings or the host has changed since. Look at the new plan with --dry-run, and approve that.",
    },
  ];
}
