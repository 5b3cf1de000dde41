import type { Deployment } from "../../operations/log.ts";
import { shortId } from "../../wording.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import { countOption, TARGET_OPTIONS } from "../options.ts";
import { columns } from "../print/columns.ts";

const HEADINGS = ["ID", "TIME", "WHO", "WHAT", "FROM", "TO", "FILES", "BACKUP"];

export const logCommand = defineCommand({
  name: "log",
  operands: "",
  summary: "List the host's deploys, newest first",
  options: { limit: { alias: "l", ...countOption("limit", "At most this many") }, ...TARGET_OPTIONS },
  examples: [["log -t production -l 5", "The last five"]],
  async run(invocation) {
    const { flags, terminal } = invocation;
    const { log } = await import("../../operations/log.ts");
    return onTargets(invocation, {
      sorted: true,
      async run(options) {
        const result = await log(options);
        return { ...result, deploys: result.deploys.slice(0, flags.limit) };
      },
      print({ target, deploys }) {
        terminal.out(["bold", `${target}:`], deploys.length === 0 ? " no deploys yet" : "");
        if (deploys.length === 0) return;
        for (const line of columns([HEADINGS, ...deploys.map(rowOf)])) terminal.out(line);
      },
    });
  },
});

function rowOf({
  id,
  time,
  who,
  operation,
  undid,
  interrupted,
  automatic,
  from,
  to,
  modified,
  added,
  removed,
  backup,
}: Deployment): string[] {
  const remark = interrupted ? " (interrupted)" : automatic ? " (automatic)" : "";
  const what = `${operation}${undid === null ? "" : ` of ${undid}`}${remark}`;
  const files = `${modified}M ${added}A ${removed}R`;
  return [
    String(id),
    time.replace(/\.\d+/, ""),
    who,
    what,
    ...[from, to].map((id) => (id ? shortId(id) : "-")),
    files,
    backup ? "yes" : "no",
  ];
}
