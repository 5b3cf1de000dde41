import type { Git } from "./git.ts";

/** The remote from which a partial clone gets what it lacks. */
export async function promisorOf(git: Git): Promise<string | undefined> {
  const settings = await git.optional([
    "config",
    "--get-regexp",
    "^(remote\\..*\\.promisor|extensions\\.partialclone)$",
  ]);
  const [, marked, named] =
    /^(?:remote\.(.+)\.promisor true|extensions\.partialclone (.+))$/m.exec(settings ?? "") ?? [];
  return marked ?? named;
}

/** Left to itself, git fetches each absent blob when it is read. It still does for any that this fails to bring. */
export async function fetchAbsent(git: Git, remote: string, ids: readonly string[]): Promise<void> {
  const listing = ["rev-list", "--objects", "--ignore-missing", "--missing=allow-any", "--stdin"];
  const { output } = await git.attempt(listing, { input: `${ids.join("\n")}\n` });
  const present = new Set(output.toString().split(/\s+/));
  const absent = ids.filter((id) => !present.has(id));
  if (absent.length === 0) return;
  const options = ["--no-tags", "--no-write-fetch-head", "--recurse-submodules=no", "--filter=blob:none", "--stdin"];
  await git.attempt(["fetch", "--quiet", ...options, "--", remote], {
    input: `${absent.join("\n")}\n`,
    settings: ["fetch.negotiationAlgorithm=noop", "gc.auto=0", "maintenance.auto=false"],
  });
}
