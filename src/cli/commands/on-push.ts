import { describeTarget, selectTargets } from "../../config/resolve.ts";
import { findRepository } from "../../history/open.ts";
import { Source } from "../../source/source.ts";
import { changeOutput } from "../change-job.ts";
import { defineCommand } from "../command.ts";
import { onTargets } from "../on-targets.ts";
import { ATOMIC_OPTION, CHANGE_OPTIONS, changeOptionsOf, TARGET_OPTIONS } from "../options.ts";
import { requireConfig } from "../project.ts";

export const onPushCommand = defineCommand({
  name: "on-push",
  operands: "",
  summary: 'As a hook of a central repository, deploy each target whose "rev" the push moved',
  options: { ...CHANGE_OPTIONS, ...ATOMIC_OPTION, ...TARGET_OPTIONS },
  examples: [["on-push", 'As "txnclose.deploy" under [hooks] in .hg/hgrc, or in git\'s post-receive hook']],
  async run(invocation) {
    const { flags } = invocation;
    const { readPush } = await import("../../history/push.ts");
    const push = await readPush(findRepository(flags.repository, process.cwd()), process.env, process.stdin);
    if (!push) return 0;
    const config = await requireConfig(flags);
    const source = new Source(flags.repository);
    try {
      const moved = [];
      for (const name of selectTargets(config, { targets: flags.target, all: !flags.target })) {
        const { rev } = describeTarget(config, name);
        if (rev !== undefined && (await push.moved(await source.history(), rev))) moved.push(name);
      }
      if (moved.length === 0) return 0;
      const { deployLatest } = await import("../../operations/sync/sync.ts");
      // As if they were named, so that advice is aimed at them too.
      const named = { ...invocation, flags: { ...flags, target: moved, all: false } };
      return await onTargets(named, {
        ...changeOutput(invocation),
        source,
        atomic: flags.atomic,
        run: (options) => deployLatest({ ...options, ...changeOptionsOf({ ...flags, wait: true }) }),
      });
    } finally {
      await source.close();
    }
  },
});
