import { existsSync } from "node:fs";
import { copyFile, mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Git } from "./git.ts";

/**
 * Gives a folder that holds a commit's files a repository of its own, which borrows the objects. Unlike a worktree, it
 * leaves no trace in the original and shares no settings. Unlike a clone, it works for any commit of a shallow one.
 */
export async function addRepository(git: Git, id: string, folder: string, hasSubmodules: boolean): Promise<void> {
  const own = join(folder, ".git");
  await mkdir(join(own, "objects", "info"), { recursive: true });
  await mkdir(join(own, "refs"));
  const format = id.length === 64 ? "repositoryFormatVersion = 1\n[extensions]\nobjectFormat = sha256\n" : "";
  const modes = process.platform === "win32" ? "fileMode = false\nsymlinks = false\n" : "";
  const files = {
    HEAD: `${id}\n`,
    config: `[core]\nautocrlf = false\n${modes}${format}`,
    "objects/info/alternates": `${join(git.commonDir, "objects")}\n`,
    "packed-refs": await git.output(["for-each-ref", "--format=%(objectname) %(refname)", "refs/heads", "refs/tags"]),
  };
  for (const [name, content] of Object.entries(files)) await writeFile(join(own, name), content);
  if (existsSync(join(git.commonDir, "shallow"))) await copyFile(join(git.commonDir, "shallow"), join(own, "shallow"));

  const there = {
    env: { GIT_DIR: own, GIT_WORK_TREE: folder },
    settings: [`core.hooksPath=${own}`, "core.fsmonitor=false"],
    userAttributes: true,
  };
  await git.output(["-C", folder, "read-tree", id], there);
  // Without these, plumbing takes every file for changed, and every submodule for missing.
  await git.attempt(["-C", folder, "update-index", "-q", "--refresh"], there);
  if (hasSubmodules) await git.attempt(["-C", folder, "submodule", "init"], there);
}
