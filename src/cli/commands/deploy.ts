import { changeOutput } from "../change-job.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import { ATOMIC_OPTION, CHANGE_OPTIONS, changeOptionsOf, PATTERN_OPTIONS, TARGET_OPTIONS } from "../options.ts";

export const deployCommand = defineCommand({
  name: "deploy",
  operands: "[[BASE:]REV]",
  summary: 'Deploy a revision: by default the target\'s "rev", else the checked-out one',
  options: { ...CHANGE_OPTIONS, ...ATOMIC_OPTION, ...PATTERN_OPTIONS, ...TARGET_OPTIONS },
  examples: [
    ["v1.0:v1.1 --dry-run", "Preview a release"],
    ["stable -t production", "Deploy a branch's head to one target"],
    ["tip --url sftp://web@example.com/~/www", "Deploy with no configuration"],
    ["deploy --all --atomic", "Switch every target, or none"],
  ],
  async run(invocation) {
    const { flags, operands } = invocation;
    return onTargets(invocation, {
      ...changeOutput(invocation),
      atomic: flags.atomic,
      async run(options) {
        // hg starts while the rest of the program loads.
        void options.repository.history();
        const { deploy } = await import("../../deploy/deploy.ts");
        return deploy({ ...options, ...changeOptionsOf(flags), spec: operands[0] });
      },
    });
  },
});
