import { collect } from "../content/content.ts";
import type { Tree } from "../content/tree.ts";

/** The bytes of small files, such as those that describe subrepositories. */
export async function readWhole(read: Tree["read"], paths: readonly string[]): Promise<Map<string, Buffer>> {
  const files = new Map<string, Buffer>();
  await read(paths, async (path, chunks) => void files.set(path, await collect(chunks)));
  return files;
}
