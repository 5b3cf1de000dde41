import { printable } from "../../content/names.ts";
import type { Preview } from "../../session/events.ts";
import { type Failure, partsOf } from "./error.ts";
import { headingOf, LETTERS, remarksOf, rowsOf } from "./plan.ts";

/** Job summaries and comments are limited in size. */
const MAX_ROWS = 300;

/** Users' text as a code span, inside which nothing is markup, a link or a mention. */
function code(text: string): string {
  const fence = fenceFor(text, 1);
  return `${fence} ${printable(text)} ${fence}`;
}

function fenceFor(text: string, least: number): string {
  const longest = (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 0);
  return "`".repeat(Math.max(least, longest + 1));
}

function block(language: string, text: string): string[] {
  const fence = fenceFor(text, 3);
  return [fence + language, ...text.replace(/\r?\n$/, "").split(/\r?\n/), fence, ""];
}

function capped(lines: string[]): string[] {
  if (lines.length <= MAX_ROWS) return [...lines, ""];
  return [...lines.slice(0, MAX_ROWS), "", `And ${lines.length - MAX_ROWS} more.`, ""];
}

/** The lines of a plan or result. `outcome` is our own summary, or the failure. */
export function markdownOf(target: string, plan: Preview | undefined, outcome: string | Failure): string[] {
  const lines = [`### ${code(target)}${plan ? `: ${headingOf(plan).replace("->", "→")}` : ""}`, ""];
  if (typeof outcome === "string") lines.push(`${outcome.charAt(0).toUpperCase()}${outcome.slice(1)}.`, "");
  else {
    const text = partsOf(outcome)
      .flatMap(({ message, items, hint }) => [message, ...items.slice(0, MAX_ROWS), ...(hint ?? "").split("\n")])
      .map(printable)
      .join("\n");
    lines.push(outcome.kind === "refused" ? "**Refused**" : "**Failed**", "", ...block("text", text));
  }
  if (!plan) return lines;
  if (!plan.dryRun || typeof outcome !== "string") lines.push(`Plan ${code(plan.planId)}`, "");
  // A list, not a table: a table's cell can't hold every name.
  const files = rowsOf(plan, false).map(
    ({ action, path, detail }) =>
      `- ${action ? `**${LETTERS[action]}** ` : ""}${code(path)} (${detail.trim().replace("  ", ": ")})`,
  );
  if (files.length > 0) lines.push(...capped(files));
  for (const [title, remarks] of remarksOf(plan))
    lines.push(`${title}:`, "", ...capped(remarks.map((line) => `- ${code(line)}`)));
  if (plan.hooks.length > 0)
    lines.push("Hooks:", "", ...capped(plan.hooks.map(({ phase, label }) => `- ${phase}: ${code(label)}`)));
  for (const [path, diff] of Object.entries(plan.diffs ?? {}).slice(0, MAX_ROWS))
    lines.push(code(path), "", ...block("diff", diff));
  return lines;
}
