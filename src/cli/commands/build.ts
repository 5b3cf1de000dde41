import { isDeepStrictEqual } from "node:util";
import type { Config } from "../../config/file/load.ts";
import { describeTarget, selectTargets, type TargetDescription } from "../../config/resolve.ts";
import { HgdeployError } from "../../errors.ts";
import { checkPattern } from "../../plan/patterns.ts";
import { defineCommand } from "../command.ts";
import { CHANGE_OPTIONS, PATTERN_OPTIONS, PROJECT_OPTIONS, REBUILD_OPTION, textOption } from "../options.ts";
import { buildSummary } from "../print/build.ts";
import { failureOf } from "../print/error.ts";
import { Reporter } from "../print/reporter.ts";
import { configOf, requireConfig } from "../project.ts";

export const buildCommand = defineCommand({
  name: "build",
  operands: "[REV]",
  summary: "Build a revision, and write it as a release file; needs no host",
  options: {
    output: { alias: "o", ...textOption("output", "The .tar.gz to write, for deploy --from") },
    ...REBUILD_OPTION,
    allow: {
      ...CHANGE_OPTIONS.allow,
      choices: ["policy"] as const,
      describe: "With policy, build what the target refuses",
    },
    target: { alias: "t", ...textOption("target", "The target whose build and rules apply") },
    ...PATTERN_OPTIONS,
    ...PROJECT_OPTIONS,
  },
  examples: [
    ["build .", "Try the build; a deploy then finds it in the cache"],
    ["build v1.1 --output release.tar.gz", "For a job that has the host's password"],
  ],
  async run(invocation) {
    const { flags, operands, terminal, signal } = invocation;
    const { build, WHOLE_REPOSITORY } = await import("../../operations/build/build.ts");
    for (const flag of ["include", "exclude"] as const)
      for (const pattern of flags[flag] ?? []) checkPattern(pattern, `--${flag}`);
    const config = await (flags.target === undefined ? configOf(flags) : requireConfig(flags));
    const own = config ? chooseTarget(config, flags.target) : WHOLE_REPOSITORY;
    const { name, include, exclude } = own;
    const target = {
      ...own,
      include: flags.include ?? include,
      exclude: [...exclude, ...(flags.exclude ?? [])],
      lasting: { include, exclude },
    };
    if (!target.build && flags.output === undefined) {
      throw new HgdeployError("usage", `there is nothing to build: ${config ? name : "the project"} has no "build"`, {
        hint: "To pack the committed files as a release, add --output FILE.",
      });
    }

    const reporter = new Reporter(terminal, "", (text) => text);
    try {
      const { repository, output, rebuild, allow } = flags;
      const result = await build({
        repository,
        target,
        rev: operands[0],
        output,
        rebuild,
        allow,
        signal,
        onEvent: reporter.onEvent,
      });
      if (terminal.mode.json) terminal.json({ target: config ? name : null, ok: true, ...result });
      else if (!terminal.mode.quiet) terminal.out(buildSummary(result));
      return 0;
    } catch (error) {
      const failure = failureOf(await invocation.explain(error));
      reporter.printFailure(failure);
      if (terminal.mode.json) terminal.json({ target: config ? name : null, ok: false, error: failure });
      return failure.exitCode;
    }
  },
});

/** Where all targets get the same release, none need be named. */
function chooseTarget(config: Config, name: string | undefined): TargetDescription {
  if (name !== undefined || config.defaultTarget !== undefined) {
    const [chosen = ""] = selectTargets(config, { targets: name === undefined ? [] : [name] });
    return describeTarget(config, chosen);
  }
  const [first, ...others] = config.targetNames.map((one) => describeTarget(config, one));
  const shape = (one: TargetDescription) => ({ ...one, name: "", url: "", secrets: null, build: one.build?.key });
  if (first && others.every((other) => isDeepStrictEqual(shape(other), shape(first)))) return first;
  throw new HgdeployError("usage", "the targets get different releases, and none was chosen", {
    items: config.targetNames,
    hint: "Name one with --target.",
  });
}
