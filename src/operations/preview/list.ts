import { posix } from "node:path";
import { together } from "../../concurrency.ts";
import { ANY_NAME, type PreviewTarget } from "../../config/preview-target.ts";
import { isPreviewName } from "../../config/previews.ts";
import type { Target } from "../../config/target.ts";
import { siteAddress } from "../../config/web.ts";
import { manifestIn } from "../../engine/host/other-sites.ts";
import { type RunOptions, type Session, withSession } from "../../session/session.ts";
import { StateFolder } from "../../state/folder.ts";
import type { Manifest } from "../../state/manifest.ts";
import { ignoring } from "../../transport/host-error.ts";
import { secondsSince } from "../../wording.ts";

export interface PreviewsOptions extends RunOptions {
  /** From `resolvePreview`. */
  target: PreviewTarget;
}

export interface ListedPreview {
  name: string;
  siteUrl: string | null;
  revision: string | null;
  /** When it was last changed, in ISO 8601, and by whom. */
  time: string;
  who: string;
  ageSeconds: number;
  /** The next preview that is made removes it. */
  lapsed: boolean;
}

export interface PreviewList {
  target: string;
  /** Newest first. */
  previews: ListedPreview[];
}

export interface Survey {
  /** The host's path of the folder that holds the previews. */
  folder: string;
  previews: ListedPreview[];
  /** The names of all else in it. */
  others: string[];
}

export function listPreviews(options: PreviewsOptions): Promise<PreviewList> {
  return withSurvey(options, async (_, { previews }) => ({ target: "preview", previews }));
}

/** Only the site's own record says so: a copy of a preview, or any other site in such a folder, is none. */
export function isPreview({ release }: Manifest, { name }: Target): boolean {
  return release.settings?.target === name;
}

export function withSurvey<T>(
  options: PreviewsOptions,
  work: (session: Session, survey: Survey) => Promise<T>,
): Promise<T> {
  const { sibling, lapseSeconds } = options.target.previews;
  return withSession({ ...options, target: sibling(ANY_NAME) }, async (session) => {
    const [above = "", below = ""] = session.transport.root.split(ANY_NAME);
    const folder = posix.dirname(`${above}x`);
    const [start, end] = [above.replace(/.*\//s, ""), below.replace(/\/.*/s, "")];
    const entries = (await session.transport.list(folder).catch(ignoring("missing"))) ?? [];
    const read = entries.map(async ({ name: entry, type }): Promise<ListedPreview | string> => {
      const name = entry.slice(start.length, entry.length - end.length);
      if (type !== "folder" || entry !== start + name + end || !isPreviewName(name)) return entry;
      const state = new StateFolder(session.transport, session.state.path.replaceAll(ANY_NAME, name));
      const manifest = await manifestIn(state);
      const last = manifest?.log.at(-1);
      if (!manifest || !last || !isPreview(manifest, sibling(name))) return entry;
      const { time, who } = last;
      const ageSeconds = secondsSince(time);
      const { revision } = manifest.release;
      const lapsed = ageSeconds >= lapseSeconds && !state.all("hold").length;
      return { name, siteUrl: siteAddress(sibling(name)), revision, time, who, ageSeconds, lapsed };
    });
    const found = await together(read);
    const previews = found.filter((one) => typeof one !== "string").sort((a, b) => b.time.localeCompare(a.time));
    return work(session, { folder, previews, others: found.filter((one) => typeof one === "string") });
  });
}
