// Sites that are reached by FTP and served by a real web server.
import { basename } from "node:path";
import { afterAll, beforeAll } from "vitest";
import { project } from "./cli.js";
import { startWeb } from "./servers.js";

/**
 * One web server for all sites of `server`, which `useServer` gave. `options` are those of startWeb. Its `project()`
 * also has `get(path)`, `change(keys)` and `siteUrl`.
 */
export function useWeb(name, server, options) {
  let web;
  beforeAll(async () => void (web = await startWeb(name, server.home, options)));
  afterAll(() => web?.stop());
  return {
    isAccount: name !== "apache-mod-php",
    project({ site = server.newSite(), ...settings } = {}) {
      const siteUrl = `${web.url}${basename(site.dir)}/${settings.publicDir ? `${settings.publicDir}/` : ""}`;
      const keys = { siteUrl, ...settings };
      const p = project(site, { kind: "git", ...keys });
      return {
        ...p,
        siteUrl,
        change: (more) => p.configure({ ...keys, ...more }),
        /** The body, or the status if that is not 200. */
        async get(path = "") {
          const response = await fetch(siteUrl + path);
          const body = await response.text();
          return response.status === 200 ? body : response.status;
        },
      };
    },
  };
}

/** With the second setting, PHP caches a file at once, although its time lies ahead. */
export const TIMESTAMPS_OFF = { "opcache.validate_timestamps": 0, "opcache.file_update_protection": 0 };
