import { EXIT_CODES } from "../../errors.ts";
import { count, shortId } from "../../wording.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import { CHANGE_OPTIONS, changeOptionsOf, DEEP_OPTION, TARGET_OPTIONS } from "../options.ts";
import { printDiff, summaryOf } from "../print/plan.ts";

const SHOWN_UNMANAGED = 100;
const { format: _, list: __, ...REPAIR_OPTIONS } = CHANGE_OPTIONS;

export const verifyCommand = defineCommand({
  name: "verify",
  operands: "",
  summary: "Find files that were changed or deleted on the host; exit 1 if any",
  options: {
    ...DEEP_OPTION,
    repair: { type: "boolean", describe: "Send changed and missing files again, with a backup" },
    ...REPAIR_OPTIONS,
    ...TARGET_OPTIONS,
  },
  examples: [
    ["verify --diff", "Show what was edited on the host"],
    ["verify --deep --repair", "Compare every byte, and mend what differs"],
  ],
  async run(invocation) {
    const { flags, terminal } = invocation;
    const { verify } = await import("../../operations/verify/verify.ts");
    return onTargets(invocation, {
      run: (options) => verify({ ...options, ...changeOptionsOf(flags), deep: flags.deep, repair: flags.repair }),
      exitCode: ({ matches }) => (matches ? 0 : EXIT_CODES.failed),
      print(result, _aim, prefix) {
        const { target, revision, files, changed, missing, unmanaged, leftBehind, diffs, repair, matches } = result;
        if (terminal.mode.quiet && matches) return;
        for (const path of changed) terminal.out(prefix, ["yellow", "changed    "], path);
        for (const path of missing) terminal.out(prefix, ["red", "missing    "], path);
        for (const path of leftBehind) terminal.out(prefix, ["yellow", "left behind "], path);
        for (const path of result.lingering) terminal.out(prefix, ["dim", "lingering  "], path);
        for (const path of result.nestedSites) terminal.out(prefix, ["dim", "other site "], path);
        const shown = terminal.mode.verbose ? unmanaged : unmanaged.slice(0, SHOWN_UNMANAGED);
        for (const path of shown) terminal.out(prefix, ["dim", "unmanaged  "], path);
        if (shown.length < unmanaged.length)
          terminal.out(prefix, ["dim", `and ${unmanaged.length - shown.length} more unmanaged; -v lists them`]);
        for (const [path, diff] of Object.entries(diffs ?? {})) printDiff(terminal, path, diff, prefix);
        const counts = `${changed.length} changed, ${missing.length} missing, ${unmanaged.length} unmanaged`;
        const left = leftBehind.length > 0 ? `, ${leftBehind.length} left behind` : "";
        terminal.out(
          ["bold", `${target}: `],
          `compared ${count(files, "file")}${revision === null ? "" : ` of ${shortId(revision)}`}: ${counts}${left}`,
        );
        if (repair) terminal.out(["bold", `${target}: `], summaryOf(repair));
      },
    });
  },
});
