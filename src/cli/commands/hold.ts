import { describeHold } from "../../plan/release.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import { CHANGE_OPTIONS, changeOptionsOf, DRY_RUN_OPTION, TARGET_OPTIONS } from "../options.ts";

export const holdCommand = defineCommand({
  name: "hold",
  operands: "[REASON..]",
  summary: "Freeze a site for everyone; only a rollback or a repair changes it",
  options: {
    off: { type: "boolean", describe: "End the hold" },
    ...DRY_RUN_OPTION,
    wait: CHANGE_OPTIONS.wait,
    "wait-timeout": CHANGE_OPTIONS["wait-timeout"],
    ...TARGET_OPTIONS,
  },
  examples: [
    ['hold "Winter sale, until Monday" -t shop', "Refuse every deploy, with that reason"],
    ["hold --off -t shop", "Let deploys through again"],
  ],
  async run(invocation) {
    const { flags, operands, terminal } = invocation;
    const { hold } = await import("../../operations/hold.ts");
    return onTargets(invocation, {
      run: (options) => hold({ ...options, ...changeOptionsOf(flags), reason: operands.join(" "), off: flags.off }),
      print({ target, dryRun, hold: now, previous }) {
        const outcome = now
          ? describeHold(now)
          : previous
            ? `no longer on hold for: ${previous.reason}`
            : "not on hold";
        if (!terminal.mode.quiet)
          terminal.out(["bold", `${target}: `], dryRun ? "dry run, nothing written: " : "", outcome);
      },
    });
  },
});
