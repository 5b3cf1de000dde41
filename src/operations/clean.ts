import { isWithin, sitePathOf } from "../content/paths.ts";
import { changeHost, type ChangeOptions } from "../engine/carry-out.ts";
import { nestedSitesAbove, sayLeftAlone, takeInventory } from "../engine/host/inventory.ts";
import { requireManifest } from "../engine/record/host-state.ts";
import { HgdeployError } from "../errors.ts";
import { isRunOrObeyed } from "../plan/file-kinds.ts";
import { pathsWith, type Statuses, statusesUnder } from "../plan/rules.ts";
import type { WantedTree } from "../plan/wanted-tree.ts";
import type { Result } from "../session/events.ts";
import { rulesOf } from "../session/rules.ts";
import { type Session, withSession } from "../session/session.ts";
import { some } from "../wording.ts";
import { warnOfOtherConfig } from "./other-config.ts";

export interface CleanOptions extends ChangeOptions {
  /** Files or folders of the site, whose unmanaged and left-behind files go. Default: every file that was left behind. */
  paths?: readonly string[];
}

/** Removes files that are no part of the site, after backing them up. A preserved one goes only if it is code, by its name, and with `force`. */
export function clean(options: CleanOptions): Promise<Result> {
  return withSession(options, (session) =>
    changeHost(session, options, async ({ manifest }) => {
      requireManifest(session, manifest);
      await warnOfOtherConfig(session, manifest.release);
      const tops = (options.paths ?? []).map(sitePathOf);
      const rules = await rulesOf(session, manifest.release);
      const statuses = statusesUnder(rules, await manifest.files());
      const paths = tops.length > 0 ? await filesIn(session, tops, statuses) : await leftBehind(session, statuses);
      const intruders = paths.filter((path) => tops.includes(path) && rules.isPreserved(path) && isRunOrObeyed(path));
      if (intruders.length > 0 && !options.force)
        session.notice(`to remove ${some(intruders)} although it is preserved, add --force`);
      const tree: WantedTree = {
        operation: "clean",
        release: manifest.release,
        rules,
        files: new Map(paths.map((path) => [path, null])),
        named: new Set([...paths.filter((path) => !rules.isPreserved(path)), ...(options.force ? intruders : [])]),
        // Without a path, a file that was edited since it was left behind is somebody's work.
        overwrites: tops.length > 0,
      };
      return { tree };
    }),
  );
}

/** What was left behind may have become a site of its own since. */
async function leftBehind(session: Session, statuses: Statuses): Promise<string[]> {
  const { nestedSites, others } = await nestedSitesAbove(session, pathsWith(statuses, "left-behind"));
  sayLeftAlone(session, nestedSites);
  return others;
}

async function filesIn(session: Session, tops: readonly string[], statuses: Statuses): Promise<string[]> {
  const { entries, nestedSites, isInNestedSite } = await takeInventory(session, tops);
  const isInUse = (path: string): boolean => statuses.get(path) === "managed" || statuses.get(path) === "lingering";
  const items = tops.flatMap((top) => {
    if (isInUse(top)) return `${top}: is part of the site; remove it from the repository, and deploy`;
    if (isInNestedSite(top)) return `${top}: belongs to another site, which is deployed inside this one`;
    return top === "" || entries.has(top) || statuses.has(top) ? [] : `${top}: the site has no such path`;
  });
  if (items.length > 0) {
    throw new HgdeployError("usage", "not every path can be cleaned", {
      items,
      hint: 'Nothing was changed. Give paths from the top of the site; "hgdeploy verify" lists those that can go.',
    });
  }
  sayLeftAlone(session, nestedSites);
  const present = [...entries].flatMap(([path, { type }]) => (type === "file" || type === "link" ? path : []));
  const recorded = pathsWith(statuses, "left-behind").filter((path) => tops.some((top) => isWithin(top, path)));
  return [...new Set([...present, ...recorded])].filter((path) => !isInUse(path) && !isInNestedSite(path));
}
