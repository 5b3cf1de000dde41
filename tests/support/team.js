// Several clones of one repository, which deploy to the same sites.
import { execFileSync } from "node:child_process";
import { expect } from "vitest";
import { project } from "./cli.js";
import { folderSite } from "./folder-site.js";
import { createRepository } from "./repository.js";

export const BRANCH = { git: "main", hg: "default" };

/** A central repository with one commit, and a site. `member(...flags)` is a new clone with a target for that site. */
export function team(kind, settings = {}, files = { "a.txt": "1" }) {
  const seed = createRepository(kind);
  const first = seed.commit(files);
  const central = seed.clone(kind === "git" ? "--bare" : "--noupdate");
  const site = folderSite();
  const member = (...flags) => {
    const p = project(site, { repo: central.clone(...flags), ...settings });
    const push = (...more) => p.repo.run("push", "--quiet", ...(kind === "git" ? ["origin", "HEAD"] : []), ...more);
    return Object.assign(p, { push });
  };
  return { central, site, first, member };
}

/** Runs the commands of hg and git that a text advises in backticks. */
export function followAdvice(repo, text) {
  const commands = [...text.matchAll(/`((?:git|hg) [^`]+)`/g)].map(([, command]) => command);
  expect(commands, text).not.toEqual([]);
  for (const command of commands) execFileSync("sh", ["-c", command], { cwd: repo.dir, env: repo.env, stdio: "pipe" });
}
