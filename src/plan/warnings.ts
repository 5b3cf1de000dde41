// What a move does that its user may not expect, although no guard objects.
import { shortId, some } from "../wording.ts";
import type { Warning } from "./due-hooks.ts";
import { isExtraId, isManaged } from "./files.ts";
import type { Findings } from "./guards.ts";
import { type ChangedPaths, pathsOf } from "./hooks.ts";
import { lastMove } from "./log.ts";
import type { Plan } from "./plan.ts";
import { descendsFrom } from "./release.ts";

export interface Effects extends Pick<Findings, "settings" | "intruding"> {
  /** It lists no path if no live file is to change. */
  changes: ChangedPaths;
  /** The live files that are replaced or removed. */
  outgoing?: readonly { path: string; hash: string }[];
  /** Who asks. */
  who: string;
}

export function warningsOf(plan: Plan, effects: Effects, ofHooks: readonly Warning[]): Warning[] {
  const { warning } = plan.move;
  return [
    ...(warning ? [{ message: warning }] : []),
    ...rolledBackBefore(plan, effects),
    ...restTakenBack(plan, effects),
    ...ofHooks,
    ...overwrittenBy(plan, effects),
    ...editsReplacedBy(plan, effects),
    ...ofAnotherTarget(plan, effects),
    ...outsideReleases(plan, effects),
    ...intoOtherSites(effects),
  ].filter(({ items }: Warning) => items?.length !== 0);
}

/** A job that is run again, or a colleague who has not heard of it, brings back what somebody took off the site. */
function rolledBackBefore({ tree, move, before }: Plan, { who }: Effects): Warning[] {
  const taken = before.takenBack.find(
    (one) => one.revision === tree.release.revision && (one.who !== who || tree.lineage?.isForwardOnly),
  );
  if (!taken || move.isAsked || move.direction === "same" || !["rollback", "health check"].includes(taken.by))
    return [];
  return [{ message: `this brings back ${shortId(taken.revision)}, which was rolled back by ${taken.who}` }];
}

/** A deploy of some paths, with -I or -X, leaves the others as the release that it replaced had them. */
function restTakenBack({ tree, move, before }: Plan, { changes, settings }: Effects): Warning[] {
  const [last, was] = [lastMove(before.log), before.release.settings];
  const wasPartial =
    was?.include !== undefined && String([was.include, was.exclude]) !== String([settings.include, settings.exclude]);
  const isReplaced = before.takenBack.some(({ revision, by }) => revision === last?.from && by === "deploy");
  const items = [...changes.modified, ...changes.removed];
  if (!tree.isWhole || !wasPartial || !isReplaced || move.direction !== "same") return [];
  const message = `the last deploy sent only some paths, so this takes back the rest of ${shortId(last?.from ?? null)}; "hgdeploy rollback" brings that back:`;
  return [{ message, items }];
}

/** A restore meets no conflicts, so it names what it replaces. */
function overwrittenBy({ tree, move, before }: Plan, { outgoing = [] }: Effects): Warning[] {
  if (!tree.backup) return [];
  const isOlder = descendsFrom(tree.backup.release, move.from);
  const items = outgoing.map(({ path, hash }) => {
    const isDeployed = before.files.get(path)?.hash === hash;
    return `${path}: ${isDeployed ? (isOlder ? "of an older release" : "deployed since the backup") : "changed on the host since the backup"}`;
  });
  const message = `these ${isOlder ? "" : "newer "}files are replaced or removed; "hgdeploy rollback" brings them back:`;
  return [{ message, items: items.sort() }];
}

/** An edit that one rollback has brought back is no conflict for the next. */
function editsReplacedBy({ tree, before }: Plan, { outgoing = [] }: Effects): Warning[] {
  const items = outgoing.flatMap(({ path, hash }) => {
    const record = before.files.get(path);
    return tree.undid !== undefined && isManaged(record) && record?.hash !== hash ? path : [];
  });
  const message = 'these edits made on the host are replaced; another "hgdeploy rollback" brings them back:';
  return [{ message, items }];
}

/** No guard stops one that replaces no settings, or that goes onto an empty host, as that is how a site moves. */
function ofAnotherTarget({ tree: { backup }, before, records }: Plan, { changes, settings }: Effects): Warning[] {
  const theirs = backup?.release.settings?.target;
  if (!theirs || !settings.target || theirs === settings.target || backup.site === before.id) return [];
  const message = `this backup is of the target "${theirs}"`;
  const items = pathsOf(changes).filter((path) => isExtraId(records.get(path)?.id ?? ""));
  return [
    items.length > 0 ? { message: `${message}, and so are these files until the next deploy:`, items } : { message },
  ];
}

function intoOtherSites({ intruding = [] }: Effects): Warning[] {
  const message = 'these new files go into another site, which is deployed inside this one; "exclude" keeps them out:';
  return [{ message, items: intruding.map(({ path }) => path) }];
}

/** Whoever takes back a deploy may have forgotten a later "clean" or "restore", which goes with it. */
function outsideReleases({ tree, before, records }: Plan, { changes }: Effects): Warning[] {
  const [first, ...later] = before.log
    .filter(({ id }) => id >= (tree.undid ?? Infinity))
    .map(({ operation }) => operation);
  if (first !== "deploy" || !(later.includes("clean") || later.includes("restore"))) return [];
  const { added, modified, removed } = changes;
  return Object.entries({ "come back": [...added, ...modified], "are removed": removed }).flatMap(([fate, all]) => {
    const paths = all.filter((path) => !before.files.has(path) && !records.get(path));
    const message = `a later "clean" or "restore" is taken back too, so these files of no release ${fate}: ${some(paths)}`;
    return paths.length > 0 ? { message } : [];
  });
}
