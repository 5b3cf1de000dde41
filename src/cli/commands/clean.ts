import { changeOutput } from "../change-job.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import { CHANGE_OPTIONS, changeOptionsOf, TARGET_OPTIONS } from "../options.ts";

export const cleanCommand = defineCommand({
  name: "clean",
  operands: "[PATH..]",
  summary: "Remove the files that deploys left behind or, in the paths named, all that are no part of the site",
  options: { ...CHANGE_OPTIONS, ...TARGET_OPTIONS },
  examples: [
    ["clean --dry-run", "List the files that were left behind"],
    ["clean old-shop phpinfo.php", "Remove a folder and a file that were uploaded by hand"],
    ["clean uploads/shell.php --force", "Remove one file although its folder is preserved"],
  ],
  async run(invocation) {
    const { clean } = await import("../../operations/clean.ts");
    return onTargets(invocation, {
      ...changeOutput(invocation),
      run: (options) => clean({ ...options, ...changeOptionsOf(invocation.flags), paths: invocation.operands }),
    });
  },
});
