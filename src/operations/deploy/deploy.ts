import type { Result } from "../../session/events.ts";
import { withNotifyingSession } from "../notify/notifying.ts";
import type { DeployOptions } from "./run-deploy.ts";

/** Makes the target's host equal to a revision. */
export function deploy(options: DeployOptions): Promise<Result> {
  return withNotifyingSession("deploy", options, async (session) => {
    // hg and the login start first, and go on while the rest is loaded. A build would leave the login idle.
    void session.source.history();
    if (options.dryRun || session.target.hooks.before.length === 0) void session.connect();
    const { runDeploy } = await import("./run-deploy.ts");
    return runDeploy(session, options);
  });
}
