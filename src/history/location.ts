import { existsSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { HgdeployError } from "../errors.ts";

export interface RepositoryLocation {
  kind: "hg" | "git";
  /** The working copy's folder, or the repository's own where there is none. */
  root: string;
}

/** The repository at `path`, or without one the nearest that holds `cwd`. Starts no process. */
export function findRepository(path: string | undefined, cwd: string): RepositoryLocation {
  const start = resolve(cwd, path ?? ".");
  if (existsSync(start)) {
    for (let folder = realpathSync(start); ; folder = dirname(folder)) {
      // Git runs hooks inside .git, which stands for the working copy around it.
      const root = [".git", ".hg"].includes(basename(folder)) ? dirname(folder) : folder;
      const kind = (["hg", "git"] as const).find((candidate) => holdsRepository(root, candidate));
      if (kind) return { kind, root };
      if (path !== undefined || folder === dirname(folder)) break;
    }
  }
  throw path === undefined
    ? new HgdeployError("usage", `no Mercurial or git repository in ${start} or above it`, {
        hint: "Run hgdeploy inside a repository, or name one with -R.",
      })
    : new HgdeployError("usage", `no Mercurial or git repository at ${start}`, {
        hint: "Name the repository's top folder on this machine. Clone a remote repository first.",
      });
}

export function holdsRepository(folder: string, kind: RepositoryLocation["kind"]): boolean {
  const has = (...names: string[]) => existsSync(join(folder, ...names));
  if (kind === "hg") return has(".hg", "requires") || has(".hg", "00changelog.i");
  // In a worktree or a submodule, .git is a file that points elsewhere.
  if (has(".git")) return has(".git", "HEAD") || statSync(join(folder, ".git")).isFile();
  return has("HEAD") && has("objects") && has("refs");
}
