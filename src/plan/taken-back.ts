import { changesManagedFiles, type Files, type RecordChanges } from "./files.ts";
import type { Move, Site } from "./move.ts";
import type { TakenBack } from "./release.ts";
import type { WantedTree } from "./wanted-tree.ts";

const MOST_REMEMBERED = 200;

/** The revisions that `sync` is to leave alone once the host holds the tree. */
export function nextTakenBack(
  {
    tree,
    before,
    move,
    records,
  }: { tree: WantedTree; before: Site & { files: Files }; move: Move; records: RecordChanges },
  { who, time }: Pick<TakenBack, "who" | "time">,
): TakenBack[] {
  const { operation, release } = tree;
  if (operation === "repair" || operation === "clean") return [...before.takenBack];
  const from = before.release.revision;
  const moves = release.revision !== from;
  const isChange = moves || changesManagedFiles(before.files, records);
  const taken = new Set(move.takesBack);
  if (!isChange) for (const revision of [from, ...before.takenBack.map((one) => one.revision)]) taken.delete(revision);
  // Whoever brings the host to a revision has asked for it.
  const given = moves || tree.isWhole ? release.revision : undefined;
  const by = tree.isAutomatic ? "health check" : operation;
  // A site that moves to a new host takes its list along.
  const earlier = (from === null && moves && tree.backup?.takenBack) || before.takenBack;
  return [
    ...earlier.filter(({ revision }) => !taken.has(revision)),
    ...[...taken].flatMap((revision): TakenBack[] => (revision === null ? [] : [{ revision, by, who, time }])),
  ]
    .filter(({ revision }) => revision !== given)
    .slice(-MOST_REMEMBERED);
}
