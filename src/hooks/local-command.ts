import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { runShellCommand } from "../shell-command.ts";
import { type ActionContext, commandVariables } from "./context.ts";

export async function runLocalCommand(command: string, context: ActionContext): Promise<void> {
  const { target, from, to, summary, plan, output, signal } = context;
  const folder = await mkdtemp(join(tmpdir(), "hgdeploy-hook-"));
  try {
    const planFile = join(folder, "plan.json");
    const { added = null, modified = null, removed = null } = plan ?? {};
    const described = { target: target.name, from, to, message: summary, added, modified, removed };
    await writeFile(planFile, `${JSON.stringify(described)}\n`);
    const env = { ...target.env, ...commandVariables(context), HGDEPLOY_PLAN: planFile };
    await runShellCommand(command, { cwd: target.folder, env, output, signal });
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
