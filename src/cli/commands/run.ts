import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import { changeOptionsOf, DRY_RUN_OPTION, TARGET_OPTIONS, WAIT_OPTIONS } from "../options.ts";

export const runCommand = defineCommand({
  name: "run",
  operands: "<NAME>",
  summary: 'Run the hook with that "name" now, under the lock',
  options: { ...DRY_RUN_OPTION, ...WAIT_OPTIONS, ...TARGET_OPTIONS },
  examples: [["run clear-cache -t production", "Empty a cache without a deploy"]],
  async run(invocation) {
    const { flags, operands, terminal } = invocation;
    const { run } = await import("../../operations/run.ts");
    return onTargets(invocation, {
      run: (options) => run({ ...options, ...changeOptionsOf(flags), name: operands[0] ?? "" }),
      print({ target, dryRun, name, label }) {
        if (!terminal.mode.quiet) terminal.out(["bold", `${target}: `], dryRun ? `would run ${label}` : `ran ${name}`);
      },
    });
  },
});
