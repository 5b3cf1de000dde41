// The real thing: a central repository, two people's clones and a cron job's, and two sites with a database each.
import fs from "node:fs";
import { join } from "node:path";
import { HgdeployError, loadConfig, resolveTarget } from "../../../src/index.ts";
import { snapshot, tempDir, writeFiles } from "../../support/disk.js";
import { folderSite } from "../../support/folder-site.js";
import { BRANCH, team } from "../../support/team.js";

export const TARGETS = ["staging", "live"];
export const PEOPLE = ["alice", "bob"];

/** A folder stands for the database, with a file for each migration that it has had. */
function hooksFor(dir, schema, hasUndo) {
  const up = `test ! -e broken && for f in $(ls ${dir}/db); do touch ${schema}/$f; done`;
  const down = `for f in $(ls ${schema}); do test -e ${dir}/db/$f || rm ${schema}/$f; done`;
  return { after: [{ run: up, when: ["/db/"] }], afterRollback: hasUndo ? [{ run: down, when: ["/db/"] }] : [] };
}

export function newWorld(kind) {
  const { central } = team(kind, {}, { "page.html": "first\n", "db/0.sql": "" });
  const clones = {
    alice: central.clone(),
    bob: central.clone(),
    cron: central.clone(kind === "git" ? "--bare" : "-U"),
  };
  const sites = Object.fromEntries(TARGETS.map((name) => [name, { ...folderSite(), schema: tempDir() }]));
  const folder = tempDir();
  const targetOf = (name) => ({
    url: sites[name].url,
    extra: [{ from: `${name}.php`, to: "conf.php" }],
    hooks: hooksFor(sites[name].dir, sites[name].schema, name === "live"),
  });
  const defaults = { linger: { patterns: ["*.js"], for: "1s" }, backup: { keep: 100 } };
  const targets = Object.fromEntries(TARGETS.map((name) => [name, targetOf(name)]));
  writeFiles(folder, {
    "deploy.config.json": JSON.stringify({ defaults, targets }),
    "staging.php": "staging",
    "live.php": "live",
  });
  const resolve = async (name, env) => resolveTarget(await loadConfig({ cwd: folder }), name, { env, cwd: folder });

  return {
    kind,
    branch: BRANCH[kind],
    central,
    clones,
    folder,
    sites,
    /** What the disks say of a site. */
    look(name) {
      const files = snapshot(sites[name].dir);
      const below = (top) => Object.keys(files).flatMap((path) => (path.startsWith(top) ? path.slice(top.length) : []));
      return { files, work: below("work/").sort(), code: below("db/"), schema: fs.readdirSync(sites[name].schema) };
    },
    /** Gives the result or the error, and all warnings. */
    async run(operation, who, name, { from, ...options } = {}) {
      const { dir, env } = clones[who];
      const said = [];
      const onEvent = ({ type, message, items = [] }) => type === "warning" && said.push([message, ...items].join(" "));
      const others = from ? { from: await resolve(from, env) } : {};
      try {
        const result = await operation({
          ...options,
          ...others,
          target: await resolve(name, env),
          repository: dir,
          onEvent,
        });
        return { result, said };
      } catch (error) {
        if (!(error instanceof HgdeployError)) throw error;
        return { error, said };
      }
    },
    /** Whether hg or git succeeds. */
    tries(who, ...args) {
      try {
        clones[who].run(...args);
        return true;
      } catch {
        return false;
      }
    },
    hasOnDisk: (who, path) => fs.existsSync(join(clones[who].dir, path)),
  };
}
