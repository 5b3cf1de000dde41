import { together } from "../../concurrency.ts";
import { PREVIEW } from "../../config/previews.ts";
import { allFoldersOf, isSafePath } from "../../content/paths.ts";
import { HgdeployError, withHint } from "../../errors.ts";
import { byPath, withChanges, withTime } from "../../plan/files.ts";
import { modeFor, usualFileMode } from "../../plan/modes.ts";
import type { Plan, Step } from "../../plan/plan.ts";
import type { Session } from "../../session/session.ts";
import type { HostError } from "../../transport/host-error.ts";
import { type Found, holds, identify, look } from "../host/inspect.ts";
import { lookAtKept } from "../host/kept.ts";
import { managedByOthers, probeNestedSites } from "../host/other-sites.ts";
import type { Supply } from "../supply.ts";
import { findAliases } from "./aliases.ts";
import { type CheckedPlan, outgoing } from "./checked-plan.ts";
import { conflictsOf } from "./conflicts.ts";
import { findKept } from "./find-kept.ts";
import { formerFolders, planFolders } from "./folders.ts";
import { findLinksInTheWay } from "./links.ts";
import { findObstacles, type Obstacles } from "./obstacles.ts";
import { findSecrets } from "./secrets.ts";
import { spareUploads, twinsOf } from "./spare-uploads.ts";

/**
 * Holds a plan against the host, looking only at the paths that it touches. Writes nothing. A path that the
 * host refuses to tell of, such as a name that it forbids, is an error unless its step may be skipped.
 */
export async function check(
  session: Session,
  draft: Plan,
  { hostTime, supply = {} }: { hostTime?: number; supply?: Supply },
  maySkip = (step: Step): boolean => isUnrecordedUndo(draft, step),
): Promise<CheckedPlan> {
  const { tree, before } = draft;
  refuseImpossibleNames(session, draft.steps);
  const after = draft.steps.length > 0 ? withChanges(before.files, draft.records) : before.files;
  const twins = session.transport.capabilities.copy ? twinsOf(before.files, draft.steps) : new Map<string, string>();
  const folders = [...(tree.folders?.keys() ?? []), ...formerFolders(draft)];
  const likely = draft.steps.flatMap(({ path, expected }) => (expected.length > 0 ? path : []));
  // Only a file that is there can be another site's. Most are known beforehand, which saves a round trip.
  const probed = allFoldersOf(likely);
  const unknown = new Map<string, HostError>();
  const [seen, nestedSites, [top], kept] = await together([
    look(session, [...new Set([...draft.steps.map(({ path }) => path), ...twins.values(), ...folders])], {
      unknown,
      likely,
    }),
    probeNestedSites(session, probed),
    draft.steps.length > 0 ? session.transport.stat([session.transport.root]) : [],
    lookAtKept(session, tree.kept ?? []),
  ]);
  const knownSteps = draft.steps.filter(({ path }) => !unknown.has(path));
  const skippable = new Set(draft.steps.flatMap((step) => (unknown.has(step.path) && maySkip(step) ? step.path : [])));
  for (const [path, error] of unknown) {
    if (skippable.has(path)) session.warn(`${path} is left as it is: ${error.message}`);
    else throw withHint(error, "The live site is unchanged. Have the host allow that path, or exclude it.");
  }
  const links = await findLinksInTheWay(session, { ...draft, steps: knownSteps }, after, seen);
  const obstacles = await findObstacles(session, { ...draft, steps: links.steps }, after, seen);
  const { steps, cleared } = obstacles;

  const due = steps.filter(({ action, path }) => action === "remove" || cleared.has(path));
  const expected = new Map(due.map((step) => [step.path, step.expected]));
  const known = (path: string) => expected.get(path)!;
  const found = await identify(session, expected.keys(), seen, { known, keep: true, hostTime });

  const plan: CheckedPlan = {
    ...draft,
    supply,
    skipped: [...draft.skipped, ...(await differingSeeds(session, draft, obstacles))].sort(),
    writes: [],
    removals: [],
    foldersInTheWay: obstacles.folders,
    newFolders: [],
    emptiedFolders: [],
    files: [],
    found: {
      conflicts: await conflictsOf(session, draft, steps, found, supply),
      links: links.replaced,
      secrets: [],
      blocked: [...links.blocked, ...obstacles.blocked],
      nested: [],
    },
    seen,
    top: top?.ok && top.value?.type === "folder" ? top.value : undefined,
    refusesLockOut: false,
  };
  const usualMode = usualFileMode(session.state.sample?.mode, plan.top);
  for (const step of steps.sort(byPath)) sortStep(plan, step, found.get(step.path), obstacles.first, usualMode);
  await findKept(session, plan.writes, kept);
  const unread = plan.writes.filter((write) => !write.kept && !session.spool.has(write.file.hash));
  if (unread.length > 0) await supply.load?.(unread.map(({ path }) => path));

  plan.found.blocked.push(...(await findAliases(session, plan, after)));
  planFolders(plan, after, cleared);
  spareUploads(session, twins, plan);
  plan.found.secrets = findSecrets(session, plan);
  const touched = session.target.configuration?.otherTargets.includes(PREVIEW)
    ? [...plan.writes, ...plan.removals]
    : outgoing(plan);
  const unprobed = [...allFoldersOf(touched.map(({ path }) => path))].filter(
    (folder) => !probed.has(folder) && seen.has(folder),
  );
  nestedSites.push(...(await probeNestedSites(session, unprobed)));
  plan.found.nested = await managedByOthers(nestedSites, touched);
  return plan;
}

