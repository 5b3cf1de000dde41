import type { BuildResult } from "../../operations/build/build.ts";
import type { PreviewResult } from "../../operations/preview/preview.ts";
import type { RemovePreviewResult } from "../../operations/preview/remove.ts";
import type { Preview, Result } from "../../session/events.ts";
import { some } from "../../wording.ts";
import { buildSummary } from "../print/build.ts";
import { type Failure, partsOf } from "../print/error.ts";
import { markdownOf } from "../print/markdown.ts";
import { summaryOf } from "../print/plan.ts";
import { describeRemoval } from "../print/preview.ts";

type Success = { ok: true; target: string | null } & (Result | PreviewResult | BuildResult | RemovePreviewResult);

/** What a command of the Action prints for one target under --json. A failure has the plan's keys if one was made. */
export type Answer = Success | ({ ok: false; error: Failure } & (Preview | { target: string | null }));

export function planOf(answer: Answer): Preview | undefined {
  return "planId" in answer ? answer : undefined;
}

export function summaryLine(answer: Success): string {
  if ("removedPreview" in answer) return describeRemoval(answer);
  if ("lapsed" in answer && answer.siteUrl !== null) return `${summaryOf(answer)}; the address is <${answer.siteUrl}>`;
  return "planId" in answer ? summaryOf(answer) : buildSummary({ ...answer, file: null });
}

export function jobSummary(answers: readonly Answer[]): string[] {
  return answers.flatMap((answer) =>
    markdownOf(answer.target ?? "hgdeploy", planOf(answer), answer.ok ? summaryLine(answer) : answer.error),
  );
}

/** The commands that put each error on the run's page. Escaped, no text can start a command of its own. */
export function annotations(answers: readonly Answer[]): string[] {
  return answers.flatMap((answer) =>
    (answer.ok ? [] : partsOf(answer.error)).map(({ message, items, hint }) => {
      const lines = [answer.target ? `${answer.target}: ${message}` : message, some(items), hint];
      const text = lines.filter(Boolean).join("\n");
      return `::error::${text.replace(/[%\r\n]/g, encodeURIComponent)}`;
    }),
  );
}

/** The lines for GITHUB_OUTPUT. With several targets, the counts are sums and the others are lists. */
export function outputLines(answers: readonly Answer[]): string[] {
  const plans = answers.flatMap((answer) => planOf(answer) ?? []);
  const total = (action: "added" | "modified" | "removed"): number =>
    plans.reduce((sum, plan) => sum + plan[action].length, 0);
  const outputs = {
    planId: plans.map(({ planId }) => planId),
    from: plans.map(({ from }) => from),
    to: answers.flatMap((answer) => ("to" in answer ? [answer.to] : [])),
    id: answers.map((answer) => ("id" in answer ? answer.id : null)),
    siteUrl: answers.flatMap((answer) => ("siteUrl" in answer ? [answer.siteUrl] : [])),
    changed: [answers.some((answer) => "id" in answer && answer.files.length > 0)],
    added: [total("added")],
    modified: [total("modified")],
    removed: [total("removed")],
  };
  // "from" is the host's word, and must not start a line of its own.
  return Object.entries(outputs).map(([name, values]) => `${name}=${values.join(" ").replace(/\s+/g, " ").trim()}`);
}
