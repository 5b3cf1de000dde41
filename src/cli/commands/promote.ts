import { changeOutput } from "../change-job.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import { CHANGE_OPTIONS, changeOptionsOf, PROJECT_OPTIONS, TARGET_OPTIONS } from "../options.ts";
import { chooseTargets } from "../project.ts";

export const promoteCommand = defineCommand({
  name: "promote",
  operands: "<FROM> <TO>",
  summary: "Put on one target the very files that another serves",
  options: { ...CHANGE_OPTIONS, connections: TARGET_OPTIONS.connections, ...PROJECT_OPTIONS },
  examples: [
    ["promote staging production --dry-run", "Preview what production would get"],
    ["promote staging production", "Put what was approved on staging live"],
  ],
  async run(invocation) {
    const [from = "", to = ""] = invocation.operands;
    const flagsFor = (name: string) => ({
      ...invocation.flags,
      target: [name],
      all: false,
      url: undefined,
      parallel: 1,
    });
    const [source] = await chooseTargets(flagsFor(from));
    const { promote } = await import("../../operations/promote/promote.ts");
    const aimed = { ...invocation, flags: flagsFor(to) };
    return onTargets(aimed, {
      ...changeOutput(invocation),
      run: async (options) =>
        promote({ ...options, ...changeOptionsOf(invocation.flags), from: await source!.resolve() }),
    });
  },
});
