import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { nameFromBytes } from "../../content/names.ts";
import { foldersOf } from "../../content/paths.ts";
import { withoutCredentials } from "../child.ts";
import { besideParent, cloneBareGit, newPlaceWithin } from "../clone.ts";
import { placeWithin, type Subrepository } from "../subrepositories.ts";
import { defaultRemote } from "./fetch.ts";
import type { Git } from "./git.ts";

/** `links` maps each submodule's folder to its commit. */
export async function submodulesOf(git: Git, id: string, links: ReadonlyMap<string, string>): Promise<Subrepository[]> {
  if (links.size === 0) return [];
  const { output } = await git.attempt(["config", "--no-includes", `--blob=${id}:.gitmodules`, "--null", "--list"]);
  const names = new Map<string, string>();
  const urls = new Map<string, string>();
  for (const record of nameFromBytes(output).split("\0")) {
    const [, name = "", key, value = ""] = /^submodule\.(.+)\.(path|url)\n([^]*)$/.exec(record) ?? [];
    if (key === "path") names.set(value, name);
    if (key === "url") urls.set(name, value);
  }
  const stores = [git.gitDir, git.commonDir].map((folder) => join(folder, "modules")).filter(existsSync);
  // One that was added again under another name has its commits there.
  const elsewhere = stores.flatMap((store) => readdirSync(store).map((name) => placeWithin(store, name)));

  return [...links].map(([folder, commit]) => {
    const name = names.get(folder) ?? folder;
    const url = urls.get(name);
    const places = [placeWithin(git.root, folder), ...stores.map((store) => placeWithin(store, name))];
    const clone = async () => (url === undefined ? undefined : cloneModule(git, name, url));
    return { folder, kind: "git", id: commit, places, elsewhere, cure: cureFor(git, name, url), clone };
  });
}

function cureFor(git: Git, name: string, url: string | undefined): string {
  if (url === undefined) {
    return (
      `${name} held a repository of its own when it was committed, and .gitmodules doesn't list it, so history has none of its files. ` +
      `Where it was committed, run \`git rm --cached ${name}\`. Then either move ${name}/.git away and \`git add\` the folder, or use \`git submodule add\`, and commit.`
    );
  }
  return git.bare
    ? `Make a bare clone of ${withoutCredentials(url)} at ${join(git.gitDir, "modules", name)}, or fetch there.`
    : "Run `git submodule update --init --recursive` with that revision checked out.";
}

/** Only in a bare repository: beside a working copy, a bare clone would be in the way of `git submodule`. */
async function cloneModule(git: Git, name: string, url: string): Promise<string | undefined> {
  // A submodule's folder is opened as if it had a working copy.
  const isBare = git.bare || (await git.optional(["config", "--bool", "core.bare"])) === "true";
  const place = isBare ? newPlaceWithin(git.gitDir, `modules/${name}`) : undefined;
  // A name that leads into another module's folder could plant hooks there.
  if (place === undefined || foldersOf(name).some((folder) => existsSync(join(git.gitDir, "modules", folder, "HEAD"))))
    return undefined;
  const parent = await git.optional(["config", `remote.${await defaultRemote(git)}.url`]);
  return cloneBareGit(besideParent(url, parent ?? ".", git.root), place, git.root, git.env);
}
