import { onTestFinished } from "vitest";
import { collect } from "../../src/content/content.ts";
import { findRepository, openHistory } from "../../src/history/open.ts";

export const DEFAULT_POLICY = {
  allowSecret: false,
  allowObsolete: false,
  allowPatches: false,
  requirePublic: false,
  requireTag: false,
  requireBranch: undefined,
};

/** The History of a test repository, closed when the test ends. */
export async function historyOf(repository, env = {}) {
  const history = await openHistory(findRepository(repository.dir, "/"), { ...repository.env, ...env });
  onTestFinished(() => history.close());
  return history;
}

/** A tree's files in the form that `snapshot` gives. */
export async function filesOf(tree, paths = [...tree.entries.keys()]) {
  const files = {};
  await tree.read(paths, async (path, chunks) => {
    if (Object.hasOwn(files, path)) throw new Error(`${path} came twice`);
    const bytes = await collect(chunks);
    files[path] = tree.entries.get(path).kind === "link" ? `-> ${bytes.toString()}` : bytes.toString("latin1");
  });
  return files;
}

export async function filesAt(history, id, wanted) {
  return filesOf(await history.tree(id, wanted));
}
