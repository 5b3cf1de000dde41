import { existsSync, statSync } from "node:fs";
import { relative } from "node:path";
import { EXIT_CODES } from "../../errors.ts";
import { findRepository } from "../../history/location.ts";
import type { FleetRow } from "../../operations/fleet/row.ts";
import { defineCommand } from "../command.ts";
import { OUTPUT_OPTIONS, TARGET_OPTIONS, textOption } from "../options.ts";
import { columns } from "../print/columns.ts";
import { cellsOf, hasTrouble, HEADINGS, remarksOn, tally } from "../print/fleet.ts";
import type { Terminal } from "../print/terminal.ts";
import { contextOf } from "../project.ts";

/** After so long a silence, the rows that are known don't wait for the rest. */
const PATIENCE_MS = 3000;

export const fleetCommand = defineCommand({
  name: "fleet",
  operands: "[DIR..]",
  summary: "Show what runs where, for the targets of many repositories",
  options: {
    verify: { type: "boolean", describe: "Also count the files that were changed on each host" },
    strict: { type: "boolean", describe: 'The same, with strange code, as for "verify --strict"' },
    report: textOption("report", "Write the rows to this HTML file, with trouble at the top"),
    connections: TARGET_OPTIONS.connections,
    json: OUTPUT_OPTIONS.json,
    quiet: { ...OUTPUT_OPTIONS.quiet, describe: "Print only the rows with trouble" },
  },
  examples: [["fleet ~/sites/* --verify --report monday.html", "Every site, as a page to pass round"]],
  async run({ flags, operands, terminal, signal }) {
    const { fleet } = await import("../../operations/fleet/fleet.ts");
    const { report, verify, strict } = flags;
    const page = report === undefined ? undefined : await import("../report/page.ts");
    await page?.checkReportFile(report!);

    const known: FleetRow[] = [];
    const flush = (): void => printRows(terminal, known.splice(0));
    const timer = setTimeout(flush, PATIENCE_MS);
    const onRow = (row: FleetRow): void => {
      if (terminal.mode.json) return terminal.json(row);
      if (!terminal.mode.quiet || hasTrouble(row)) known.push(row);
      timer.refresh();
    };
    // Many logins at once can't share one terminal.
    const context = { ...contextOf(flags), prompt: undefined };
    const rows = await fleet({
      folders: foldersIn(operands),
      context,
      verify,
      strict,
      onRow,
      signal,
    });
    clearTimeout(timer);
    flush();
    if (!terminal.mode.quiet) terminal.out(tally(rows));

    if (page) {
      await page.writePage(report!, (await import("../report/fleet-page.ts")).renderFleet(rows));
      if (!terminal.mode.quiet) terminal.err(`note: the report is in ${report}`);
    }
    return rows.every(({ ok }) => ok) ? 0 : EXIT_CODES.failed;
  },
});

/** A pattern such as "sites/*" matches files too, perhaps the last report. */
function foldersIn(operands: string[]): string[] {
  if (operands.length === 0) return [relative(".", findRepository(undefined, process.cwd()).root) || "."];
  const folders = operands.filter((path) => !existsSync(path) || statSync(path).isDirectory());
  return folders.length > 0 ? folders : operands;
}

function printRows(terminal: Terminal, rows: FleetRow[]): void {
  if (rows.length === 0) return;
  const nameOf = ({ folder, target }: FleetRow): string => `${folder} ${target}`;
  rows.sort((a, b) => nameOf(a).localeCompare(nameOf(b), "en", { numeric: true }));
  const stateOf = (row: FleetRow): string =>
    remarksOn(row)
      .map(({ text }) => text)
      .join("; ") || "ok";
  const [head = "", ...lines] = columns([HEADINGS, ...rows.map((row) => [...cellsOf(row), stateOf(row)])]);
  terminal.out(["dim", head]);
  for (const [i, line] of lines.entries()) terminal.out(hasTrouble(rows[i]!) ? ["red", line] : line);
}
