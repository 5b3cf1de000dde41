import { collect } from "../../content/content.ts";
import type { FileSink, Tree } from "../../content/tree.ts";
import { HgdeployError } from "../../errors.ts";
import { secretIn, SNIFFED_BYTES } from "../../plan/secrets.ts";
import type { Source } from "../../source/source.ts";

/** The checked-out revision's files, else the newest one's; none if nothing is committed yet. */
export async function committedTree(source: Source): Promise<Tree> {
  const history = await source.history();
  const id = ((await history.checkedOut()) ?? (await history.recent(1))[0])?.id ?? null;
  return history.tree(id).catch(() => history.tree(id, () => false));
}

/** What kind of secret each of the files is, for those that are one. */
export async function secretsAmong(tree: Tree, paths: readonly string[]): Promise<Map<string, string>> {
  const secrets = new Map<string, string>();
  const files = paths.filter((path) => tree.entries.get(path)?.kind !== "link");
  if (files.length === 0) return secrets;
  await tree
    .read(files, async (path, chunks) => {
      let start = Buffer.alloc(0);
      for await (const chunk of chunks) if (start.length < SNIFFED_BYTES) start = Buffer.concat([start, chunk]);
      const kind = secretIn(path, start.subarray(0, SNIFFED_BYTES));
      if (kind) secrets.set(path, kind);
    })
    .catch((error: unknown) => {
      // A large file may be out of reach. The deploy looks again, and refuses what is missed here.
      if (!(error instanceof HgdeployError)) throw error;
    });
  return secrets;
}

export async function textsOf(tree: Tree, paths: readonly string[]): Promise<Map<string, string>> {
  const texts = new Map<string, string>();
  const keep: FileSink = async (path, chunks) => void texts.set(path, new TextDecoder().decode(await collect(chunks)));
  if (paths.length > 0) await tree.read(paths, keep);
  return texts;
}
