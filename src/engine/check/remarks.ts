import { secretWarning } from "../../plan/guards.ts";
import type { Session } from "../../session/session.ts";
import { duration, some } from "../../wording.ts";
import { nestedSitesAbove } from "../host/inventory.ts";
import type { CheckedPlan } from "./checked-plan.ts";

/** Names the secrets that a plan publishes, and what it leaves on the host. */
export async function sayWhatStays(session: Session, plan: CheckedPlan): Promise<void> {
  const { warn, notice, target } = session;
  const { rules, tree, lingering, skipped } = plan;
  for (const secret of plan.found.secrets) warn(secretWarning(secret));

  const excluded = plan.leftBehind.filter((path) => !rules.isPreserved(path)).sort();
  const { nestedSites, others: left } = await nestedSitesAbove(session, excluded);
  for (const folder of nestedSites) notice(`${folder} is a site of its own, and this one no longer looks after it`);
  const preserved = plan.leftBehind.filter((path) => rules.isPreserved(path) && tree.isWhole).sort();
  if (left.length > 0)
    warn(`excluded from now on, and so left behind on the host: ${some(left)}. "hgdeploy clean" removes such files`);
  if (preserved.length > 0) notice(`no longer part of the site, but preserved, and so left behind: ${some(preserved)}`);
  if (lingering.length > 0)
    notice(
      `removed from the site, but kept on the host by "linger" for ${duration(target.linger?.seconds ?? 0)}: ${some(lingering.toSorted())}`,
    );
  if (skipped.length > 0) {
    const cure = tree.operation === "restore" ? ". To put them back too, name them after the backup's file" : "";
    warn(`preserved or excluded, and so left as on the host: ${some(skipped)}${cure}`);
  }
}
