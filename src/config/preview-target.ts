import { HgdeployError } from "../errors.ts";
import { secondsIn } from "./file/duration.ts";
import type { Config } from "./file/load.ts";
import { hasPreviews, NAME, PREVIEW, previewNameOf, siteNames } from "./previews.ts";
import { describeTarget, resolveTarget, type TargetContext } from "./resolve.ts";
import { stateDirInSite } from "./state-dir.ts";
import type { Target } from "./target.ts";
import { fillKnown } from "./variables.ts";

/** Holds the place of a name, where no one preview is meant. */
export const ANY_NAME = "name-of-a-preview";

export interface PreviewTarget extends Target {
  previews: {
    /** This one's name. */
    name: string;
    lapseSeconds: number;
    /** Whether no other target lies in the folder that holds the previews. */
    haveOwnFolder: boolean;
    /** Another preview, as far as it takes to read or remove it. It shares this one's login. */
    sibling(this: void, name: string): Target;
  };
}

const EXAMPLE = `{ "url": "ftps://web@example.com/previews/{{name}}", "siteUrl": "https://preview.example.com/{{name}}/" }`;

/** The preview of a branch. To list or remove previews, any will do. */
export async function resolvePreview(config: Config, context: TargetContext, branch?: string): Promise<PreviewTarget> {
  if (!hasPreviews(config)) {
    throw new HgdeployError("usage", `the configuration has no target "${PREVIEW}" with {{name}} in its "url"`, {
      hint: `Add one: ${EXAMPLE}. To see what a deploy would change, run "hgdeploy deploy --dry-run".`,
    });
  }
  const place = config.place.at("targets", PREVIEW);
  const name = branch === undefined ? ANY_NAME : previewNameOf(branch);
  const target = await resolveTarget(config, `${PREVIEW}@${name}`, context);
  const any = await resolveTarget(config, `${PREVIEW}@${ANY_NAME}`, context);
  if (any.url.split(ANY_NAME).length !== 2 || !any.host.path.includes(ANY_NAME))
    throw place.at("url").error("must have {{name}} once, in its path", `Write it like ${EXAMPLE}.`);
  if (any.siteUrl?.includes(ANY_NAME) === false)
    throw place.at("siteUrl").error("is the same for every preview", "Put {{name}} into it.");
  if (stateDirInSite(any.host.path, any.stateDir) === undefined && !any.stateDir.includes(ANY_NAME))
    throw place.at("stateDir").error("is the same for every preview", "Put {{name}} into it.");

  const { lapse = config.defaults.lapse ?? "30d" } = config.targets.get(PREVIEW) ?? {};
  const lapseSeconds = lapse === false ? Infinity : secondsIn(fillKnown(lapse, context.env).trim());
  if (!(lapseSeconds > 0) || /^[\d.]+$/.test(`${lapse}`))
    throw place.at("lapse").error("is not a time", 'Write it like "12h" or "14d", or false for never.');

  // Without the login, which may differ.
  const placeOf = (one: string) =>
    fillKnown(describeTarget(config, one).url, context.env).replace(/^\w+:\/*(?:[^/]*@)?/, "");
  const shared = placeOf(PREVIEW)
    .split(NAME)[0]!
    .replace(/[^/]*$/, "");
  const haveOwnFolder = !siteNames(config).some((other) => `${placeOf(other)}/`.startsWith(shared));
  const sibling = (other: string): Target => {
    const named = (text: string): string => text.replaceAll(ANY_NAME, other);
    const paths = { name: named(any.name), url: named(any.url), stateDir: named(any.stateDir) };
    const siteUrl = any.siteUrl && named(any.siteUrl);
    return { ...target, ...paths, siteUrl, host: { ...target.host, path: named(any.host.path) } };
  };
  return { ...target, previews: { name, lapseSeconds, haveOwnFolder, sibling } };
}
