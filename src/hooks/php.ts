import type { HookAction } from "../config/hook.ts";
import { HgdeployError } from "../errors.ts";
import { type ActionContext, commandVariables } from "./context.ts";

export async function runPhpFile(
  { path, args, expectText }: Extract<HookAction, { type: "php" }>,
  timeoutMs: number,
  context: ActionContext,
): Promise<void> {
  // The variables stand in a script that a host might serve as text.
  const { HGDEPLOY_ERROR: _error, ...variables } = commandVariables(context);
  const { output, error, hasExited, status } = await context.runPhp({
    path,
    args,
    variables,
    timeoutMs,
    signal: context.signal,
  });
  if (output.trim() !== "") for (const line of output.trimEnd().split(/\r\n?|\n/)) context.output(line);
  if (error !== undefined) throw new HgdeployError("failed", error.replace(/\s+/g, " "));
  if (status >= 400) throw new HgdeployError("failed", `it set the HTTP status ${status}`);
  if (expectText !== undefined && !output.includes(expectText)) {
    throw new HgdeployError("failed", 'its output does not hold the text in "expectText"');
  }
  if (hasExited && expectText === undefined) {
    context.warn(
      `${path} called exit, whose status a web server's PHP does not tell; "expectText" can judge its output`,
    );
  }
}
