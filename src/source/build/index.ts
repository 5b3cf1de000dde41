// The way in. The rest is loaded only for a target that builds.
import type { BuildContext, BuiltTree } from "./built-tree.ts";

/** What the target's build leaves of a revision. Undefined if it has no build, and for "null", which has no files. */
export async function buildOf(
  context: BuildContext,
  id: string | null,
  rebuild?: boolean,
): Promise<BuiltTree | undefined> {
  const { build } = context.target;
  return build && id !== null ? (await import("./build.ts")).builtTree(context, build, id, rebuild) : undefined;
}

/** The same without building: undefined also if this machine's cache lacks it. */
export async function cachedBuildOf(
  context: Pick<BuildContext, "source" | "target">,
  id: string | null,
  key = context.target.build?.key,
): Promise<BuiltTree | undefined> {
  return key && id !== null ? (await import("./built-tree.ts")).cachedBuild(context, id, key) : undefined;
}

/** A quick look, which doesn't tell whether the cached build is whole. */
export async function isCached({ build, env = process.env }: BuildContext["target"], id: string): Promise<boolean> {
  return build !== undefined && new (await import("./cache.ts")).CacheEntry(env, id, build.key).exists();
}
