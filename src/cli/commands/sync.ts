import { inBackground } from "../../concurrency.ts";
import { Source } from "../../source/source.ts";
import { changeOutput } from "../change-job.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import {
  ATOMIC_OPTION,
  CHANGE_OPTIONS,
  changeOptionsOf,
  durationOption,
  REBUILD_OPTION,
  TARGET_OPTIONS,
} from "../options.ts";
import { failureOf, printFailure } from "../print/error.ts";
import { type Choice, chooseTargets } from "../project.ts";

export const syncCommand = defineCommand({
  name: "sync",
  operands: "[REV]",
  summary: 'Pull, then deploy the target\'s "rev" if it moved',
  options: {
    every: durationOption("every", "Keep running, with this pause between rounds"),
    update: { type: "boolean", describe: 'Update a clean working copy to the revision first, for a "before" hook' },
    ...CHANGE_OPTIONS,
    ...REBUILD_OPTION,
    ...ATOMIC_OPTION,
    ...TARGET_OPTIONS,
  },
  examples: [
    ["sync -q -R /srv/site", "For cron: silent unless something fails"],
    ["sync --all --every 5m", "As a service"],
    ["sync --update", 'When a "before" hook builds from the working copy'],
  ],
  async run(invocation) {
    const { flags, operands, terminal, signal } = invocation;
    const { deployPulled, pullHistory } = await import("../../operations/sync/sync.ts");
    const output = changeOutput(invocation);
    // The targets share one working copy, and may follow different revisions.
    const inTurns = flags.update ? { ...invocation, flags: { ...flags, parallel: 1 } } : invocation;

    // Each round has a Source of its own, so that nothing piles up.
    const round = async (choices: Choice[], failed: Set<string>): Promise<number> => {
      const source = new Source(flags.repository);
      try {
        await source.history();
        const pulling = inBackground(pullHistory(source, signal));
        return await onTargets(inTurns, {
          ...output,
          choices,
          source,
          atomic: flags.atomic,
          run: (options) =>
            deployPulled(
              {
                ...options,
                ...changeOptionsOf(flags),
                spec: operands[0],
                update: flags.update,
                isEveryTarget: flags.all,
                rebuild: flags.rebuild,
              },
              pulling,
            ),
          onFailure(name, failure, plan) {
            failed.add(name);
            output.onFailure?.(name, failure, plan);
          },
        });
      } finally {
        await source.close();
      }
    };

    const choices = await chooseTargets(flags);
    if (flags.every === undefined) return round(choices, new Set());
    const { repeat } = await import("../../operations/sync/schedule.ts");
    await repeat(choices, { everySeconds: flags.every, signal, asOne: flags.atomic }, async (due) => {
      const failed = new Set<string>();
      try {
        await round(due, failed);
        return due.filter(({ name }) => (name === undefined ? failed.size > 0 : failed.has(name)));
      } catch (error) {
        const failure = failureOf(error);
        if (failure.kind === "usage") throw error;
        if (!signal.aborted) printFailure(terminal, failure);
        return due;
      }
    });
    return 0;
  },
});
