import { together } from "../../concurrency.ts";
import type { ChangeOptions } from "../../engine/carry-out.ts";
import { isDiffable, shownDiffs } from "../../engine/check/diff.ts";
import { type Drift, findDrift } from "../../engine/host/drift.ts";
import { download, look } from "../../engine/host/inspect.ts";
import { takeInventory } from "../../engine/host/inventory.ts";
import { withLock } from "../../engine/lock.ts";
import { type HostState, requireManifest } from "../../engine/record/host-state.ts";
import { allowBundle } from "../../helper/gate.ts";
import { byPath } from "../../plan/files.ts";
import { describeUnfinished, type Unfinished } from "../../plan/release.ts";
import { pathsWith, type Statuses, statusesUnder } from "../../plan/rules.ts";
import type { Result } from "../../session/events.ts";
import { rulesOf } from "../../session/rules.ts";
import { type Session, withSession } from "../../session/session.ts";
import type { Manifest } from "../../state/manifest.ts";
import { recallDeployed, repairDrift } from "./repair.ts";
import { findStrangeCode, type StrangeCode } from "./strange-code.ts";

export interface VerifyOptions extends ChangeOptions {
  /** Compare the content of every file, whatever its size and time. */
  deep?: boolean;
  /** Send the changed and missing files again, after backing up the changed ones. */
  repair?: boolean;
  /** A release file that has the deployed bytes, for `repair` and `diff` where there is no repository. */
  from?: string;
  /** Also fail on code outside the managed files that is new or changed since `accept`. */
  strict?: boolean;
  /** Take that code as it is now for known, and store that on the host. */
  accept?: boolean;
}

export interface VerifyResult extends StrangeCode {
  target: string;
  revision: string | null;
  /** How many files are managed. */
  files: number;
  changed: string[];
  missing: string[];
  unmanaged: string[];
  /** On the host by hgdeploy's doing, and no longer part of the site. `clean` removes them. */
  leftBehind: string[];
  /** Removed from the site, and kept for the time of "linger". */
  lingering: string[];
  /** Files of the site that are the host's to change, and so are not compared. */
  preserved: string[];
  /** Folders that are sites of their own. Their files are not listed. */
  nestedSites: string[];
  /** The entry of the log that left the site half switched. Each file is then compared with what it was last given. */
  unfinished: Unfinished | null;
  /** False if the host would not list everything, so that `unmanaged` may be short. */
  listedWhole: boolean;
  /** From what was deployed to what the host holds, on request. */
  diffs?: Record<string, string>;
  /** The repair, if one was asked for and needed. */
  repair?: Result;
  /** The code that is listed is known from now on. */
  accepted: boolean;
  /** Whether the host now matches its manifest and, with `strict`, is seen to hold no strange code. */
  matches: boolean;
}

/** Compares the whole host with its manifest. */
export function verify(options: VerifyOptions): Promise<VerifyResult> {
  const dryRun = options.dryRun === true || !(options.repair || options.accept);
  const accepted = options.accept === true && !dryRun;
  return withSession(options, (session) =>
    withLock(session, { ...options, dryRun }, async (host) => {
      requireManifest(session, host.manifest);
      if (!options.dryRun) allowBundle(session);
      if (options.from !== undefined)
        await (await import("../trees/from-release-file.ts")).openReleaseFile(session.source, options.from);
      const { drift, ...result } = await compare(session, host, options, accepted);
      if (!options.dryRun && session.target.notify?.length) {
        const { tellOfEdits } = await import("../notify/edits.ts");
        await tellOfEdits(session, { paths: changedOnHost(result), events: ["edits"] }, host);
      }
      const repair = options.repair && drift.length > 0 ? await repairDrift(session, host, drift, options) : undefined;
      const isSafe = result.listedWhole && (accepted || result.newCode.length + result.changedCode.length === 0);
      const matches = (drift.length === 0 || repair?.dryRun === false) && (isSafe || !options.strict);
      return { ...result, repair, matches };
    }),
  );
}

async function compare(session: Session, host: HostState, options: VerifyOptions, accepted: boolean) {
  const { manifest } = host;
  const files = await manifest.files();
  const statuses = statusesUnder(await rulesOf(session, manifest.release), files);
  const managed = new Map([...files].filter(([path]) => statuses.get(path) === "managed"));
  const [drift, { unwatched, ...others }] = await together([
    findDrift(session, managed, { deep: options.deep, keep: false }),
    otherFiles(session, statuses),
  ]);
  const { unfinished = null } = manifest.release;
  if (unfinished) session.warn(describeUnfinished(unfinished).join(". "));
  const code = options.strict || options.accept ? await findStrangeCode(session, host, unwatched, accepted) : undefined;
  const paths = (state: Drift["state"]) => drift.flatMap((one) => (one.state === state ? one.path : [])).sort();
  return {
    drift,
    target: session.target.name,
    revision: manifest.release.revision,
    files: managed.size,
    changed: paths("changed"),
    missing: paths("missing"),
    ...others,
    ...(code ?? { newCode: [], changedCode: [] }),
    accepted,
    unfinished,
    diffs: options.diff ? await diffsOf(session, manifest, drift) : undefined,
  };
}

export function changedOnHost(result: Omit<VerifyResult, "matches">): string[] {
  const { changed, missing, newCode, changedCode, accepted } = result;
  return [...(accepted ? [] : [...newCode, ...changedCode]), ...changed, ...missing];
}

/** What the host holds besides the managed files. */
async function otherFiles(session: Session, statuses: Statuses) {
  const gaps: string[] = [];
  const [{ entries, nestedSites, isInNestedSite }, present] = await together([
    takeInventory(session, [""], { onGap: ({ message }) => gaps.push(message) }),
    look(session, pathsWith(statuses, "left-behind", "lingering", "preserved", "host-owned")),
  ]);
  if (gaps[0]) session.warn(`the list of unmanaged files is not whole: ${gaps[0]}`);
  const isThere = (path: string): boolean => (present.get(path)?.type ?? "folder") !== "folder";
  const unwatched = new Map(
    [...entries].filter(
      ([path, { type }]) => type !== "folder" && statuses.get(path) !== "managed" && !isInNestedSite(path),
    ),
  );
  return {
    unwatched,
    unmanaged: [...unwatched.keys()].filter((path) => !statuses.has(path)).sort(),
    leftBehind: pathsWith(statuses, "left-behind").filter((path) => isThere(path) && !isInNestedSite(path)),
    lingering: pathsWith(statuses, "lingering").filter(isThere),
    preserved: pathsWith(statuses, "preserved", "host-owned").filter(isThere),
    nestedSites,
    listedWhole: gaps.length === 0,
  };
}

async function diffsOf(session: Session, manifest: Manifest, drift: readonly Drift[]): Promise<Record<string, string>> {
  const changed = drift.filter(({ found }) => found).sort(byPath);
  await recallDeployed(session, manifest, changed);
  const live = changed.flatMap(({ path, found }) => (found && isDiffable(found) ? { path, ...found } : []));
  await download(session, live);
  const files = changed.map(({ path, record, found }) => ({ path, records: [record], before: record, after: found }));
  return shownDiffs(session, files);
}
