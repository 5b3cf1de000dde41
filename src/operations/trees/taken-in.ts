// An edit made on the host is lost by no deploy whose history has taken it in. Only exact tests say that it has.
import { type Digest, sha256 } from "../../content/spool.ts";
import { tryToLoad } from "../../engine/host/recall.ts";
import { readNote } from "../../engine/record/notes.ts";
import { layoutOf } from "../../plan/layout.ts";
import type { Release } from "../../plan/release.ts";
import type { Session } from "../../session/session.ts";
import { revisionTree } from "../../source/site-tree.ts";
import { type Merge, MERGES_FORMAT } from "../../state/notes.ts";

const SEARCHED_REVISIONS = 20;
const MAX_EDITS = 4000;

interface HostEdit {
  /** In the site. */
  path: string;
  /** In the repository, by today's `root` and `map`. */
  origin: string | undefined;
  found: Digest;
}

/** A note that can't be read only means that its edits stay conflicts. */
export async function readMerges(session: Session): Promise<Merge[]> {
  return (await readNote(session, MERGES_FORMAT).catch(() => undefined))?.merges ?? [];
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
  const merges = (await readMerges(session)).filter(
    (merge) => merge.isClean && edits.some(({ path, found }) => path === merge.path && found.hash === merge.edit),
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
    const versions = await tryToLoad(session, revisionTree(session.source, revision, session.target), () => paths);
    for (const { path, origin, found } of copies) if (versions.get(origin)?.hash === found.hash) taken.add(path);
    for (const merge of merges) {
      const version = versions.get(merge.into);
      if (version && !taken.has(merge.path) && (await holdsMerge(session, version, merge))) taken.add(merge.path);
    }
  }
  return taken;
}

/** Whether a version makes each change that the merge made, the same lines at the same place, and perhaps others too. */
async function holdsMerge({ spool }: Session, version: Digest, { result, before, after }: Merge): Promise<boolean> {
  if (version.hash === result) return true;
  const { structuredPatch } = await import("diff");
  const changesTo = (lines: string): string[] =>
    structuredPatch("", "", before, lines, "", "", { context: 0, maxEditLength: MAX_EDITS })?.hunks.map(
      (hunk) => `${hunk.oldStart} ${hunk.lines.join()}`,
    ) ?? [];
  const [wanted, made] = [changesTo(after), changesTo(hashedLines(await spool.read(version.hash)))];
  return wanted.length > 0 && wanted.every((change) => made.includes(change));
}

/** The note on the host has only the hashes of lines, never their text. */
export function hashedLines(text: Buffer): string {
  const lines = text.toString("latin1").match(/[^\n]*\n|[^\n]+/g) ?? [];
  return lines.map((line) => `${sha256(line.replace(/\r?\n$/, "")).slice(0, 12)}\n`).join("");
}
