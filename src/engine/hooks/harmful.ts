import { managedPaths, withChanges } from "../../plan/files.ts";
import type { Plan } from "../../plan/plan.ts";
import type { Session } from "../../session/session.ts";

/** Refuses hooks that would destroy managed files. An automatic rollback must go ahead, and leaves them out instead. */
export async function refuseHarmfulHooks({ target }: Session, { tree, before, records, steps }: Plan): Promise<void> {
  const hasHooks = target.maintenance || Object.values(target.hooks).some((hooks) => hooks.length > 0);
  if (!hasHooks || tree.isAutomatic || (steps.length === 0 && !tree.isWhole)) return;
  const { checkHooks } = await import("../../hooks/check-hooks.ts");
  checkHooks(
    target,
    managedPaths(withChanges(before.files, records)).filter((path) => !tree.isWhole || tree.files.has(path)),
  );
}
