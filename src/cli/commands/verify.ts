import { EXIT_CODES } from "../../errors.ts";
import { isRunOrObeyed } from "../../plan/file-kinds.ts";
import { count, shortId } from "../../wording.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import { CHANGE_OPTIONS, changeOptionsOf, DEEP_OPTION, TARGET_OPTIONS, textOption } from "../options.ts";
import { printDiff, summaryOf } from "../print/plan.ts";

const SHOWN_UNMANAGED = 100;
const STRANGE_CODE_CURE =
  'Remove what is not yours with "hgdeploy clean PATH --force". Then run "hgdeploy verify --accept".';
const { format: _, list: __, ...REPAIR_OPTIONS } = CHANGE_OPTIONS;

export const verifyCommand = defineCommand({
  name: "verify",
  operands: "",
  summary: "Find files that were changed or deleted on the host; exit 1 if any",
  options: {
    ...DEEP_OPTION,
    repair: { type: "boolean", describe: "Send changed and missing files again, with a backup" },
    from: textOption("from", "Take the deployed files from this release file"),
    accept: { type: "boolean", describe: "Take today's unmanaged and preserved files for known" },
    strict: { type: "boolean", describe: "Also exit 1 for code among those that is new or changed since" },
    ...REPAIR_OPTIONS,
    ...TARGET_OPTIONS,
  },
  examples: [
    ["verify --diff", "Show what was edited on the host"],
    ["verify --strict -q", "For cron: silent unless the site was edited or broken into"],
    ["verify --deep --repair", "Compare every byte, and mend what differs"],
  ],
  async run(invocation) {
    const { flags, terminal } = invocation;
    const { deep, repair, from, accept, strict } = flags;
    const { verify } = await import("../../operations/verify/verify.ts");
    return onTargets(invocation, {
      run: (options) => verify({ ...options, ...changeOptionsOf(flags), deep, repair, from, accept, strict }),
      exitCode: ({ matches }) => (matches ? 0 : EXIT_CODES.failed),
      print(result, aim, prefix) {
        const { target, revision, files, changed, missing, unmanaged, leftBehind, diffs, matches } = result;
        if (terminal.mode.quiet && matches) return;
        const strange = new Set([...result.newCode, ...result.changedCode]);
        for (const path of result.newCode) terminal.out(prefix, ["red", "new code   "], path);
        for (const path of result.changedCode) terminal.out(prefix, ["red", "changed code "], path);
        for (const path of changed) terminal.out(prefix, ["yellow", "changed    "], path);
        for (const path of missing) terminal.out(prefix, ["red", "missing    "], path);
        for (const path of leftBehind) terminal.out(prefix, ["yellow", "left behind "], path);
        for (const path of result.lingering) terminal.out(prefix, ["dim", "lingering  "], path);
        for (const path of result.nestedSites) terminal.out(prefix, ["dim", "other site "], path);
        const others = unmanaged.filter((path) => !strange.has(path));
        const sorted = [...others.filter(isRunOrObeyed), ...others.filter((path) => !isRunOrObeyed(path))];
        const shown = terminal.mode.verbose ? sorted : sorted.slice(0, SHOWN_UNMANAGED);
        for (const path of shown) terminal.out(prefix, [isRunOrObeyed(path) ? "yellow" : "dim", "unmanaged  "], path);
        if (shown.length < sorted.length)
          terminal.out(prefix, ["dim", `and ${sorted.length - shown.length} more unmanaged; -v lists them`]);
        for (const [path, diff] of Object.entries(diffs ?? {})) printDiff(terminal, path, diff, prefix);
        const counts = `${changed.length} changed, ${missing.length} missing, ${unmanaged.length} unmanaged`;
        const code = strange.size > 0 ? `; ${count(strange.size, "file")} of strange code` : "";
        const left = leftBehind.length > 0 ? `, ${leftBehind.length} left behind` : "";
        terminal.out(
          ["bold", `${target}: `],
          `compared ${count(files, "file")}${revision === null ? "" : ` of ${shortId(revision)}`}: ${counts}${left}${code}`,
        );
        if (result.repair) terminal.out(["bold", `${target}: `], summaryOf(result.repair));
        if (result.accepted)
          terminal.out(["bold", `${target}: `], "its unmanaged and preserved files are known from now on");
        else if (strange.size > 0) terminal.out(prefix, aim(STRANGE_CODE_CURE));
      },
    });
  },
});
