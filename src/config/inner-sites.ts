import { posix, sep } from "node:path";
import { isSafePath } from "../content/paths.ts";
import { HgdeployError } from "../errors.ts";
import type { Config } from "./file/load.ts";
import { localPath } from "./scope.ts";
import type { Target } from "./target.ts";
import { parseUrl } from "./url.ts";
import { fill } from "./variables.ts";

/** The folders of a target's site to which other targets of its configuration lead. It reads no secret. */
export function innerSites({ targets, defaults, place, folder }: Config, { name, env }: Target): string[] {
  const placeOf = (target: string): string => {
    const settings = { ...defaults, ...targets.get(target) };
    try {
      const url = parseUrl(settings.url ?? "", place, (text) => fill(text, env, place));
      if (url.scheme === "file")
        return posix.join("/file", localPath(url.path, { env, folder }, place).replaceAll(sep, "/"));
      return posix.join("/", `${url.user ?? settings.user}@${url.host.toLowerCase()}`, url.path);
    } catch (error) {
      // A target that is not chosen needs none of its variables.
      if (error instanceof HgdeployError) return `/unknown/${target}`;
      throw error;
    }
  };
  return [...targets.keys()].map((other) => posix.relative(placeOf(name), placeOf(other))).filter(isSafePath);
}
