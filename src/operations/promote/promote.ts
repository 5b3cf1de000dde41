import { randomUUID } from "node:crypto";
import type { Target } from "../../config/target.ts";
import type { ChangeOptions } from "../../engine/carry-out.ts";
import { HgdeployError } from "../../errors.ts";
import type { Result } from "../../session/events.ts";
import { withOfflineSession } from "../../session/session.ts";
import { withSource } from "../../source/source.ts";
import { runDeploy } from "../deploy/run-deploy.ts";
import { withNotifyingSession } from "../notify/notifying.ts";
import { targetOrigin } from "./origin.ts";

export interface PromoteOptions extends ChangeOptions {
  /** The target whose release is put on `target`. */
  from: Target;
}

/** Deploys the very bytes that another target serves. Needs no repository, though one spares downloads. */
export async function promote(options: PromoteOptions): Promise<Result> {
  const { from, ...deploying } = options;
  const { target } = options;
  if (from.url === target.url) {
    throw new HgdeployError("usage", `${from.name} and ${target.name} are the same site`, {
      hint: "Name the target that has the release, and then the one that is to get it.",
    });
  }
  // To "rollback --all", it is one command that left the other target as it was.
  const run = { id: randomUUID(), targets: [from.name, target.name] };
  return withSource(options, (repository) =>
    withNotifyingSession("deploy", { ...options, repository, run }, (offline) =>
      withOfflineSession({ ...options, repository, target: from }, async (other) => {
        if (options.dryRun || target.hooks.before.length === 0) void offline.connect();
        return runDeploy(offline, deploying, async () => targetOrigin(await other.connect(), target));
      }),
    ),
  );
}
