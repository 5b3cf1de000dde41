import type { Result } from "./events.ts";
import type { ChangeOptions } from "./locked.ts";
import { withRun } from "./site.ts";

export interface DeployOptions extends ChangeOptions {
  /** "REV" or "BASE:REV". Default: the target's `rev`, else the checked-out revision. */
  spec?: string;
  /** Stay at the host's revision if the one asked for was just rolled back, as a scheduled run should. */
  skipRolledBack?: boolean;
  /** Awaited when all is staged, after the "beforeSwitch" hooks, and after the last check. If it rejects, nothing is switched. */
  gate?: () => Promise<void>;
}

/** Makes the target's host equal to a revision. */
export function deploy(options: DeployOptions): Promise<Result> {
  return withRun(options, async (run) => {
    // hg and the login start first, and go on while the rest is loaded. A build would leave the login idle.
    void run.source.history();
    if (options.dryRun || run.target.hooks.before.length === 0) void run.connect();
    const { runDeploy } = await import("./run-deploy.ts");
    return runDeploy(run, options);
  });
}
