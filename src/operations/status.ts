import { inBackground } from "../concurrency.ts";
import { isWithin } from "../content/paths.ts";
import { pathsByAction } from "../engine/check/preview.ts";
import { look } from "../engine/host/inspect.ts";
import { readState } from "../engine/lock.ts";
import { planFor } from "../engine/plan-and-check.ts";
import type { HostState } from "../engine/record/host-state.ts";
import { isResetOwed } from "../engine/switch/owed-reset.ts";
import { messageOf } from "../errors.ts";
import type { Fate, Revision } from "../history/history.ts";
import { AmbiguousRevision } from "../history/revision-errors.ts";
import { type FileRecord, isManaged } from "../plan/files.ts";
import type { Step } from "../plan/plan.ts";
import type { TakenBack } from "../plan/release.ts";
import type { PlannedFile } from "../session/events.ts";
import { withRecordedRules } from "../session/rules.ts";
import { type RunOptions, type Session, withOfflineSession } from "../session/session.ts";
import { cachedBuildOf } from "../source/build/index.ts";
import { extraOf, mayGoLive } from "../source/extra.ts";
import { resolveRevision } from "../source/revision.ts";
import { requireRoot } from "../source/site-tree.ts";
import { type Condition, conditionOf } from "./condition.ts";
import { targetBehind } from "./deploy/tracked-config.ts";
import { type Deployment, deploymentOf } from "./log.ts";
import { rulesFingerprint, treeOfFiles, wantedFiles } from "./trees/from-revision.ts";
import { fateOf } from "./trees/lineage.ts";

export interface StatusOptions extends RunOptions {
  /** What to compare the host with. Default: the target's `rev`, else the checked-out revision. */
  rev?: string;
}

export interface StatusResult extends Condition {
  target: string;
  url: string;
  /** False if the host has no manifest. */
  managed: boolean;
  /** The revision that the host runs, and the one that a deploy would bring. */
  from: string | null;
  to: string | null;
  /** Set if the target's "rev" stands for several revisions. `to` is then null, and nothing is listed as pending. */
  ambiguity: { message: string; items: string[]; hint: string } | null;
  /** The host's revision, if this repository has it. */
  deployed: Revision | null;
  fate: Fate | null;
  lastDeploy: Deployment | null;
  /** Whether a reset of PHP's opcode cache is still owed. */
  resetPending: boolean;
  /** The revisions that `sync` leaves alone, oldest first. */
  takenBack: TakenBack[];
  /** The revision has yet to be built, so the files that are pending are not known, and none is listed. */
  unbuilt: boolean;
  added: string[];
  modified: string[];
  removed: string[];
  /** The revisions that would go out, and those that would be taken back; newest first. */
  outgoing: Revision[];
  withdrawn: Revision[];
  uncommitted: string[];
  /** A deploy may send them all the same, since "extra" is made in the working copy. */
  uncommittedMayGoLive: boolean;
}

const MAX_REVISIONS = 1000;
const ACTIONS = { add: "added", seed: "added", modify: "modified", remove: "removed" } as const;

/** What the host runs and what is pending. Writes nothing, and doesn't look for edits on the host. */
export function status(options: StatusOptions): Promise<StatusResult> {
  return withOfflineSession(options, async (offline) => {
    const { target, source } = offline;
    const connecting = inBackground(offline.connect());
    const history = await source.history();
    const wanted = await resolveRevision(history, target, options.rev).catch((error: unknown) => {
      // What the host runs is just what the user needs to know to choose.
      if (error instanceof AmbiguousRevision && options.rev === undefined) return error;
      throw error;
    });
    const isClear = !(wanted instanceof AmbiguousRevision);
    const to = (isClear && wanted?.id) || null;
    const session = { ...(await connecting), target: (to && (await targetBehind(offline, to))) || target };
    const host = await readState(session);
    const { manifest } = host;
    const from = manifest.release.revision;
    const pending = isClear ? await pendingFor(session, host, to) : [];

    const fate = await fateOf(history, manifest.release);
    const isKnown = fate?.state !== "unknown";
    const uncommitted = (await history.uncommitted()) ?? [];
    const last = manifest.log.at(-1);
    return {
      target: target.name,
      url: target.url,
      managed: manifest.serial > 0,
      from,
      to,
      ambiguity: isClear ? null : { message: wanted.message, items: [...wanted.items], hint: wanted.hint ?? "" },
      deployed: (from !== null && isKnown && (await history.lookup(from))) || null,
      fate: fate ?? null,
      lastDeploy: last ? deploymentOf(session, last) : null,
      ...conditionOf(session, host),
      resetPending: isResetOwed(session),
      takenBack: [...manifest.takenBack],
      unbuilt: !pending,
      ...pathsByAction(pending ?? []),
      outgoing: isKnown && isClear ? await history.only(to, from, MAX_REVISIONS) : [],
      withdrawn: isKnown && isClear ? await history.only(from, to, MAX_REVISIONS) : [],
      uncommitted,
      uncommittedMayGoLive: mayGoLive(target, history.root, uncommitted),
    };
  });
}

/** Undefined where only a build could tell. */
async function pendingFor(
  session: Session,
  host: HostState,
  to: string | null,
): Promise<Omit<PlannedFile, "size">[] | undefined> {
  const { target } = session;
  const { manifest } = host;
  const extra = await extraOf(target).catch((error: unknown) => {
    session.warn(`"extra" is left out: ${messageOf(error)}`);
    return undefined;
  });
  const { release } = manifest;
  if (target.build && release.revision === to && release.rules === rulesFingerprint(session, extra)) return [];
  const built = await cachedBuildOf(session, to);
  if (target.build && to !== null && !built) return undefined;
  const [site, before] = await Promise.all([
    treeOfFiles(withRecordedRules(session, release), to, { extra, built }),
    manifest.files(),
  ]);
  requireRoot(site, target.root, to);
  const wanted = await wantedFiles(session, site, before);
  const { steps } = await planFor(session, host, { operation: "deploy", release, ...wanted });
  const isUnbuilt = (path: string): boolean => !extra && target.extra.some((one) => isWithin(one.to, path));
  const due = steps.filter(({ action, path }) => action !== "remove" || !isUnbuilt(path));

  // A preserved file counts only if the host lacks it, and an unchanged one that was not looked after only if it is not as recorded.
  const doubtful = due.filter((step) => step.action === "seed" || wasLetGo(step, before.get(step.path)));
  const stats = await look(
    session,
    doubtful.map(({ path }) => path),
  );
  const isThere = ({ action, path }: Step): boolean =>
    stats.has(path) && (action === "seed" || stats.get(path)?.size === before.get(path)?.size);
  const settled = new Set(doubtful.filter(isThere));
  return due.filter((step) => !settled.has(step)).map(({ action, path }) => ({ path, action: ACTIONS[action] }));
}

function wasLetGo(step: Step, old: FileRecord | undefined): boolean {
  return step.action === "modify" && !isManaged(old) && old?.hash === step.file.hash && old.kind === step.file.kind;
}
