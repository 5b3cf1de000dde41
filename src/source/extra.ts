import type { Target } from "../config/target.ts";
import type { Tree } from "../content/tree.ts";
import { SECRET_ID } from "../plan/files.ts";

/** The target's files from outside history, if it has any. */
export async function extraOf(target: Target): Promise<Tree | undefined> {
  if (target.extra.length === 0) return undefined;
  const { readExtra } = await import("./extra-tree.ts");
  const { tree, secret } = await readExtra(target);
  const entries = new Map(tree.entries);
  for (const [path, entry] of entries) if (secret.has(path)) entries.set(path, { ...entry, id: SECRET_ID + entry.id });
  return { ...tree, entries };
}
