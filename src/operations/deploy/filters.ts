// History holds some files encoded, by a filter such as git-crypt, and they are sent as they are stored.
import { isManaged } from "../../plan/files.ts";
import type { LiveSite } from "../../plan/plan.ts";
import type { Refusal } from "../../plan/refusal.ts";
import type { Session } from "../../session/session.ts";
import { revisionTree, type SiteTree } from "../../source/site-tree.ts";
import { count, some } from "../../wording.ts";

const CURE = 'To send a file as it is checked out, name it in "extra"';

/** Warns of those that are to be sent, and objects where one would replace a file that works. */
export async function reviewFilters(session: Session, site: SiteTree, live: LiveSite): Promise<Refusal[]> {
  const { release, files: before } = live;
  const due = [];
  for (const [path, { id, kind }] of site.entries) if (kind !== "link" && before.get(path)?.id !== id) due.push(path);
  const filtered = ((await site.filtered?.(due)) ?? []).sort();
  const replacing: string[] = [];
  for (const path of filtered) {
    const old = before.get(path);
    if (!old || !isManaged(old) || site.rules.isPreserved(path)) continue;
    if (!(await wasEncoded(session, release.revision, site.originOf(path), old.id))) replacing.push(path);
  }

  const others = filtered.filter((path) => !replacing.includes(path)).map((path) => site.originOf(path) ?? path);
  if (others.length > 0)
    session.warn(
      `stored through a filter such as git-crypt, and sent as stored, not as checked out: ${some(others)}. ${CURE}`,
    );
  if (replacing.length === 0) return [];
  return [
    {
      kind: "filters",
      message: `this would replace ${count(replacing.length, "live file")} by what a filter such as git-crypt has encoded`,
      items: replacing,
      hint: `${CURE}. To leave the host's as it is, add it to "exclude".`,
    },
  ];
}

/** A filter encodes a file only when that is next committed, so the commit that made the live content must tell. */
async function wasEncoded(
  { source, target }: Session,
  live: string | null,
  origin: string | undefined,
  id: string | undefined,
): Promise<boolean> {
  const history = await source.history();
  if (live === null || origin === undefined || !(await history.lookup(live))) return false;
  const [commit] = await history.changing([origin], live, null, 1);
  const tree = await revisionTree(source, commit ?? live, target);
  return tree.entries.get(origin)?.id === id && (await tree.filtered?.([origin]))?.length === 1;
}