/** A rollback's removal of a file that an interrupted switch was to bring, and is not known to have brought. */
function isUnrecordedUndo({ tree, before }: Plan, { action, path }: Step): boolean {
  return tree.operation === "rollback" && action === "remove" && !before.files.has(path);
}

/** The files of a backup that stay out since the host has others there. Those of a revision do so as a matter of course. */
async function differingSeeds(session: Session, { tree, steps }: Plan, obstacles: Obstacles): Promise<string[]> {
  if (tree.isWhole) return [];
  const sent = new Set(obstacles.steps);
  const kept = steps.flatMap((step) => (step.action === "seed" && !sent.has(step) ? [step] : []));
  const alike = kept.flatMap(({ path, file }) => {
    const stat = obstacles.cleared.get(path);
    return stat?.size === file.size || stat?.type === "link" ? path : [];
  });
  const found = await identify(session, alike, obstacles.cleared);
  return kept.filter(({ path, file }) => found.get(path)?.hash !== file.hash).map(({ path }) => path);
}

function refuseImpossibleNames({ transport, livePath }: Session, steps: readonly Step[]): void {
  const items = steps.flatMap(({ path }) => {
    const problem = isSafePath(path) ? transport.nameProblem(livePath(path)) : "it could lead out of the site";
    return problem === undefined ? [] : [`${path}: ${problem}`];
  });
  if (items.length === 0) return;
  throw new HgdeployError("usage", "some names can't be sent to this host", {
    items,
    hint: "The live site is unchanged. Rename those files, or exclude them.",
  });
}

/** Makes a write or a removal of a step, unless the host is as it should be already. */
function sortStep(
  plan: CheckedPlan,
  step: Step,
  old: Found | undefined,
  first: ReadonlySet<string>,
  usualMode: number,
): void {
  const { path } = step;
  const { records } = plan;
  // A deploy lists what changed in history, even where the host has it already.
  const listsAll = plan.tree.isWhole === true;
  if (step.action === "remove") {
    if (old) plan.removals.push({ path, old, first: first.has(path) });
    if (old || listsAll) plan.files.push({ path, action: "removed", size: old?.size ?? step.expected[0]?.size ?? 0 });
    if (!records.has(path)) records.set(path, null);
    return;
  }
  const { file } = step;
  if (step.action === "seed" && step.record) records.set(path, step.record);
  const oldKind = step.expected[0]?.kind;
  const mode = modeFor(file, old?.mode ?? usualMode, oldKind);
  const record = records.get(path);
  // Where the host reports no modes, a change of the executable bit can only be made blind.
  const needsMode = old?.type === "file" && old.mode === undefined && (oldKind ?? "file") !== file.kind;
  const isDue = !old || needsMode || !holds(old, file) || (old.mode !== undefined && (old.mode & 0o777) !== mode);
  if (isDue) plan.writes.push({ path, file, mode, ownership: old?.ownership ?? file.ownership, old });
  else if (record?.hash === file.hash) records.set(path, withTime(record, old.time));
  if (isDue || (listsAll && step.expected[0]?.hash !== file.hash)) {
    const isNew = listsAll ? step.action !== "modify" : !old;
    plan.files.push({ path, action: isNew ? "added" : "modified", size: file.size });
  }
}
