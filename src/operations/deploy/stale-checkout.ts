// The configuration and "extra" are read from the working copy, which may be older than the release.
import fs from "node:fs";
import { join } from "node:path";
import { isWithin } from "../../content/paths.ts";
import { sha256 } from "../../content/spool.ts";
import type { Tree } from "../../content/tree.ts";
import type { History } from "../../history/history.ts";
import { isExtraId } from "../../plan/files.ts";
import type { LiveSite } from "../../plan/plan.ts";
import type { Refusal } from "../../plan/refusal.ts";
import { descendsFrom, type Version } from "../../plan/release.ts";
import type { Session } from "../../session/session.ts";
import { pathInRepository, revisionTree } from "../../source/site-tree.ts";
import { shortId, some } from "../../wording.ts";
import { configIdAt } from "../other-config.ts";

/** Objects where a committed file of the working copy would stand in for a newer one of the release. */
export async function staleCheckout(
  session: Session,
  release: Version,
  extra: Tree | undefined,
  live: LiveSite,
): Promise<Refusal[]> {
  const { source, target, alert, warn } = session;
  const { revision: id, provenance, via } = release;
  const history = extra || via ? await source.history().catch(() => undefined) : undefined;
  const checkedOut = (await history?.checkedOut())?.id;
  if (!history || id === null || checkedOut === id) return [];
  const isHere = (await history.lookup(id)) !== undefined;
  const sourcesOf = (some: typeof target.extra) => some.map(({ from }) => pathInRepository(history.root, from));
  if (checkedOut === undefined) {
    const since = isHere && live.release.revision ? await history.lookup(live.release.revision) : undefined;
    const items = since ? await outdated(session, history, since.id, id, sourcesOf(target.extra)) : [];
    alert(`"extra" is read from the disk, where these files are not as ${shortId(id)} has them:`, items);
    return [];
  }
  if (!(await (isHere ? history.isAncestor(checkedOut, id) : isEarlier(history, checkedOut, release)))) return [];

  // Without the revision, all that can be seen is that a live file would be replaced.
  const replaced = [...(extra?.entries ?? [])].flatMap(([path, { id: next }]) => {
    const old = live.files.get(path)?.id;
    return old !== undefined && isExtraId(old) && old !== next ? path : [];
  });
  const sources = sourcesOf(target.extra.filter(({ to }) => isHere || replaced.some((path) => isWithin(to, path))));
  const stale = await outdated(session, history, checkedOut, isHere ? id : null, sources);

  // A deploy goes on with an older configuration, and warns. A promotion or a file is meant to repeat what was tried.
  const config = via ? await configIdAt(session, checkedOut) : undefined;
  const theirs = config && (isHere ? await configIdAt(session, id) : provenance?.config);
  if (theirs && theirs !== config) stale.push(pathInRepository(history.root, target.configFile!));
  else if (config && !theirs && !isHere)
    alert(`this clone lacks ${shortId(id)}, so it may lack that release's settings and hooks. Pull to be sure`);
  const unsure =
    isHere || stale.length > 0 ? [] : await outdated(session, history, checkedOut, null, sourcesOf(target.extra));
  if (unsure.length > 0)
    warn(`this clone lacks ${shortId(id)}, which may have changed ${some(unsure)}. Pull to be sure`);
  if (stale.length === 0) return [];

  const update = { git: `git merge --ff-only ${shortId(id)}`, hg: `hg update ${shortId(id)}` }[history.kind];
  const pull = { git: "git pull --rebase", hg: "hg pull --update" }[history.kind];
  return [
    {
      kind: "late",
      message: `the working copy is behind ${shortId(id)}, and this would go by its older version of these files`,
      items: stale.sort(),
      hint: `Run \`${isHere ? update : pull}\`, and try again.${via ? "" : ' "hgdeploy sync --update" does that each time.'}`,
    },
  ];
}

/** For a release that the clone lacks: whether the clone is of that project at all, and not a shallow one of later. */
async function isEarlier(history: History, checkedOut: string, release: Version): Promise<boolean> {
  if (descendsFrom(release, checkedOut)) return true;
  return (await history.origins(checkedOut)).some((origin) => release.repository?.origins.includes(origin));
}

/** The files below `sources` that lie here as one revision has them, and that the other changes. */
async function outdated(
  { source, target }: Session,
  history: History,
  checkedOut: string,
  id: string | null,
  sources: readonly string[],
): Promise<string[]> {
  if (sources.every((top) => top.startsWith("../"))) return [];
  const [ours, theirs] = [await revisionTree(source, checkedOut, target), await revisionTree(source, id, target)];
  const changed = [...new Set([...ours.entries.keys(), ...theirs.entries.keys()])].filter(
    (path) => sources.some((top) => isWithin(top, path)) && ours.entries.get(path)?.id !== theirs.entries.get(path)?.id,
  );
  const own = new Set(changed.length > 0 ? await history.uncommitted() : []);
  const due = changed.filter((path) => !own.has(path));
  const wanted = await source.load(
    theirs,
    due.filter((path) => theirs.entries.has(path)),
  );
  // A "before" hook may have brought the working copy up to date.
  return due.filter((path) => {
    const file = join(history.root, path);
    const isFile = fs.statSync(file, { throwIfNoEntry: false })?.isFile();
    return (isFile ? sha256(fs.readFileSync(file)) : undefined) !== wanted.get(path)?.hash;
  });
}
