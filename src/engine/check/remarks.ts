import { isWithin } from "../../content/paths.ts";
import type { DueHooks } from "../../plan/due-hooks.ts";
import { secretWarning } from "../../plan/guards.ts";
import { isFor, isLasting } from "../../plan/hooks.ts";
import type { Session } from "../../session/session.ts";
import { duration, some } from "../../wording.ts";
import { nestedSitesAbove } from "../host/inventory.ts";
import { type CheckedPlan, outgoing, touchesFiles } from "./checked-plan.ts";

/** Names the secrets that a plan publishes, and what it leaves on the host. */
export async function sayWhatStays(session: Session, plan: CheckedPlan): Promise<void> {
  const { warn, notice, target } = session;
  const { rules, tree, lingering, skipped } = plan;
  for (const secret of plan.found.secrets) warn(secretWarning(secret));

  const excluded = plan.leftBehind.filter((path) => !rules.isPreserved(path)).sort();
  const nestedSites = await nestedSitesAbove(session, excluded);
  for (const folder of nestedSites) notice(`${folder} is a site of its own, and this one no longer looks after it`);
  const left = excluded.filter((path) => !nestedSites.some((folder) => isWithin(folder, path)));
  const preserved = plan.leftBehind.filter((path) => rules.isPreserved(path) && tree.isWhole).sort();
  if (left.length > 0)
    warn(`excluded from now on, and so left behind on the host: ${some(left)}. "hgdeploy clean" removes such files`);
  if (preserved.length > 0) notice(`no longer part of the site, but preserved, and so left behind: ${some(preserved)}`);
  if (lingering.length > 0)
    notice(
      `removed from the site, but kept on the host by "linger" for ${duration(target.linger?.seconds ?? 0)}: ${some(lingering.toSorted())}`,
    );
  const paths = tree.operation === "deploy" && !touchesFiles(plan) ? plan.files.map(({ path }) => path) : [];
  const items = [...target.hooks.beforeSwitch, ...target.hooks.after]
    .filter((hook) => isLasting(hook) && isFor(hook, paths))
    .map(({ label }) => label);
  if (items.length > 0) {
    const message =
      "the host has these changes already, so their hooks don't run; if their work is not done, do it by hand:";
    session.emit({ type: "warning", message, items, isUrgent: true });
  }
  if (skipped.length > 0) {
    const cure = tree.operation === "restore" ? ". To put them back too, name them after the backup's file" : "";
    warn(`preserved or excluded, and so left as on the host: ${some(skipped)}${cure}`);
  }
}

/** Names what a move undoes, and what it can't undo. Not even a quiet run keeps that to itself. */
export function sayWhatGoes(
  { emit }: Session,
  plan: CheckedPlan,
  { notUndone, neverSucceeded, dropped, deferred, putBack }: DueHooks<unknown, unknown>,
): void {
  const say = (message: string, items: readonly string[] = []): void =>
    emit({ type: "warning", message, items, isUrgent: true });
  if (plan.move.warning) say(plan.move.warning);
  if (notUndone.length > 0) {
    const hasUndo = putBack.some(({ phase }) => phase === "afterRollback");
    const fate = hasUndo ? 'only "afterRollback" can undo them' : "they are not undone";
    say(`these hooks ran for what is taken back, and ${fate}:`, notUndone);
  }
  if (dropped.length > 0)
    say("these hooks are still owed, but this configuration lacks them; do their work by hand:", dropped);
  if (neverSucceeded.length > 0) say('"afterRollback" runs although these hooks did not succeed:', neverSucceeded);
  if (deferred.length > 0)
    say("these hooks go with the files, but do not run now; they wait for the next deploy:", deferred);
  if (plan.tree.operation !== "restore") return;
  const newer = outgoing(plan).map(({ path, hash }) => {
    const isDeployed = plan.before.files.get(path)?.hash === hash;
    return `${path}: ${isDeployed ? "deployed" : "changed on the host"} since the backup`;
  });
  if (newer.length > 0)
    say('these newer files are replaced or removed; "hgdeploy rollback" brings them back:', newer.sort());
}
