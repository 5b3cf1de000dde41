import type { Revision } from "../history.ts";
import type { Git } from "./git.ts";
import type { Refs } from "./refs.ts";

const FORMAT = "--format=%x00%H%x00%an <%ae>%x00%aI%x00%B%x00";
/** git 2.18 takes it for a mistake if all that it is given is missing, unless it is given a pattern too. */
const NO_REFS = "--glob=refs/hgdeploy-none";

/** The commits that rev-list selects from `revisions`: hashes, with "^" before those to leave out. */
export async function listCommits(
  git: Git,
  refs: Refs | Promise<Refs>,
  revisions: readonly string[],
  options: readonly string[],
): Promise<Revision[]> {
  const args = ["rev-list", "--encoding=UTF-8", FORMAT, ...options, NO_REFS, "--ignore-missing", "--stdin"];
  const input = revisions.map((revision) => `${revision}\n`).join("");
  const [output, { tags, branches }] = await Promise.all([input === "" ? "" : git.output(args, { input }), refs]);
  const [tagsAt, branchesAt] = [namesById(tags), namesById(branches)];
  const records = output.toString().matchAll(/\0(\w+)\0([^\0]*)\0([^\0]*)\0([^\0\r\n]*)[^\0]*\0/g);
  return [...records].map(([, id = "", author = "", date = "", summary = ""]) => {
    return { id, branch: null, tags: tagsAt.get(id) ?? [], bookmarks: branchesAt.get(id) ?? [], author, date, summary };
  });
}

function namesById(ids: ReadonlyMap<string, string>): Map<string, string[]> {
  const names = new Map<string, string[]>();
  for (const [name, id] of ids) names.set(id, [...(names.get(id) ?? []), name]);
  return names;
}
