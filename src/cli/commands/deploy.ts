import { deploy } from "../../operations/deploy/deploy.ts";
import type { Result } from "../../session/events.ts";
import { changeOutput } from "../change-job.ts";
import { defineCommand } from "../command.ts";
import { type Job, onTargets } from "../on-targets.ts";
import {
  ATOMIC_OPTION,
  CHANGE_OPTIONS,
  changeOptionsOf,
  PATTERN_OPTIONS,
  REBUILD_OPTION,
  TARGET_OPTIONS,
  textOption,
} from "../options.ts";

export const deployCommand = defineCommand({
  name: "deploy",
  operands: "[[BASE:]REV]",
  summary: 'Deploy a revision: by default the target\'s "rev", else the checked-out one',
  options: {
    ...CHANGE_OPTIONS,
    report: textOption("report", "Write the plan, with its diffs, to this HTML file"),
    from: textOption("from", 'Deploy this release file, which "hgdeploy build" wrote; needs no repository'),
    "forward-only": { type: "boolean", describe: "Refuse a revision or a file that is older than the live release" },
    ...REBUILD_OPTION,
    ...ATOMIC_OPTION,
    ...PATTERN_OPTIONS,
    ...TARGET_OPTIONS,
  },
  examples: [
    ["v1.0:v1.1 --dry-run", "Preview a release"],
    ["stable -n --report plan.html", "The same, as a page to pass round"],
    ["stable -t production", "Deploy a branch's head to one target"],
    ["tip --url sftp://web@example.com/~/www", "Deploy with no configuration"],
    ["deploy --all --atomic", "Go live on every target, or on none"],
  ],
  async run(invocation) {
    const { flags, operands } = invocation;
    const { report } = flags;
    const job: Job<Result> = {
      ...changeOutput(invocation),
      needsHistory: true,
      atomic: flags.atomic,
      run(options) {
        return deploy({
          ...options,
          ...changeOptionsOf(flags),
          diff: flags.diff || report !== undefined,
          spec: operands[0],
          from: flags.from,
          forwardOnly: flags["forward-only"],
          rebuild: flags.rebuild,
        });
      },
    };
    if (report === undefined) return onTargets(invocation, job);
    const { withReport } = await import("./deploy-report.ts");
    return withReport(invocation, job, report);
  },
});
