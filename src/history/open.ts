import type { History } from "./history.ts";
import type { RepositoryLocation } from "./location.ts";

export { findRepository, type RepositoryLocation } from "./location.ts";

/** The caller must close the result: it holds child processes. */
export async function openHistory(location: RepositoryLocation, env: NodeJS.ProcessEnv): Promise<History> {
  const openOther = (other: RepositoryLocation) => openHistory(other, env);
  if (location.kind === "hg") {
    const { MercurialHistory } = await import("./mercurial/mercurial-history.ts");
    return MercurialHistory.open(location.root, env, openOther);
  }
  const { GitHistory } = await import("./git/git-history.ts");
  return GitHistory.open(location.root, env, openOther);
}
