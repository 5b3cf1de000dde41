import { together } from "../../concurrency.ts";
import { isSafePath } from "../../content/paths.ts";
import { HgdeployError, withHint } from "../../errors.ts";
import { withChanges } from "../../plan/files.ts";
import { usualFileMode } from "../../plan/modes.ts";
import type { Plan, Step } from "../../plan/plan.ts";
import type { Session } from "../../session/session.ts";
import { type HostError, ifKnown } from "../../transport/host-error.ts";
import { identify, look } from "../host/inspect.ts";
import { lookAtKept } from "../host/kept.ts";
import { unseenLinks } from "../host/links.ts";
import type { Supply } from "../supply.ts";
import { findAliases } from "./aliases.ts";
import type { CheckedPlan } from "./checked-plan.ts";
import { compare, formerFolders, planFolders } from "./compare.ts";
import { conflictsOf } from "./conflicts.ts";
import { findLinksInTheWay } from "./links.ts";
import { probeAhead } from "./nested.ts";
import { findObstacles, type Obstacles } from "./obstacles.ts";
import { findSecrets } from "./secrets.ts";
import { findKept, twinsOf, withSources } from "./sources.ts";

type Skippable = (step: Step) => boolean;

/**
 * Holds a plan against the host, looking only at the paths that it touches. Writes nothing. A path that the
 * host refuses to tell of, such as a name that it forbids, is an error unless its step may be skipped.
 */
export async function check(
  session: Session,
  draft: Plan,
  { hostTime, supply = {} }: { hostTime?: number; supply?: Supply },
  maySkip: Skippable = (step) => isUnrecordedUndo(draft, step),
): Promise<CheckedPlan> {
  const { tree, before } = draft;
  refuseImpossibleNames(session, draft.steps);
  const after = draft.steps.length > 0 ? withChanges(before.files, draft.records) : before.files;
  const twins = session.transport.capabilities.copy ? twinsOf(before.files, draft.steps) : new Map<string, string>();
  const likely = draft.steps.flatMap(({ path, expected }) => (expected.length > 0 ? path : []));
  const [host, findNested, [root], kept] = await together([
    lookAtPlan(session, draft, [...twins.values()], likely, maySkip),
    probeAhead(session, likely),
    draft.steps.length > 0 ? ifKnown(session.transport.stat([session.transport.root])) : [],
    lookAtKept(session, tree.kept ?? []),
  ]);
  const links = await findLinksInTheWay(session, { ...draft, steps: host.steps }, after, host.seen);
  const obstacles = await findObstacles(session, { ...draft, steps: links.steps }, after, host.seen);
  const { steps, cleared, inside } = obstacles;
  const seen = inside.size > 0 ? new Map([...inside, ...host.seen]) : host.seen;

  const due = steps.filter(({ action, path }) => action === "remove" || cleared.has(path));
  const expected = new Map(due.map((step) => [step.path, step.expected]));
  const known = (path: string) => expected.get(path)!;
  const found = await identify(session, expected.keys(), seen, { known, keep: true, hostTime });
  const differing = await differingSeeds(session, draft, obstacles);
  const conflicts = await conflictsOf(session, draft, steps, found, supply);

  const top = root?.type === "folder" ? root : undefined;
  const usualMode = usualFileMode(session.state.sample?.mode, top);
  const changes = compare({ tree, steps, records: links.records }, found, obstacles.first, usualMode);
  const intact = await findKept(session, changes.writes, kept);
  const unread = changes.writes.filter(({ path, file }) => !intact.has(path) && !session.spool.has(file.hash));
  if (unread.length > 0) await supply.load?.(unread.map(({ path }) => path));

  const compared = { ...draft, ...changes, seen, top, foldersInTheWay: obstacles.folders };
  const placed = { ...compared, ...planFolders(compared, after, cleared) };
  const { secrets, records } = findSecrets(session, compared);
  const blocked = [...links.blocked, ...obstacles.blocked, ...(await findAliases(session, compared, after))];
  return {
    ...placed,
    writes: withSources(placed, intact, twins, session.transport.capabilities.pipelining),
    records,
    skipped: [...draft.skipped, ...differing].sort(),
    found: { conflicts, links: links.replaced, secrets, blocked, ...(await findNested(compared)) },
  };
}

/** What stands at a plan's paths and at `others`, and the steps that the host is willing to tell of. */
async function lookAtPlan(session: Session, plan: Plan, others: string[], likely: string[], maySkip: Skippable) {
  const folders = [...(plan.tree.folders?.keys() ?? []), ...formerFolders(plan)];
  const paths = new Set([...plan.steps.map(({ path }) => path), ...others, ...folders]);
  const unknown = new Map<string, HostError>();
  const seen = await look(session, [...paths], { unknown, likely });
  const skippable = new Set(plan.steps.flatMap((step) => (unknown.has(step.path) && maySkip(step) ? step.path : [])));
  for (const [path, error] of unknown) {
    if (skippable.has(path)) session.warn(`${path} is left as it is: ${error.message}`);
    else throw withHint(error, "The live site is unchanged. Have the host allow that path, or exclude it.");
  }
  const recorded = likely.filter((path) => !unknown.has(path));
  for (const link of await unseenLinks(session, seen, recorded)) seen.set(link, { type: "link", size: 0 });
  return { seen, steps: plan.steps.filter(({ path }) => !unknown.has(path)) };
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
