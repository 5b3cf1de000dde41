import { HgdeployError } from "../../errors.ts";
import type { Revision } from "../../history/history.ts";
import type { StatusResult } from "../../operations/status.ts";
import { describeHold, describeUnfinished } from "../../plan/release.ts";
import { describeUncommitted } from "../../source/extra.ts";
import { count, shortId } from "../../wording.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import { PATTERN_OPTIONS, TARGET_OPTIONS, textOption } from "../options.ts";
import { changedFiles, countsOf, letterOf } from "../print/plan.ts";
import type { Aim } from "../print/advice.ts";
import type { Terminal } from "../print/terminal.ts";

const SHOWN = 50;

export const statusCommand = defineCommand({
  name: "status",
  operands: "[REV]",
  summary: "Show what the host runs, and what a deploy would change",
  options: {
    template: { alias: "T", ...textOption("template", "Print only the outgoing changesets, with this template") },
    style: textOption("style", "The same, with a style or style file of hg"),
    ...PATTERN_OPTIONS,
    ...TARGET_OPTIONS,
  },
  examples: [
    ["status --all", "Every target"],
    ['status stable -T "* {desc|firstline}\\n"', "Release notes"],
  ],
  async run(invocation) {
    const { flags, operands, terminal } = invocation;
    const { template, style } = flags;
    const { status } = await import("../../operations/status.ts");
    return onTargets<StatusResult & { rendered?: string }>(invocation, {
      sorted: true,
      async run(options) {
        const result = await status({ ...options, rev: operands[0] });
        if (template === undefined && style === undefined) return result;
        if (result.ambiguity) throw new HgdeployError("usage", result.ambiguity.message, result.ambiguity);
        const history = await options.repository.history();
        const rendered = await history.render(
          result.outgoing.map(({ id }) => id),
          { template, style },
        );
        return { ...result, rendered: rendered.toString() };
      },
      print(result, aim) {
        if (result.rendered === undefined) return printStatus(terminal, result, aim);
        if (!process.stdout.isTTY) return terminal.raw(Buffer.from(result.rendered));
        for (const line of result.rendered.replace(/\n$/, "").split("\n")) terminal.out(line);
      },
    });
  },
});

async function printStatus(terminal: Terminal, result: StatusResult, aim: Aim): Promise<void> {
  const { describeFate } = await import("../../operations/trees/lineage.ts");
  const { lastDeploy: last, fate, from, to } = result;
  terminal.out(["bold", `${result.target}: `], result.url);
  if (!result.managed)
    terminal.out(aim('hgdeploy has not deployed to this host; if it holds the site already, see "hgdeploy adopt"'));
  else
    terminal.out(
      from === null ? "runs no revision" : `runs ${shortId(from)}`,
      result.deployed ? `  ${result.deployed.summary}` : "",
    );
  if (last)
    terminal.out(`last change: ${last.operation} ${last.id}, ${last.time.replace(/\.\d+/, "")}, by ${last.who}`);
  if (result.unfinished) terminal.out(["yellow", aim(describeUnfinished(result.unfinished).join(". "))]);
  if (fate && fate.state !== "present") terminal.out(["yellow", describeFate(from, fate)]);
  if (result.hold) terminal.out(["yellow", describeHold(result.hold)]);
  for (const holder of result.lockedBy) terminal.out(["yellow", `locked by ${holder}`]);
  const taken = result.takenBack.find(({ revision }) => revision === to);
  const what =
    from === to
      ? `files of ${shortId(to)} were taken back`
      : `${shortId(to)} was ${taken?.by === "deploy" ? "replaced" : "taken back"}`;
  if (taken) terminal.out(["yellow", `${what} by ${taken.who} (${taken.by}), so "sync" leaves it alone`]);
  if (result.hooksPending) terminal.out(["yellow", "its hooks have not all succeeded; the next deploy runs them"]);
  if (result.resetPending)
    terminal.out([
      "yellow",
      "PHP's opcode cache was not reset, so old code may run; the next deploy in bundle mode tries again",
    ]);

  if (result.ambiguity) {
    const { message, items, hint } = result.ambiguity;
    terminal.out(["yellow", `what a deploy would change is not known: ${message}`]);
    for (const line of [...items.map((item) => `  ${item}`), hint]) terminal.out(line);
    return;
  }

  const limit = terminal.mode.verbose ? Infinity : SHOWN;
  const more = (total: number): void => {
    if (total > limit) terminal.out(["dim", `  and ${total - limit} more; -v lists them`]);
  };
  const list = (what: string, revisions: Revision[]): void => {
    if (revisions.length > 0) terminal.out(`${count(revisions.length, "changeset")} would ${what}:`);
    for (const { id, summary } of revisions.slice(0, limit))
      terminal.out("  ", ["yellow", shortId(id)], `  ${summary}`);
    more(revisions.length);
  };
  list("go out", result.outgoing);
  list("be taken back", result.withdrawn);
  if (result.withdrawn.length > 0 && result.outgoing.length === 0)
    terminal.out(`the host is ahead of ${shortId(to)}; if this clone is behind, pull`);

  const files = changedFiles(result);
  if (result.unbuilt)
    terminal.out(aim(`${shortId(to)} is not built yet; "hgdeploy ${shortId(to)} -n" builds it, and lists the files`));
  else if (files.length === 0 && from === to) terminal.out("up to date");
  else terminal.out(`pending${to === null ? "" : ` for ${shortId(to)}`}: ${countsOf(result)}`);
  for (const { action, path } of files.slice(0, limit)) terminal.out(letterOf(action), path);
  more(files.length);
  if (result.uncommitted.length > 0) terminal.out(describeUncommitted(result.uncommitted, result.uncommittedMayGoLive));
}
