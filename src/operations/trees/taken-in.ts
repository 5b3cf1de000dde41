// An edit made on the host is lost by no deploy whose history has taken it in. Only exact tests say that it has.
import { collect } from "../../content/content.ts";
import type { Digest } from "../../content/spool.ts";
import { layoutOf } from "../../plan/layout.ts";
import type { Release } from "../../plan/release.ts";
import type { Session } from "../../session/session.ts";
import { revisionTree } from "../../source/site-tree.ts";
import { type Merge, MERGES_FORMAT } from "../../state/notes.ts";
import { makesSameChanges, settles } from "./holds-merge.ts";
import { workingCopyId } from "./lineage.ts";

const SEARCHED_REVISIONS = 20;

export interface HostEdit {
  /** In the site. */
  path: string;
  /** In the repository, by today's `root` and `map`. */
  origin: string | undefined;
  found: Digest;
}

/** A note that can't be read only means that its edits stay conflicts. */
export async function readMerges({ state }: Session): Promise<Merge[]> {
  const reading = state.all("merges").map(({ name }) => state.read(name, MERGES_FORMAT).catch(() => undefined));
  return (await Promise.all(reading)).flatMap((note) => note?.merges ?? []);
}

/** The paths whose edits were committed on the way from the host's revision to `id`: as they are, or merged. */
export async function takenIn(
  session: Session,
  host: Release,
  id: string,
  edits: readonly HostEdit[],
): Promise<Set<string>> {
  const taken = new Set<string>();
  if (edits.length === 0 || host.revision === null) return taken;
  const history = await session.source.history();
  const merges = [...(await readMerges(session)), ...(await settledHere(session, id))].filter((merge) =>
    edits.some(({ path, found }) => path === merge.path && found.hash === merge.edit),
  );
  const deployed = host.settings && layoutOf(host.settings);
  const copies = edits.flatMap((edit) =>
    [edit.origin ?? [], deployed?.originsOf(edit.path) ?? []].flat().map((origin) => ({ ...edit, origin })),
  );
  const paths = [...new Set([...copies.map(({ origin }) => origin), ...merges.map(({ into }) => into)])];
  const since = (await history.lookup(host.revision))
    ? await history.changing(paths, id, host.revision, SEARCHED_REVISIONS)
    : [];

  for (const revision of new Set([id, ...since])) {
    const versions = await versionsAt(session, revision, paths);
    for (const { path, origin, found } of copies) if (versions.get(origin)?.hash === found.hash) taken.add(path);
    for (const merge of merges) {
      const version = versions.get(merge.into);
      if (version && !taken.has(merge.path) && (await holdsMerge(session, version, merge))) taken.add(merge.path);
    }
  }
  return taken;
}

/**
 * The conflicts that were written into this working copy, and are settled by `id`, as clean merges with that result.
 * Elsewhere, a settlement that drops the host's lines can't be told from the commit of someone who never saw them.
 */
export async function settledHere(session: Session, id: string): Promise<Merge[]> {
  const history = await session.source.history();
  const settled = [];
  for (const merge of await readMerges(session)) {
    if (merge.isClean || merge.workingCopy !== workingCopyId(history)) continue;
    let newest: Digest | undefined;
    for (const revision of await history.changing([merge.into], id, merge.revision, SEARCHED_REVISIONS)) {
      const version = (await versionsAt(session, revision, [merge.into])).get(merge.into);
      newest ??= version;
      if (!newest || !version || !settles(merge, await textOf(session, version), false)) continue;
      settled.push({ ...merge, isClean: true, result: newest.hash, before: "", parts: [] });
      break;
    }
  }
  return settled;
}

/** An old revision may need a subrepository or a large file that is gone. It then vouches for nothing. */
async function versionsAt({ source, target, signal }: Session, id: string, paths: readonly string[]) {
  const load = async (): Promise<Map<string, Digest>> => {
    const tree = await revisionTree(source, id, target);
    const present = paths.filter((path) => tree.entries.has(path));
    return source.load(tree, present, signal);
  };
  return load().catch(() => new Map<string, Digest>());
}

async function holdsMerge(session: Session, version: Digest, merge: Merge): Promise<boolean> {
  if (version.hash === merge.result) return merge.isClean;
  const text = await textOf(session, version);
  return settles(merge, text, true) || makesSameChanges(merge, text);
}

async function textOf({ spool }: Session, { hash }: Digest): Promise<string> {
  return (await collect(spool.get(hash).open())).toString("latin1");
}
