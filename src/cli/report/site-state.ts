import { readState } from "../../engine/lock.ts";
import { describeUnfinished } from "../../plan/release.ts";
import type { Preview } from "../../session/events.ts";
import { type RunOptions, withSession } from "../../session/session.ts";
import { shortId } from "../../wording.ts";

export const UNCHANGED = "This run changed no live file.";

/** What a run that failed after its switch began has left. The host is asked, since a revert may have failed too. */
export async function siteStateAfter({ from, to }: Preview, { target, repository }: RunOptions): Promise<string> {
  const state = await withSession({ target, repository }, readState).catch(() => undefined);
  if (!state) return 'The site may have both old and new files. "hgdeploy status" tells.';
  const { revision, unfinished } = state.manifest.release;
  if (unfinished) return `The site has both old and new files. ${describeUnfinished(unfinished)[1]}`;
  if (revision === to) return "The new files are live all the same.";
  return revision === from ? "The site has its earlier files again." : `The site now runs ${shortId(revision)}.`;
}
