import type { Target } from "../config/target.ts";
import type { Tree } from "../content/tree.ts";

/** Starts the id of a file that was filled in from the environment, and so is never shown. */
export const SECRET_ID = "secret:";

/** Whether a file with this id came from "extra", not from history. */
export function isExtraId(id: string): boolean {
  return id.startsWith(SECRET_ID) || id.startsWith("sha256:");
}

/** The target's files from outside history, if it has any. */
export async function extraOf(target: Target): Promise<Tree | undefined> {
  if (target.extra.length === 0) return undefined;
  const { readExtra } = await import("./extra-tree.ts");
  const { tree, secret } = await readExtra(target);
  const entries = new Map(tree.entries);
  for (const [path, entry] of entries) if (secret.has(path)) entries.set(path, { ...entry, id: SECRET_ID + entry.id });
  return { ...tree, entries };
}
