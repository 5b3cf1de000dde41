import { EXIT_CODES } from "../../errors.ts";
import type { PullResult } from "../../operations/pull/pull.ts";
import { count } from "../../wording.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import { DEEP_OPTION, DRY_RUN_OPTION, TARGET_OPTIONS } from "../options.ts";
import type { Aim } from "../print/advice.ts";
import { letterOf } from "../print/plan.ts";
import type { Terminal } from "../print/terminal.ts";

const SHOWN_NEW = 20;

export const pullCommand = defineCommand({
  name: "pull",
  operands: "[PATH..]",
  summary: "Copy the edits made on the host into the working copy, to be committed",
  options: {
    ...DRY_RUN_OPTION,
    ...DEEP_OPTION,
    "all-changes": { type: "boolean", describe: "Take new and deleted files too, but nothing preserved" },
    merge: { type: "boolean", describe: "Merge an edit with what was committed since the deploy" },
    force: { type: "boolean", describe: "Overwrite what was committed since the deploy, unless it is merged" },
    ...TARGET_OPTIONS,
  },
  examples: [
    ["pull", "Every deployed file that was edited"],
    ["pull --merge", "Also where history has changed the file since"],
    ["pull --all-changes", "A whole update that was made on the host, such as a plugin's"],
    ["pull contact.php", "One file, even if hgdeploy never deployed it"],
  ],
  async run(invocation) {
    const { flags, operands, terminal } = invocation;
    const { deep, merge, force, "all-changes": allChanges, "dry-run": dryRun } = flags;
    const { pull } = await import("../../operations/pull/pull.ts");
    // One target at a time: each must see what the one before has written.
    return onTargets(
      { ...invocation, flags: { ...flags, parallel: 1 } },
      {
        run: (options) => pull({ ...options, paths: operands, allChanges, deep, dryRun, merge, force }),
        exitCode: ({ conflicted }) => (conflicted.length > 0 ? EXIT_CODES.failed : 0),
        print: (result, aim) => printPull(terminal, result, aim),
      },
    );
  },
});

function printPull(terminal: Terminal, result: PullResult, aim: Aim): void {
  const { target, dryRun, pulled, added, merged, conflicted, removed, missing, unmanaged } = result;
  if (terminal.mode.quiet && conflicted.length === 0) return;
  for (const path of pulled.filter((one) => !conflicted.includes(one)))
    terminal.out(
      letterOf(added.includes(path) ? "added" : "modified"),
      merged.includes(path) ? `${path} (merged)` : path,
    );
  for (const path of removed) terminal.out(letterOf("removed"), path);
  for (const path of conflicted) terminal.out(["red", "C "], `${path} has a conflict`);
  for (const path of missing)
    terminal.out(["red", "! "], `${path} was deleted on the host; it stays in the working copy`);
  const shown = terminal.mode.verbose ? unmanaged : unmanaged.slice(0, SHOWN_NEW);
  for (const path of shown) terminal.out(["dim", "? "], `${path} is new on the host, and is not copied`);
  if (shown.length < unmanaged.length)
    terminal.out(["dim", `and ${unmanaged.length - shown.length} more; -v lists them`]);
  const copied = `${dryRun ? "would copy" : "copied"} ${count(pulled.length, "file")} into the working copy`;
  const gone = removed.length > 0 ? `, and ${dryRun ? "remove" : "removed"} ${removed.length}` : "";
  terminal.out(["bold", `${target}: `], pulled.length + removed.length > 0 ? copied + gone : "no edits to copy");
  if (unmanaged.length > 0) terminal.out(aim('To take new and deleted files too, run "hgdeploy pull --all-changes".'));
  if (dryRun || conflicted.length === 0) return;
  terminal.out("Settle each conflict, remove its markers, commit just that, and deploy.");
  terminal.out(aim('If another clone is to deploy it, run "hgdeploy pull --merge" here once more after the commit.'));
  terminal.out("Where you keep nothing of the host's edit, deploy with --allow conflicts.");
}
