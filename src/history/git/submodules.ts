import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { nameFromBytes } from "../../content/names.ts";
import { withoutCredentials } from "../child.ts";
import { placeWithin, type Subrepository } from "../subrepositories.ts";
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
    const url = withoutCredentials(urls.get(name) ?? "it");
    const cure = git.bare
      ? `Make a bare clone of ${url} at ${join(git.gitDir, "modules", name)}, or fetch there.`
      : "Run `git submodule update --init --recursive` with that revision checked out.";
    const places = [placeWithin(git.root, folder), ...stores.map((store) => placeWithin(store, name))];
    return { folder, kind: "git", id: commit, places, elsewhere, cure };
  });
}
