import fs from "node:fs";
import { join } from "node:path";
import { project } from "../../support/cli.js";
import { tempDir } from "../../support/disk.js";
import { folderSite } from "../../support/folder-site.js";

/** A project whose build runs `script` and counts its runs. The site is a folder, unless one is given. */
export function builtProject(script, { site = folderSite(), env, timeout, ...settings } = {}) {
  const counter = join(tempDir(), "runs");
  const build = { run: `echo >> ${counter}; ${script}`, env, timeout };
  const keys = { build, root: "dist", ...settings };
  const p = project(site, { kind: "git", ...keys });
  const { kind: _kind, repo: _repo, ...targetKeys } = keys;
  p.env.TMPDIR = tempDir();
  const cache = join(p.env.HOME, ".cache/hgdeploy/builds");
  return Object.assign(p, {
    build,
    runs: () => (fs.existsSync(counter) ? fs.statSync(counter).size : 0),
    cached: () => (fs.existsSync(cache) ? fs.readdirSync(cache).map((name) => join(cache, name)) : []),
    dropCache: () => fs.rmSync(cache, { recursive: true, force: true }),
    change: (more) => p.configure({ ...targetKeys, ...more }),
    write: (config) => fs.writeFileSync(p.configFile, JSON.stringify(config)),
  });
}

/** Upper-cases src/page.txt into dist/index.html. */
export const SHOUT = "mkdir -p dist && tr a-z A-Z < src/page.txt > dist/index.html";
/** No two runs give the same bytes. */
export const RANDOM = "mkdir -p dist && od -An -N16 -tx1 /dev/urandom > dist/index.html";
