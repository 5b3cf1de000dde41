import { HgdeployError } from "../../errors.ts";
import { toolError } from "../child.ts";
import type { Git } from "./git.ts";
import { below, isReachable, readRefs, type Refs } from "./refs.ts";

/** The remote of the current branch, else origin, else the only one. */
export async function defaultRemote(git: Git): Promise<string | undefined> {
  const [remotes, head] = await Promise.all([git.lines(["remote"]), git.optional(["symbolic-ref", "--quiet", "HEAD"])]);
  const followed = head && (await git.optional(["config", `branch.${head.replace("refs/heads/", "")}.remote`]));
  return [followed, "origin", remotes.length === 1 && remotes[0]]
    .map((name) => remotes.find((remote) => remote === name))
    .find(Boolean);
}

/** Fetches every branch and tag, forced updates too, and gives the remote's name. */
export async function fetchAll(git: Git): Promise<string> {
  const remote = await defaultRemote(git);
  if (remote === undefined) {
    throw new HgdeployError("failed", "cannot pull: the repository has no default remote", {
      hint: `Run \`git remote add origin URL\` in ${git.root}.`,
    });
  }
  const before = await readRefs(git);
  // The configured refspecs are set aside: a bare clone has none, and a mirror's would overwrite a worktree's branch.
  const options = ["--quiet", "--force", "--prune", "--tags", "--refmap=", "--recurse-submodules=no"];
  const { code, errorText } = await git.attempt(
    ["fetch", ...options, "--", remote, `+refs/heads/*:refs/remotes/${remote}/*`],
    { settings: ["fetch.pruneTags=false", `remote.${remote}.pruneTags=false`, "gc.autoDetach=false"] },
  );
  if (code !== 0) throw toolError("failed", "cannot pull", errorText, `Check that \`git fetch\` works in ${git.root}.`);
  if (git.bare) await followRemote(git, remote, before);
  return remote;
}

/**
 * Nobody merges in a bare clone, so its branches would stay behind, and a later deploy without a pull would go
 * back in time. A branch is left alone if a worktree has it checked out, or if it may hold commits of its own.
 */
async function followRemote(git: Git, remote: string, before: Refs): Promise<void> {
  const worktrees = await git.lines(["worktree", "list", "--porcelain"]);
  const mirror = (await git.optional(["config", "--bool", `remote.${remote}.mirror`])) === "true";
  const updates = [];
  for (const [name, id] of below((await readRefs(git)).all, `refs/remotes/${remote}/`)) {
    const ref = `refs/heads/${name}`;
    const local = before.all.get(ref);
    if (local === undefined || local === id || worktrees.includes(`branch ${ref}`)) continue;
    const known = before.all.get(`refs/remotes/${remote}/${name}`) ?? id;
    if (mirror || (await isReachable(git, local, [id, known]))) updates.push(`update ${ref} ${id} ${local}\n`);
  }
  if (updates.length > 0) await git.output(["update-ref", "--stdin"], { input: updates.join("") });
}
