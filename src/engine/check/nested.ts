// The files of a plan that belong to a site inside this one.
import { once } from "../../concurrency.ts";
import { PREVIEW } from "../../config/previews.ts";
import { allFoldersOf, isWithin } from "../../content/paths.ts";
import { isManaged, managedPaths } from "../../plan/files.ts";
import type { Findings } from "../../plan/guards.ts";
import type { Session } from "../../session/session.ts";
import { managedByOthers, probeNestedSites } from "../host/other-sites.ts";
import { type Compared, outgoing } from "./checked-plan.ts";

/**
 * Only a file that is there can be another site's. Most are `known` before the check, so their folders are probed
 * alongside it, which saves a round trip. Gives the way to the answer, once the files are compared.
 */
export async function probeAhead(session: Session, known: readonly string[]) {
  const probed = allFoldersOf(known);
  const early = await probeNestedSites(session, probed);
  return async (plan: Compared): Promise<Pick<Findings, "nested" | "intruding">> => {
    const { configuration } = session.target;
    const touched = configuration?.otherTargets.includes(PREVIEW) ? [...plan.writes, ...plan.removals] : outgoing(plan);
    const added = plan.tree.isWhole ? plan.writes.filter(({ old }) => !old) : [];
    const unprobed = (files: readonly { path: string }[]): string[] =>
      [...allFoldersOf(files.map(({ path }) => path))].filter((folder) => !probed.has(folder) && plan.seen.has(folder));
    // A folder that has files of this site already is not worth a round trip for new ones.
    const own = once(() => allFoldersOf(managedPaths(plan.before.files)));
    const folders = new Set([...unprobed(touched), ...unprobed(added).filter((folder) => !own().has(folder))]);
    const sites = [...early, ...(await probeNestedSites(session, folders))];

    // A site whose state is out of sight is protected by its conflicts, unless overwriting is the plan's purpose.
    const unmanaged = plan.tree.overwrites
      ? outgoing(plan).filter(({ path }) => !isManaged(plan.before.files.get(path)))
      : [];
    const seen = sites.map(({ folder }) => folder);
    const unseen = (plan.tree.nestedSites ?? configuration?.innerSites() ?? []).filter((site) => !seen.includes(site));
    return {
      nested: [...(await managedByOthers(sites, touched)), ...within(unseen, unmanaged)],
      intruding: within([...seen, ...unseen.filter((site) => plan.seen.has(site))], added),
    };
  };
}

function within(sites: readonly string[], files: readonly { path: string }[]): Findings["nested"] {
  return sites.flatMap((site) => files.flatMap(({ path }) => (isWithin(site, path) ? { path, site } : [])));
}
