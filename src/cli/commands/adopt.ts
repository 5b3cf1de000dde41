import type { AdoptResult } from "../../operations/adopt/adopt.ts";
import { count, shortId } from "../../wording.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import { CHANGE_OPTIONS, changeOptionsOf, DRY_RUN_OPTION, TARGET_OPTIONS } from "../options.ts";
import type { Aim } from "../print/advice.ts";
import type { Span, Terminal } from "../print/terminal.ts";

const SHOWN = 50;
const NEXT = ['Next: "hgdeploy deploy --dry-run"'];
const DECIDE = [
  'Deploys are refused until you decide about each file that differs. "hgdeploy deploy --dry-run --diff" shows them.',
  '  to keep the host\'s version:  "hgdeploy pull --merge" and commit, or add the path to "preserve"',
  '  to replace it:               "hgdeploy deploy --allow conflicts", which backs it up',
];

export const adoptCommand = defineCommand({
  name: "adopt",
  operands: "[REV]",
  summary: "Take over a site that is on the host already, without changing a live file",
  options: {
    ...DRY_RUN_OPTION,
    force: { type: "boolean", describe: "Also if hgdeploy manages the site already, or no file matches" },
    wait: CHANGE_OPTIONS.wait,
    "wait-timeout": CHANGE_OPTIONS["wait-timeout"],
    ...TARGET_OPTIONS,
  },
  examples: [
    ["adopt --dry-run", "Find out which revision the host holds"],
    ["adopt v1.4 -t production", "Compare the host with v1.4, and record what matches"],
  ],
  async run(invocation) {
    const { flags, operands, terminal } = invocation;
    const { adopt } = await import("../../operations/adopt/adopt.ts");
    return onTargets(invocation, {
      run: (options) => adopt({ ...options, ...changeOptionsOf(flags), rev: operands[0] }),
      print: (result, aim) => printAdoption(terminal, result, aim),
    });
  },
});

function printAdoption(terminal: Terminal, result: AdoptResult, aim: Aim): void {
  const { target, dryRun, revision, matching, lineEndings, differing, missing } = result;
  if (terminal.mode.quiet && !dryRun && differing.length === 0) return;
  const name: Span = ["bold", `${target}: `];
  terminal.out(name, ["yellow", shortId(revision)], `  ${result.summary}`);
  if (result.method !== "given") terminal.out(`chosen because ${result.reason}`);

  const list = (label: Span, paths: string[]): void => {
    const shown = terminal.mode.verbose ? paths : paths.slice(0, SHOWN);
    for (const path of shown) terminal.out(label, path);
    if (shown.length < paths.length) terminal.out(["dim", `and ${paths.length - shown.length} more; -v lists them`]);
  };
  list(["yellow", "differs       "], differing);
  list(["red", "missing       "], missing);
  list(["dim", "line endings  "], lineEndings);

  const endings = lineEndings.length > 0 ? `, ${lineEndings.length} with other line endings` : "";
  const counts = `${matching.length} matching, ${differing.length} differing, ${missing.length} missing${endings}`;
  terminal.out(name, `${dryRun ? "dry run, nothing written" : `adopted ${shortId(revision)}`}: ${counts}`);
  if (dryRun) return;
  const due = missing.length + lineEndings.length;
  if (due > 0)
    terminal.out(
      `The next deploy also sends ${count(due, "file")} that the host lacks or has with other line endings.`,
    );
  for (const line of differing.length === 0 ? NEXT : DECIDE) terminal.out(aim(line));
}
