import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { HgdeployError } from "../errors.ts";
import type { History } from "./history.ts";
import type { RepositoryLocation } from "./location.ts";

export interface Push {
  /** Whether it moved the branch or bookmark of that name. */
  moved(history: History, rev: string): Promise<boolean>;
}

/** What a hook is told of a push. Undefined for a transaction that is none, such as a commit or a pull. */
export function readPush(
  location: RepositoryLocation,
  env: NodeJS.ProcessEnv,
  input: NodeJS.ReadStream,
): Promise<Push | undefined> {
  if (location.kind === "hg" ? env.HG_HOOKTYPE !== "txnclose" : input.isTTY) {
    throw new HgdeployError("usage", "on-push runs only as a hook of the repository that is pushed to", {
      hint:
        location.kind === "hg"
          ? 'Put "txnclose.deploy = hgdeploy on-push" under [hooks] in its .hg/hgrc.'
          : "Call it from hooks/post-receive.",
    });
  }
  return location.kind === "hg" ? readMercurialPush(location.root, env) : readGitPush(input);
}

/** "txnclose" is the one hook that fires both for changesets and for a bookmark pushed alone. */
async function readMercurialPush(root: string, env: NodeJS.ProcessEnv): Promise<Push | undefined> {
  const { HG_TXNNAME: name = "", HG_NODE: first, HG_NODE_LAST: last, HG_BOOKMARK_MOVED: hasMovedBookmark } = env;
  if (!/^(?:push|serve|unbundle)(?:\n|$)/.test(name) || !(first || hasMovedBookmark)) return undefined;
  const bookmarksBefore = hasMovedBookmark ? await undoneBookmarks(root) : undefined;
  return {
    async moved(history, rev) {
      // The deploy reports what is wrong with a name that the push may have made ambiguous.
      const revision = await history.resolve(rev).catch(() => undefined);
      if (revision?.bookmarks.includes(rev)) return bookmarksBefore?.includes(`${revision.id} ${rev}`) === false;
      if (!first || !last) return false;
      const onBranch = `branch(${JSON.stringify(`literal:${rev}`)})`;
      // Closing one head of a branch hands its name to another, which need not be new.
      const closing = revision?.branch === rev ? ` or (${onBranch} and closed())` : "";
      const subject = revision ? `(${revision.id}${closing})` : onBranch;
      return history.resolve(`max(${subject} and (${first}:${last}))`).then(Boolean, () => false);
    },
  };
}

/** The hook is not told which bookmark moved, but hg keeps the old ones for undoing the transaction. */
async function undoneBookmarks(root: string): Promise<string[]> {
  for (const file of ["undo.backup.bookmarks.bck", "undo.bookmarks", "undo.backup.bookmarks"]) {
    const lines = await readFile(join(root, ".hg", file), "utf8").catch(() => undefined);
    if (lines !== undefined) return lines.split("\n");
  }
  return [];
}

async function readGitPush(input: NodeJS.ReadStream): Promise<Push> {
  const updates = (await text(input)).split("\n").map((line) => line.split(" "));
  const refs = new Set(updates.filter(([, id = ""]) => /[^0]/.test(id)).map(([, , ref]) => ref));
  return {
    moved: async (_, rev) => ["", "refs/", "refs/heads/", "refs/tags/"].some((prefix) => refs.has(prefix + rev)),
  };
}
