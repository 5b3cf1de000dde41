import { describeTarget, selectTargets } from "../../config/resolve.ts";
import { nameToBytes, printable } from "../../content/names.ts";
import { HgdeployError } from "../../errors.ts";
import type { ChangesOptions } from "../../operations/changes.ts";
import { defineCommand } from "../command.ts";
import { PATTERN_OPTIONS, PROJECT_OPTIONS, type ProjectFlags, textOption } from "../options.ts";
import { changedFiles, letterOf, LETTERS } from "../print/plan.ts";
import { Reporter } from "../print/reporter.ts";
import { configOf, requireConfig } from "../project.ts";

export const changesCommand = defineCommand({
  name: "changes",
  operands: "<BASE:REV>",
  summary: "List the files that differ between two revisions; needs no host",
  options: {
    modified: { alias: "m", type: "boolean", describe: "Only modified files" },
    added: { alias: "a", type: "boolean", describe: "Only added files" },
    removed: { alias: "r", type: "boolean", describe: "Only removed files" },
    status: { type: "boolean", default: true, describe: "Show M, A and R; --no-status leaves them out" },
    print0: { alias: "0", type: "boolean", describe: "End each name with NUL, and escape nothing" },
    copies: { alias: "C", type: "boolean", describe: "Show the source of copied and moved files" },
    template: { alias: "T", ...textOption("template", "Print each change with {status}, {path} and {source}") },
    target: { alias: "t", ...textOption("target", "The target whose rules apply") },
    ...PATTERN_OPTIONS,
    ...PROJECT_OPTIONS,
  },
  examples: [
    ["changes v1.0:v1.1", "What a release changes"],
    ['changes "tip^:tip" -ma --no-status', "Only the names that the last commit adds or modifies"],
    ['changes v1.0:v1.1 -T "{status}|{path}\\n"', "In a form of your own"],
  ],
  async run({ flags, operands: [spec = ""], terminal, signal }) {
    const { changes } = await import("../../operations/changes.ts");
    const template = flags.template === undefined ? undefined : await templateOf(flags.template, flags);
    const rules = await rulesOf(flags);
    const selection = {
      ...rules,
      include: flags.include ?? rules?.include,
      exclude: [...(rules?.exclude ?? []), ...(flags.exclude ?? [])],
    };
    const wantsCopies = flags.copies || template?.wantsCopies;
    const { onEvent } = new Reporter(terminal, "", (text) => text);
    const { repository } = flags;
    const result = await changes({ repository, spec, selection, copies: wantsCopies, onEvent, signal });
    if (flags.modified || flags.added || flags.removed) {
      for (const action of ["modified", "added", "removed"] as const) if (!flags[action]) result[action] = [];
    }
    if (terminal.mode.json) terminal.json({ ok: true, ...result });
    const copies = new Map(Object.entries(result.copies ?? {}));
    for (const { action, path } of terminal.mode.json ? [] : changedFiles(result)) {
      const source = copies.get(path);
      if (template) {
        terminal.raw(template.render(LETTERS[action], path, source));
        continue;
      }
      if (flags.print0) {
        const letter = flags.status ? `${LETTERS[action]} ` : "";
        terminal.raw(nameToBytes(`${letter}${path}\0${source === undefined ? "" : `  ${source}\0`}`));
        continue;
      }
      terminal.out(flags.status ? letterOf(action) : "", path);
      if (source !== undefined) terminal.out("  ", source);
    }
    return 0;
  },
});

async function templateOf(written: string, { json, print0 }: { json?: boolean; print0?: boolean }) {
  if (json || print0) {
    throw new HgdeployError("usage", `--template and ${json ? "--json" : "--print0"} exclude each other`, {
      hint: "Give one of the two. A template writes a NUL as \\0.",
    });
  }
  const { compileTemplate } = await import("../print/template.ts");
  const { render, used } = compileTemplate(written, ["status", "path", "source"]);
  // A name must not forge a line or drive a terminal. It is safe as it is where NUL ends it, or a filter encodes it.
  const isExact = !process.stdout.isTTY && /\\0|\\x00|\b(?:json|urlescape|shellquote)\s*[(}]/.test(written);
  const shown = (name: string): string => (isExact ? name : printable(name));
  return {
    wantsCopies: used.has("source"),
    render: (status: string, path: string, source = "") =>
      nameToBytes(render({ status, path: shown(path), source: shown(source) })),
  };
}

/** Those of the target that a deploy would choose. With none to choose, there are no rules. */
async function rulesOf(flags: ProjectFlags & { target: string | undefined }): Promise<ChangesOptions["selection"]> {
  const config = await (flags.target === undefined ? configOf(flags) : requireConfig(flags));
  if (!config) return undefined;
  if (flags.target === undefined && config.defaultTarget === undefined && config.targetNames.length > 1) {
    return { configFile: config.file };
  }
  const [name = ""] = selectTargets(config, { targets: flags.target === undefined ? [] : [flags.target] });
  return { ...describeTarget(config, name), configFile: config.file };
}
