import { createHash } from "node:crypto";
import { constants } from "node:fs";
import { access, open, stat, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { HgdeployError, messageOf } from "../../errors.ts";
import { REPORT_MARK } from "../../plan/secrets.ts";
import STYLE from "./browser.css?raw";
import SCRIPT from "./browser.js?raw";
import { embeddable, pageData, type TargetReport } from "./report.ts";

const OPENING = `<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n${REPORT_MARK}\n`;

/** One page that needs no other file. Its policy lets only its own script and style run, and nothing load. */
export function framed(title: string, body: string, own: { style?: string; script?: string }): string {
  const [style, script] = [STYLE + (own.style ?? ""), own.script];
  const source = (text: string): string => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
  const policy = `default-src 'none'; script-src ${script ? source(script) : "'none'"}; style-src ${source(style)}; base-uri 'none'; form-action 'none'`;
  return `${OPENING}<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex">
<title>${title}</title>
<style>${style}</style>
<header><h1>${title}</h1><span class="dim">hgdeploy, ${new Date().toISOString().slice(0, 16).replace("T", " ")} UTC</span></header>
${body}
${script ? `<script>${script}</script>\n` : ""}</html>
`;
}

export function renderPage(reports: readonly TargetReport[], dryRun = true): string {
  const body = `<noscript>This page is drawn by a script. Save it, and open it in a browser that runs scripts.</noscript>
<nav></nav>
<main></main>
<script type="application/json" id="data">${embeddable(pageData(reports))}</script>`;
  return framed(titleOf(reports, dryRun), body, { script: SCRIPT });
}

function titleOf(reports: readonly TargetReport[], dryRun: boolean): string {
  if (dryRun) return "Deploy plan";
  const bad = reports.filter(({ outcome }) => outcome.state !== "done");
  if (bad.length === 0) return "Deploy done";
  const verb = bad.every(({ outcome }) => outcome.state === "refused") ? "refused" : "failed";
  return `Deploy ${verb}${reports.length > 1 ? ` on ${bad.length} of ${reports.length} targets` : ""}`;
}

/** Called before the deploy, which can't be repeated for the sake of its report. */
export async function checkReportFile(file: string): Promise<void> {
  const existing = await stat(file).catch(() => undefined);
  try {
    if (existing?.isDirectory()) throw new Error("it is a folder");
    if (!existing && !(await stat(dirname(file))).isDirectory()) throw new Error(`${dirname(file)} is no folder`);
    await access(existing ? file : dirname(file), constants.W_OK);
    if (existing?.isFile() && existing.size > 0 && !(await isReport(file)))
      throw new Error("it would replace a file that is no report");
  } catch (error) {
    throw cannotWrite("usage", file, error);
  }
}

async function isReport(file: string): Promise<boolean> {
  const handle = await open(file);
  try {
    return (await handle.read(Buffer.alloc(OPENING.length))).buffer.toString() === OPENING;
  } finally {
    await handle.close();
  }
}

export async function writePage(file: string, html: string): Promise<void> {
  await writeFile(file, html).catch((error: unknown) => {
    throw cannotWrite("failed", file, error);
  });
}

function cannotWrite(kind: "usage" | "failed", file: string, error: unknown): HgdeployError {
  return new HgdeployError(kind, `cannot write the report ${file}: ${messageOf(error)}`, {
    hint: "Give --report the name of a new file in a folder that you may write to.",
  });
}
