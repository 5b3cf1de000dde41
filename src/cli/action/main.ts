// The program of action.yml: one run of the CLI, whose answers go to the job's log, summary and outputs.
import { randomUUID } from "node:crypto";
import { appendFileSync } from "node:fs";
import { liveLineOf, printPlan } from "../print/plan.ts";
import { Terminal } from "../print/terminal.ts";
import { fail, runProgram } from "../run.ts";
import { workflowHint } from "./hints.ts";
import { takeInputs } from "./inputs.ts";
import { annotations, type Answer, jobSummary, outputLines, planOf, summaryLine } from "./outputs.ts";

class Collector extends Terminal {
  readonly answers: Answer[] = [];
  override mode = { json: true, quiet: false, verbose: false };

  override hintFor(message: string): string | undefined {
    return workflowHint(message);
  }

  override json(value: object): void {
    const answer = value as Answer;
    if (!answer.ok) answer.error.hint = this.hintFor(answer.error.message) ?? answer.error.hint;
    this.answers.push(answer);
  }
}

function append(file: string | undefined, lines: string[]): void {
  if (file) appendFileSync(file, `${lines.join("\n")}\n`);
}

export async function runAction(): Promise<number> {
  // The runner obeys commands in the log, and a file's name or a hook's output could spell one.
  const resume = randomUUID();
  const log = new Terminal();
  log.out(`::stop-commands::${resume}`);

  const collector = new Collector();
  const run = async (): Promise<number> => runProgram(takeInputs(process.env), collector);
  const code = await run().catch((error: unknown) => fail(collector, error));

  const { answers } = collector;
  for (const answer of answers) {
    const plan = planOf(answer);
    if (plan?.dryRun) printPlan(log, plan, true);
    if (answer.ok) log.out(`${answer.target ?? "hgdeploy"}: ${summaryLine(answer)}`);
    const live = answer.ok && "planId" in answer && liveLineOf(answer);
    if (live) log.out(`${answer.target}: ${live}`);
  }
  log.out(`::${resume}::`);
  for (const line of annotations(answers)) log.out(line);
  append(process.env.GITHUB_STEP_SUMMARY, jobSummary(answers));
  append(process.env.GITHUB_OUTPUT, outputLines(answers));
  return code;
}
