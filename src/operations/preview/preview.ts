import { HgdeployError, messageOf } from "../../errors.ts";
import type { DeployEvent, Result } from "../../session/events.ts";
import { maskFor } from "../../session/session.ts";
import { type SourceOptions, withSource } from "../../source/source.ts";
import { type DeployOptions, runDeploy } from "../deploy/run-deploy.ts";
import { withNotifyingSession } from "../notify/notifying.ts";
import { type PreviewsOptions, withSurvey } from "./list.ts";
import { removeSite } from "./remove.ts";
import { keepOut } from "./search-engines.ts";

export interface PreviewOptions extends Omit<DeployOptions, "target">, PreviewsOptions {}

export interface PreviewResult extends Result {
  name: string;
  /** The names of the old previews that were removed. */
  lapsed: string[];
}

/** Deploys a revision to its preview's folder, and then removes the previews that have lapsed. */
export async function preview(options: PreviewOptions): Promise<PreviewResult> {
  const { target, dryRun } = options;
  const { name } = target.previews;
  // For any other site, a missing folder hints at a slip in the URL.
  const isExpected = (event: DeployEvent) =>
    event.type === "warning" && /^the host ha[sd] no folder /.test(event.message);
  const onEvent = (event: DeployEvent) => (isExpected(event) ? undefined : options.onEvent?.(event));
  const result = await withNotifyingSession("deploy", { ...options, onEvent }, (offline) =>
    runDeploy(offline, options),
  );

  // The preview is live, so nothing that follows fails the run.
  const warn = (what: string) => (error: unknown) => {
    options.onEvent?.({ type: "warning", message: maskFor(target, `cannot ${what}: ${messageOf(error)}`) });
  };
  const old = await withSurvey(options, async (session, survey) => {
    if (!dryRun) await keepOut(session, survey, target).catch(warn("keep search engines out"));
    return survey.previews.filter((one) => one.lapsed && one.name !== name);
  }).catch(warn("look for previews that have lapsed"));
  const lapsed: string[] = [];
  for (const one of old ?? []) {
    const removing = removeSite({ ...options, waitSeconds: 0 }, one.name, one.time);
    await removing.then(() => lapsed.push(one.name), warn(`remove the preview ${one.name}, which has lapsed`));
  }
  return { ...result, name, lapsed };
}

/** The name that a revision's preview goes by. A word such as "HEAD" stands for another branch each day. */
export function branchOf(options: SourceOptions, rev: string): Promise<string> {
  return withSource(options, async (source) => {
    const revision = await (await source.history()).resolve(rev);
    if (!revision || !/^(?:\.|@|HEAD|tip)$/.test(rev)) return rev;
    const { bookmarks, branch, id } = revision;
    if (bookmarks.length <= 1) return bookmarks[0] ?? branch ?? id.slice(0, 12);
    throw new HgdeployError("usage", `"${rev}" is the head of several branches`, {
      items: bookmarks,
      hint: "Name the one to preview.",
    });
  });
}
