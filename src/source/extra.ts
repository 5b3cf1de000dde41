import { join, sep } from "node:path";
import type { Extra, Target } from "../config/target.ts";
import type { Tree } from "../content/tree.ts";
import { SECRET_ID } from "../plan/files.ts";
import { count } from "../wording.ts";

/** The target's files from outside history, if it has any. */
export async function extraOf(target: Target): Promise<Tree | undefined> {
  if (target.extra.length === 0) return undefined;
  const { readExtra } = await import("./extra-tree.ts");
  const { tree, secret } = await readExtra(target);
  const entries = new Map(tree.entries);
  for (const [path, entry] of entries) if (secret.has(path)) entries.set(path, { ...entry, id: SECRET_ID + entry.id });
  return { ...tree, entries };
}

/** Whether "extra" may be made of these uncommitted files, as it is built by a hook or lies in the working copy. */
export function mayGoLive(target: Target, root: string, paths: readonly string[]): boolean {
  const isMadeOfThem = ({ from, template }: Extra): boolean =>
    template ? paths.some((path) => (join(root, path) + sep).startsWith(from + sep)) : from.startsWith(root + sep);
  return paths.length > 0 && (hooksMayBuild(target) || target.extra.some(isMadeOfThem));
}

export function hooksMayBuild({ extra, hooks }: Target): boolean {
  return extra.length > 0 && hooks.before.some(({ action }) => action.type === "run");
}

export function describeUncommitted(paths: readonly string[], isAtRisk: boolean): string {
  const fate = isAtRisk ? 'may go live by way of "extra", which is not taken from the revision' : "are not deployed";
  return `uncommitted changes to ${count(paths.length, "file")} ${fate}`;
}
