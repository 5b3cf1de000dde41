import { posix } from "node:path";
import { ANY_NAME } from "../../config/preview-target.ts";
import { previewNameOf } from "../../config/previews.ts";
import type { ChangeOptions } from "../../engine/carry-out.ts";
import { HgdeployError } from "../../errors.ts";
import { emptySite } from "../../hooks/purge.ts";
import { withSession } from "../../session/session.ts";
import { ignoring } from "../../transport/host-error.ts";
import { some } from "../../wording.ts";
import { forgetState } from "../forget.ts";
import { isPreview, type PreviewsOptions, withSurvey } from "./list.ts";
import { removeRules } from "./search-engines.ts";

export interface RemovePreviewOptions extends PreviewsOptions, Pick<ChangeOptions, "dryRun" | "waitSeconds"> {
  /** The branch, or the preview's name as it is listed. */
  name: string;
  /** Take it for no error if there is none, as when a pull request is closed. */
  ifPresent?: boolean;
}

export interface RemovePreviewResult {
  target: string;
  dryRun: boolean;
  /** The preview's name; null if there was none. */
  removedPreview: string | null;
}

/** Removes a preview's folder with all that is in it. There is no backup. */
export async function removePreview(options: RemovePreviewOptions): Promise<RemovePreviewResult> {
  const { dryRun = false } = options;
  const names = await withSurvey(options, async (_, { previews }) => previews.map(({ name }) => name));
  const name = [previewNameOf(options.name), options.name].find((one) => names.includes(one)) ?? null;
  if (name === null && !options.ifPresent) {
    throw new HgdeployError("usage", `there is no preview "${options.name}"`, {
      hint: `Nothing was removed. ${names.length > 0 ? `The previews are: ${some(names, 30)}.` : "The host has none."}`,
    });
  }
  if (name !== null) await removeSite(options, name);
  if (name !== null && names.length === 1 && !dryRun) await withSurvey(options, removeRules);
  return { target: "preview", dryRun, removedPreview: name };
}

/** Its state goes last, so that a removal that is cut short can be repeated. With `since`, it must not have changed. */
export function removeSite(options: Omit<RemovePreviewOptions, "name">, name: string, since?: string): Promise<void> {
  const { sibling } = options.target.previews;
  return withSession({ ...options, target: sibling(name) }, async (session) => {
    const { transport, state, target } = session;
    await forgetState(session, options, async (manifest) => {
      if (!isPreview(manifest, target) || (since !== undefined && manifest.log.at(-1)?.time !== since))
        throw new HgdeployError("refused", `${target.name} has just been changed, and stays`);
      if (!options.dryRun) await emptySite(session, (path) => path === state.path);
    });
    if (options.dryRun) return;
    if (state.sitePath !== undefined) await emptySite(session);
    // From the site's folder up to the one that bears the name.
    const levels = sibling(ANY_NAME).url.split(ANY_NAME)[1]!.replace(/\/$/, "").split("/");
    for (const up of levels.keys()) {
      const folder = posix.join(transport.root, "../".repeat(up));
      // Some hosts would remove a folder that is not empty.
      const entries = await transport.list(folder).catch(ignoring("missing", "incomplete"));
      if (entries?.length === 0) await transport.removeFolders([folder.replace(/\/$/, "")]);
    }
  });
}
