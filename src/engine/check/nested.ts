// The files of a plan that belong to a site inside this one.
import { PREVIEW } from "../../config/previews.ts";
import { allFoldersOf, isWithin } from "../../content/paths.ts";
import { isManaged } from "../../plan/files.ts";
import type { Findings } from "../../plan/guards.ts";
import type { Session } from "../../session/session.ts";
import { managedByOthers, nestedSitesBeside, probeNestedSites } from "../host/other-sites.ts";
import { type Compared, outgoing } from "./checked-plan.ts";

/**
 * Only a file that is there can be another site's. Most are `known` before the check, so their folders are probed
 * alongside it, which saves a round trip. Gives the way to the answer, once the files are compared.
 */
export async function probeAhead(session: Session, known: readonly string[]) {
  const probed = allFoldersOf(known);
  const early = await probeNestedSites(session, probed);
  return async (plan: Compared): Promise<Findings["nested"]> => {
    const { configuration } = session.target;
    const touched = configuration?.otherTargets.includes(PREVIEW) ? [...plan.writes, ...plan.removals] : outgoing(plan);
    const folders = [...allFoldersOf(touched.map(({ path }) => path))];
    const late = await probeNestedSites(
      session,
      folders.filter((folder) => !probed.has(folder) && plan.seen.has(folder)),
    );
    const sites = [...early, ...late];
    // A site whose state is out of sight is protected by its conflicts, unless overwriting is the plan's purpose.
    const unmanaged = plan.tree.overwrites
      ? outgoing(plan).filter(({ path }) => !isManaged(plan.before.files.get(path)))
      : [];
    const beside = unmanaged.length > 0 ? (await nestedSitesBeside(session)).map(({ folder }) => folder) : [];
    const strange = [...new Set([...beside, ...(configuration?.innerSites() ?? [])])]
      .filter((site) => sites.every(({ folder }) => folder !== site))
      .flatMap((site) => unmanaged.flatMap(({ path }) => (isWithin(site, path) ? { path, site } : [])));
    return [...(await managedByOthers(sites, touched)), ...strange];
  };
}
