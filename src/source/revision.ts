import type { Target } from "../config/target.ts";
import { HgdeployError } from "../errors.ts";
import type { History, Revision } from "../history/history.ts";

/** The revision that a text names; without one the target's "rev", else the checked-out revision. */
export async function resolveRevision(
  history: History,
  target: Pick<Target, "rev">,
  rev: string | undefined,
): Promise<Revision | null> {
  const spec = rev ?? target.rev;
  const revision = spec === undefined ? await history.checkedOut() : await history.resolve(spec);
  if (revision === undefined) {
    if ((await history.recent(1)).length === 0) {
      throw new HgdeployError("usage", `nothing is committed in ${history.root}`, {
        hint: "Commit the site's files first: only what is committed is deployed.",
      });
    }
    throw new HgdeployError("usage", `no revision is checked out in ${history.root}`, {
      hint: 'Name the revision to deploy, or set "rev" for the target.',
    });
  }
  if (revision === null && spec !== "null") {
    throw new HgdeployError("usage", `"${spec}" names no revision, and deploying it would empty the site`, {
      hint: 'CI systems pass a row of zeros when a branch is deleted: skip the job then. To empty the site, deploy "null".',
    });
  }
  return revision;
}
