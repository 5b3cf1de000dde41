import { byPath } from "../../plan/files.ts";
import type { PlannedFile, Preview, Result } from "../../session/events.ts";
import { byteSize, count, duration, grouped, shortId } from "../../wording.ts";
import { groupByFolder } from "./folders.ts";
import type { Colour, Span, Terminal } from "./terminal.ts";

type Action = PlannedFile["action"];
type Paths = Pick<Preview, Action>;

export const LETTERS = { modified: "M", added: "A", removed: "R" } as const;
const COLOURS: Record<Action, Colour> = { modified: "yellow", added: "green", removed: "red" };
/** A plan of more files than this is summed up by folder. */
const MOST_LISTED = 300;
const SUMMARY_ROWS = 40;
const DONE = {
  deploy: "deployed",
  rollback: "rolled back to",
  restore: "restored",
  repair: "repaired",
  adopt: "adopted",
  clean: "cleaned",
};

export function letterOf(action: Action): Span {
  return [COLOURS[action], `${LETTERS[action]} `];
}

/** In the order of "hg status". */
export function changedFiles(paths: Paths): { action: Action; path: string }[] {
  return (["modified", "added", "removed"] as const).flatMap((action) =>
    paths[action].map((path) => ({ action, path })),
  );
}

export function countsOf({ modified, added, removed }: Paths): string {
  return `${modified.length} modified, ${added.length} added, ${removed.length} removed`;
}

export function headingOf({ from, to, operation }: Preview): string {
  return `${operation} ${[from && shortId(from), to ? shortId(to) : "(no revision)"].filter(Boolean).join(" -> ")}`;
}

/** A line for each file or, of a long plan, for each folder: a letter, a path, and counts or a size. */
export function rowsOf({ files }: Preview, isWhole: boolean): { action?: Action; path: string; detail: string }[] {
  const groups =
    isWhole || files.length <= MOST_LISTED
      ? files.toSorted(byPath).map((file) => ({ path: file.path, files: [file] }))
      : groupByFolder(files, SUMMARY_ROWS);
  return groups.map(({ path, files: inside }) => {
    const size = byteSize(inside.reduce((sum, file) => sum + file.size, 0));
    if (inside.length === 1) return { action: inside[0]?.action, path, detail: size };
    const counts = (["modified", "added", "removed"] as const).flatMap((action) => {
      const { length } = inside.filter((file) => file.action === action);
      return length > 0 ? `${grouped(length)} ${action}` : [];
    });
    return { path, detail: `${size.padStart(10)}  ${counts.join(", ")}` };
  });
}

export function printDiff(terminal: Terminal, path: string, diff: string, prefix = ""): void {
  // A label on each line would spoil the patch.
  if (prefix) terminal.out(prefix, path);
  terminal.out(["bold", `--- a/${path}`]);
  terminal.out(["bold", `+++ b/${path}`]);
  const colours: Record<string, Colour | undefined> = { "+": "green", "-": "red", "@": "cyan" };
  for (const line of diff.replace(/\r?\n$/, "").split(/\r?\n/)) {
    const colour = colours[line.charAt(0)];
    terminal.out(colour ? [colour, line] : line);
  }
}

/** What a plan says of paths besides changing them, under the title that the Markdown and the report give it. */
export function remarksOf({
  secrets,
  leftBehind,
  lingering,
  skipped,
  notUndone,
}: Preview): [title: string, lines: string[]][] {
  const remarks: [string, string[]][] = [
    ["May hold secrets", secrets.map(({ path, reason }) => `${path}: looks like ${reason}`)],
    ["Hooks that ran, and are not undone", notUndone],
    ["Left behind on the host", leftBehind],
    ["Lingering on the host", lingering],
    ["Preserved or excluded, and left as on the host", skipped],
  ];
  return remarks.filter(([, lines]) => lines.length > 0);
}

export function printPlan(terminal: Terminal, plan: Preview, isWhole: boolean): void {
  if (plan.files.length + plan.hooks.length === 0) return;
  terminal.out(["bold", `${plan.target}: `], `${headingOf(plan)} on ${plan.url}`);
  const rows = rowsOf(plan, isWhole);
  const width = Math.min(
    60,
    rows.reduce((widest, { path }) => Math.max(widest, path.length), 0),
  );
  for (const { action, path, detail } of rows)
    terminal.out(action ? letterOf(action) : "  ", path.padEnd(width), ["dim", detail.padStart(10)]);
  if (rows.length < plan.files.length)
    terminal.out(["dim", `${count(plan.files.length, "file")} are summed up by folder; --list names each`]);
  for (const { phase, label } of plan.hooks) terminal.out(["cyan", `hook ${phase}: `], label);
  for (const [path, diff] of Object.entries(plan.diffs ?? {})) printDiff(terminal, path, diff);
}

export function summaryOf(result: Result): string {
  const { files, from, to, operation, uploaded, dryRun } = result;
  if (files.length === 0 && result.id === null && (from === to || !dryRun)) {
    return `nothing to do${to === null ? "" : `; the host runs ${shortId(to)}`}${dryRun ? ` (plan ${result.planId})` : ""}`;
  }
  if (dryRun) {
    const bytes = files.reduce((sum, { action, size }) => sum + (action === "removed" ? 0 : size), 0);
    return `dry run, nothing written: ${countsOf(result)}; ${byteSize(bytes)} to send (plan ${result.planId})`;
  }
  const sent = `sent ${count(uploaded.files, "file")} (${byteSize(uploaded.bytes)})`;
  const what =
    operation === "restore"
      ? "from the backup"
      : operation === "clean"
        ? "the site"
        : to === null
          ? `the ${operation === "deploy" ? "empty revision" : "earlier files"}`
          : shortId(to);
  return `${DONE[operation]} ${what}: ${countsOf(result)}; ${sent} in ${duration(result.seconds)}`;
}

/** The last line of a run that has put a revision live: what went where. */
export function liveLineOf({ operation, id, to, summary, siteUrl, url }: Result): string | undefined {
  if (id === null || to === null || operation === "clean" || operation === "repair") return undefined;
  return `${summary ? `"${summary}"` : shortId(to)} is live at ${siteUrl ?? url}`;
}
