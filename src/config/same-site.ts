import { resolve } from "node:path";
import { HgdeployError } from "../errors.ts";
import type { Config } from "./file/load.ts";
import { describeTarget } from "./resolve.ts";
import { localPath } from "./scope.ts";
import type { Target } from "./target.ts";
import { parseUrl, type RemoteUrl } from "./url.ts";
import { fill } from "./variables.ts";

/** The target of a configuration that leads to the same folder as a bare URL does. It reads no secret. */
export function configuredAs(config: Config, { url, env }: Pick<Target, "url" | "env">): Target["configuredAs"] {
  const { place, folder } = config;
  const given = parseUrl(url, place);
  const filled = (text: string): string => fill(text, env, place);
  for (const name of config.targetNames) {
    try {
      const described = describeTarget(config, name, env);
      const own = parseUrl(described.url, place, filled);
      const user = config.targets.get(name)?.user ?? config.defaults.user;
      const isSame =
        own.scheme === "file"
          ? given.scheme === "file" && localPath(own.path, { env, folder }, place) === resolve(given.path)
          : given.scheme !== "file" && isSameFolder(given, { ...own, user: own.user ?? (user && filled(user)) });
      if (isSame) return { name, refusesSecrets: described.secrets.mode === "refuse" };
    } catch (error) {
      // A bare URL must work whatever is wrong with the configuration.
      if (!(error instanceof HgdeployError)) throw error;
    }
  }
  return undefined;
}

function isSameFolder(a: RemoteUrl, b: RemoteUrl): boolean {
  const portOf = ({ scheme, port }: RemoteUrl): number => port ?? (scheme === "sftp" ? 22 : 21);
  const isSameUser = a.user === undefined || b.user === undefined || a.user === b.user;
  return a.host.toLowerCase() === b.host.toLowerCase() && portOf(a) === portOf(b) && a.path === b.path && isSameUser;
}
