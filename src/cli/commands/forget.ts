import { count } from "../../wording.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import { changeOptionsOf, DRY_RUN_OPTION, TARGET_OPTIONS, WAIT_OPTIONS } from "../options.ts";

export const forgetCommand = defineCommand({
  name: "forget",
  operands: "",
  summary: "Remove hgdeploy's records and backups from a host, and leave the site",
  options: {
    force: { type: "boolean", describe: "Do it; without this, only say what would go" },
    ...DRY_RUN_OPTION,
    ...WAIT_OPTIONS,
    ...TARGET_OPTIONS,
  },
  examples: [["forget -t old-host --force", "Before a site is handed over"]],
  async run(invocation) {
    const { flags, terminal } = invocation;
    const { forget } = await import("../../operations/forget.ts");
    return onTargets(invocation, {
      run: (options) => forget({ ...options, ...changeOptionsOf(flags) }),
      print({ target, dryRun, folder, deploys, backups }, aim) {
        if (terminal.mode.quiet && !dryRun) return;
        const what = `${folder}, with the record of ${count(deploys, "deploy")} and ${count(backups, "backup")}`;
        const done = `${dryRun ? "would remove" : "removed"} ${what}; the site stays as it is`;
        terminal.out(["bold", `${target}: `], folder === null ? "hgdeploy has nothing on this host" : done);
        if (dryRun && folder !== null)
          terminal.out(aim('No rollback is possible afterwards. To go ahead, run "hgdeploy forget --force".'));
      },
    });
  },
});
