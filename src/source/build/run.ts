import { stripVTControlCharacters } from "node:util";
import type { Build } from "../../config/build.ts";
import type { Environment } from "../../config/variables.ts";
import { printable } from "../../content/names.ts";
import { HgdeployError, messageOf } from "../../errors.ts";
import { withoutGitPlaces } from "../../history/environment.ts";
import { runShellCommand } from "../../shell-command.ts";

/** A quiet run shows no output, so an error carries the end of it. */
const LAST_LINES = 20;

export interface BuildRun {
  folder: string;
  revision: string;
  env: Environment;
  mask(this: void, text: string): string;
  output(this: void, line: string): void;
  signal: AbortSignal | undefined;
}

/** Runs the command in a checkout, and gives its last lines of output. */
export async function runBuild(
  build: Build,
  { folder, revision, env, mask, output, signal }: BuildRun,
): Promise<string[]> {
  const lines: string[] = [];
  const timeUp = AbortSignal.timeout(Math.ceil(build.timeoutSeconds * 1000));
  try {
    await runShellCommand(build.run, {
      cwd: folder,
      env: { ...withoutGitPlaces(env), HGDEPLOY_REVISION: revision },
      output(text) {
        const line = printable(mask(stripVTControlCharacters(mask(text)))).replaceAll("\\x09", "\t");
        if (lines.push(line) > LAST_LINES) lines.shift();
        output(line);
      },
      signal: AbortSignal.any([timeUp, signal ?? []].flat()),
      leavesNothing: true,
    });
    return lines;
  } catch (error) {
    signal?.throwIfAborted();
    if (!timeUp.aborted) {
      const hint = "It runs in a clean checkout, which has only what is committed, so it must install what it needs.";
      throw badBuild(build, `failed: ${messageOf(error)}`, lines, hint);
    }
    const hint = 'If it needs longer, raise "timeout" in "build".';
    throw badBuild(build, `timed out after ${build.timeoutSeconds} s`, lines, hint);
  }
}

export function badBuild({ run }: Build, problem: string, lastLines: readonly string[], hint: string): HgdeployError {
  return new HgdeployError("failed", printable(`the build "${run}" ${problem}`), {
    items: lastLines,
    hint: `Nothing was changed. ${hint}`,
  });
}
