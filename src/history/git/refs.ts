import { toolError } from "../child.ts";
import type { Git } from "./git.ts";

/** Names and the commits that they stand for. */
export interface Refs {
  /** By full name, tags peeled. */
  all: ReadonlyMap<string, string>;
  tags: ReadonlyMap<string, string>;
  /** The local branches, and those known only from a remote. After a pull, just that remote's. */
  branches: ReadonlyMap<string, string>;
}

export async function readRefs(git: Git, pulledRemote?: string): Promise<Refs> {
  const { code, output, errorText } = await git.attempt(["show-ref", "--head", "--dereference"]);
  // 1 stands for a repository without refs.
  if (code !== 0 && code !== 1) throw toolError("failed", `cannot read the repository ${git.root}`, errorText);
  const all = new Map<string, string>();
  for (const [, id = "", name = ""] of output.toString().matchAll(/^(\w+) (.+?)(?:\^\{\})?$/gm)) all.set(name, id);

  const folders = pulledRemote === undefined ? [remoteFolder(all), "refs/heads/"] : [`refs/remotes/${pulledRemote}/`];
  const branches = new Map(folders.flatMap((folder) => below(all, folder)));
  branches.delete("HEAD");
  return { all, tags: new Map(below(all, "refs/tags/")), branches };
}

export function below(all: Refs["all"], folder: string): [name: string, id: string][] {
  return [...all].filter(([name]) => name.startsWith(folder)).map(([name, id]) => [name.slice(folder.length), id]);
}

/** origin's branches, unless there is just one remote and it has another name. */
function remoteFolder(all: Refs["all"]): string {
  const remotes = new Set(below(all, "refs/remotes/").map(([name]) => name.split("/")[0]));
  return `refs/remotes/${remotes.size === 1 ? [...remotes].join() : "origin"}/`;
}

/** Whether a commit is one of the tips, or an ancestor of one. */
export async function isReachable(git: Git, id: string, tips: Iterable<string>): Promise<boolean> {
  const excluded = new Set(tips);
  if (excluded.has(id)) return true;
  const input = `${id}\n${[...excluded].map((tip) => `^${tip}\n`).join("")}`;
  return (await git.lines(["rev-list", "--max-count=1", "--stdin"], { input })).length === 0;
}
