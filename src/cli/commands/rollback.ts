import { HgdeployError } from "../../errors.ts";
import { changeOutput } from "../change-job.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import { CHANGE_OPTIONS, changeOptionsOf, PATTERN_OPTIONS, TARGET_OPTIONS } from "../options.ts";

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
    return onTargets(invocation, {
      ...changeOutput(invocation),
      run: (options) => rollback({ ...options, ...changeOptionsOf(invocation.flags), id }),
    });
  },
});
