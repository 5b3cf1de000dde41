import { posix } from "node:path";
import { Place } from "../../config/file/place.ts";
import { innerPath } from "../../config/scope.ts";
import { isWithin, parentOf } from "../../content/paths.ts";
import type { Tree } from "../../content/tree.ts";
import { HgdeployError } from "../../errors.ts";
import type { Source } from "../../source/source.ts";
import { FRAMEWORKS } from "./applications.ts";
import { askFor, type Dialogue } from "./dialogue.ts";
import { isIndex, WEB_FOLDERS } from "./web-root.ts";

/** The checked-out revision's files, else the newest one's; none if nothing is committed yet. */
export async function committedTree(source: Source): Promise<Tree> {
  const history = await source.history();
  const id = ((await history.checkedOut()) ?? (await history.recent(1))[0])?.id ?? null;
  return history.tree(id).catch(() => history.tree(id, () => false));
}

export function checkRoot(written: string, { entries }: Tree, what: string): string {
  const root = innerPath(written, new Place(() => what));
  if (entries.size === 0 || [...entries.keys()].some((path) => path !== root && isWithin(root, path))) return root;
  throw new HgdeployError("usage", `the repository has no files in the folder "${root}"`, {
    hint: 'Name a folder that is committed, or "." for all of the repository.',
  });
}

/** Suggests the folder of the repository that looks like the site; "" is all of it. */
export function chooseRoot(dialogue: Dialogue, tree: Tree): Promise<string> {
  // A framework keeps code beside its public folder, and needs all of it on the host.
  const isFramework = Object.values(FRAMEWORKS).some((path) => tree.entries.has(path));
  const withIndex = new Set([...tree.entries.keys()].filter((path) => isIndex(posix.basename(path))).map(parentOf));
  const root = !isFramework && ["", ...WEB_FOLDERS, "site", "_site", "dist"].find((folder) => withIndex.has(folder));
  if (root && !dialogue.ask)
    dialogue.say(`Only the folder "${root}" will be uploaded, as it has the index page. For everything, use --root .`);
  const question = 'Which folder of your repository should be uploaded? "." is all of it';
  return askFor(dialogue, question, root || ".", (answer) => checkRoot(answer, tree, "the folder"));
}
