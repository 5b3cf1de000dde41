import { once } from "../../concurrency.ts";
import { HgdeployError } from "../../errors.ts";
import { forEachTarget } from "../../operations/for-each-target.ts";
import { changedByLastRun } from "../../plan/log.ts";
import { changeOutput } from "../change-job.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import { CHANGE_OPTIONS, changeOptionsOf, PATTERN_OPTIONS, TARGET_OPTIONS, type TargetFlags } from "../options.ts";
import { type Choice, chooseTargets } from "../project.ts";

export const rollbackCommand = defineCommand({
  name: "rollback",
  operands: "[ID]",
  summary: "Put back what was on the host before the last deploy, or before deploy ID",
  options: { ...CHANGE_OPTIONS, exclude: PATTERN_OPTIONS.exclude, ...TARGET_OPTIONS },
  examples: [
    ["rollback", "Take back the last deploy; run it again to undo that"],
    ["rollback 12 --dry-run", "Preview taking back deploy 12 and all after it"],
  ],
  async run(invocation) {
    const [text] = invocation.operands;
    if (text !== undefined && !/^\d{1,9}$/.test(text)) {
      throw new HgdeployError("usage", `"${text}" is no deploy id`, {
        hint: '"hgdeploy log" lists the ids. To go to a revision, deploy it.',
      });
    }
    const { rollback } = await import("../../operations/rollback.ts");
    const id = text === undefined ? undefined : Number(text);
    const { flags, signal } = invocation;
    const choices = (await chooseTargets(flags)).map((choice) => ({
      ...choice,
      resolve: once(() => choice.resolve()),
    }));
    const changed = id === undefined && choices.length > 1 ? await lastChanged(choices, flags, signal) : undefined;
    return onTargets(invocation, {
      ...changeOutput(invocation),
      choices,
      run: (options) =>
        rollback({ ...options, ...changeOptionsOf(flags), id, isUnchanged: changed?.(options.target.name) === false }),
    });
  },
});

/** Tells whether the last command changed a target. One whose log can't be read is not rolled back on a guess. */
async function lastChanged(choices: readonly Choice[], { parallel, all }: TargetFlags, signal: AbortSignal) {
  const { log } = await import("../../operations/log.ts");
  const outcomes = await forEachTarget(choices, { parallel }, async (choice) =>
    log({ target: await choice.resolve(), signal }),
  );
  const logs = new Map(
    outcomes.flatMap((one) => (one.ok ? [[one.result.target, one.result.deploys.toReversed()]] : [])),
  );
  const changed = changedByLastRun(logs, { areNamed: !all });
  return (name: string): boolean => changed.includes(name);
}
