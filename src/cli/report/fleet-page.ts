import { printable } from "../../content/names.ts";
import type { FleetRow } from "../../operations/fleet/row.ts";
import { cellsOf, hasTrouble, HEADINGS, remarksOn, tally } from "../print/fleet.ts";
import STYLE from "./fleet.css?raw";
import { framed } from "./page.ts";

function text(value: string): string {
  return printable(value).replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

/** It needs no script, so it can be sent by mail. */
export function renderFleet(rows: readonly FleetRow[]): string {
  const [trouble, rest] = [rows.filter(hasTrouble), rows.filter((row) => !hasTrouble(row))];
  const isChecked = rows.some(({ changed }) => changed !== null);
  const remark = isChecked ? "" : " Edits on the hosts were not looked for; --verify does that.";
  const head = HEADINGS.map((heading) => `<th>${heading.toLowerCase()}</th>`).join("");
  const section = (title: string, some: FleetRow[]): string =>
    some.length > 0
      ? `<tbody><tr><th colspan="6"><h2>${title}</h2></th></tr><tr class="heads">${head}</tr>${some.map(rowOf).join("\n")}</tbody>`
      : "";
  const sections = section("Needs attention", trouble) + section("In order", rest);
  return framed("Fleet", `<p>${tally(rows)}.${remark}</p>\n<table>${sections}</table>`, { style: STYLE });
}

function rowOf(row: FleetRow): string {
  const [folder = "", target = "", runs = "", age = "", behind = ""] = cellsOf(row).map(text);
  const small = (value: string | null | undefined): string => (value ? `<div class="dim">${text(value)}</div>` : "");
  const remarks = remarksOn(row).map((one) => `<div class="${one.level}">${text(one.text)}</div>${small(one.more)}`);
  const cells = [
    `<b>${folder}</b>`,
    row.siteUrl ? `<a href="${text(row.siteUrl)}" rel="noreferrer">${target}</a>` : target,
    `<code>${runs}</code>${small(row.summary)}`,
    age + small(row.who),
    row.behind ? `<b class="note">${behind}</b>` : behind,
    remarks.join("") || '<div class="done">ok</div>',
  ];
  return `<tr>${cells.map((cell, i) => `<td data-of="${HEADINGS[i]?.toLowerCase()}">${cell}</td>`).join("")}</tr>`;
}
