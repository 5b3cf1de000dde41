import { HgdeployError } from "../../errors.ts";
import type { PreviewsOptions } from "../../operations/preview/list.ts";
import type { PreviewResult } from "../../operations/preview/preview.ts";
import type { RunOptions } from "../../session/session.ts";
import { Source } from "../../source/source.ts";
import { age, shortId } from "../../wording.ts";
import { changeOutput } from "../change-job.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import {
  CHANGE_OPTIONS,
  changeOptionsOf,
  PATTERN_OPTIONS,
  PROJECT_OPTIONS,
  TARGET_OPTIONS,
  textOption,
} from "../options.ts";
import { columns } from "../print/columns.ts";
import { describeRemoval } from "../print/preview.ts";
import { contextOf, requireConfig } from "../project.ts";

export const previewCommand = defineCommand({
  name: "preview",
  operands: "[REV]",
  summary: "Deploy a branch to a folder of its own, and print its address",
  options: {
    ...CHANGE_OPTIONS,
    name: textOption("name", "The preview's name (default: the branch's)"),
    list: { type: "boolean", describe: "List the previews, with their age" },
    remove: textOption("remove", "Remove the preview of this branch or name"),
    "if-present": { type: "boolean", describe: "With --remove: succeed also if there is none" },
    ...PATTERN_OPTIONS,
    connections: TARGET_OPTIONS.connections,
    ...PROJECT_OPTIONS,
  },
  examples: [
    ["preview new-menu", "Show a branch to the client"],
    ["preview --remove new-menu", "Once it is merged"],
  ],
  async run(given) {
    const { flags, terminal, operands } = given;
    const { list, remove } = flags;
    if ([list, remove, operands[0] ?? flags.name].filter(Boolean).length > 1) {
      throw new HgdeployError("usage", "a revision, --list and --remove exclude each other", {
        hint: "Give one of them.",
      });
    }
    const config = await requireConfig(flags);
    const { resolvePreview } = await import("../../config/preview-target.ts");
    const source = new Source(flags.repository);
    const on = async (branch?: string) => {
      const target = await resolvePreview(config, contextOf(flags), branch);
      // Advised commands then name this preview.
      const chosen = {
        target: branch === undefined ? undefined : [target.name],
        all: false,
        url: undefined,
        parallel: 1,
      };
      return {
        invocation: { ...given, flags: { ...flags, ...chosen } },
        job: { source, choices: [{ name: target.name, resolve: async () => target }] },
        optionsOf: (options: RunOptions): PreviewsOptions => ({ ...options, ...changeOptionsOf(flags), target }),
      };
    };

    try {
      if (list) {
        const { listPreviews } = await import("../../operations/preview/list.ts");
        const { invocation, job, optionsOf } = await on();
        return await onTargets(invocation, {
          ...job,
          run: (options) => listPreviews(optionsOf(options)),
          print({ previews }) {
            const rows = previews.map(({ name, revision, ageSeconds, lapsed, siteUrl }) => {
              return [name, shortId(revision), age(ageSeconds) + (lapsed ? " (lapsed)" : ""), siteUrl ?? ""];
            });
            const lines =
              rows.length > 0 ? columns([["NAME", "REVISION", "AGE", "ADDRESS"], ...rows]) : ["no previews"];
            for (const line of lines) terminal.out(line);
          },
        });
      }
      if (remove !== undefined) {
        const { removePreview } = await import("../../operations/preview/remove.ts");
        const { invocation, job, optionsOf } = await on();
        return await onTargets(invocation, {
          ...job,
          run: (options) => removePreview({ ...optionsOf(options), name: remove, ifPresent: flags["if-present"] }),
          print: (result) => (terminal.mode.quiet ? undefined : terminal.out(describeRemoval(result))),
        });
      }
      const { branchOf, preview } = await import("../../operations/preview/preview.ts");
      const [spec = "."] = operands;
      const { invocation, job, optionsOf } = await on(flags.name ?? (await branchOf({ repository: source }, spec)));
      const output = changeOutput(invocation);
      return await onTargets<PreviewResult>(invocation, {
        ...output,
        ...job,
        run: (options) => preview({ ...optionsOf(options), spec }),
        async print(result, aim, prefix) {
          await output.print(result, aim, prefix);
          const { lapsed, dryRun, siteUrl } = result;
          for (const name of terminal.mode.quiet ? [] : lapsed)
            terminal.out(`${describeRemoval({ dryRun, removedPreview: name })}, which has lapsed`);
          // Otherwise the result has named it.
          if (siteUrl !== null && (terminal.mode.quiet || result.id === null)) terminal.out(siteUrl);
        },
      });
    } finally {
      await source.close();
    }
  },
});
