import { zip } from "../../concurrency.ts";
import type { BatchItem } from "../../helper/batch.ts";
import type { Session } from "../../session/session.ts";
import { unwrap } from "../../transport/host-error.ts";
import type { CheckedPlan, Removal } from "../check/checked-plan.ts";
import type { Staged } from "../stage/stage.ts";

/** The part of a switch during which old and new files live together. */
export interface Burst {
  renames: readonly Staged[];
  removals: readonly Removal[];
}

/** New files go first, since changed ones may refer to them. Old names go last, and a move takes one away. */
export function burstOf({ removals }: CheckedPlan, files: readonly Staged[]): Burst {
  const turn = ({ old, moveOf }: Staged): number => (moveOf ? 2 : old ? 1 : 0);
  return { renames: files.toSorted((a, b) => turn(a) - turn(b)), removals: removals.filter(({ first }) => !first) };
}

/** An item of the helper's batch, and the part of the burst that it does. */
export type BurstItem = BatchItem & { does?: Staged | Removal };

/** The looks make sure that PHP sees the files that the check saw. Old code is dropped before what it needs is removed. */
export function* itemsOf(
  { livePath, state, target }: Session,
  { keeping }: CheckedPlan,
  { renames, removals }: Burst,
): Iterable<BurstItem> {
  for (const { path, old } of [...renames, ...removals])
    if (old?.type === "file") yield { action: "look", path: livePath(path), size: old.size };
  for (const file of renames) yield { action: "rename", from: file.from, to: livePath(file.path), does: file };
  if (target.resetOpcache) yield { action: "reset" };
  const moved = new Set(renames.map(({ moveOf }) => moveOf));
  for (const does of removals.filter((removal) => !moved.has(removal))) {
    const [path, kept] = [livePath(does.path), keeping.get(does.path)];
    yield kept?.by === "rename"
      ? { action: "rename", from: path, to: state.pathOf(kept.at), does }
      : { action: "remove", path, does };
  }
}

export function leftAfter({ renames, removals }: Burst, items: readonly BurstItem[]): Burst {
  const done = new Set(items.map(({ does }) => does));
  for (const file of renames) if (file.moveOf && done.has(file)) done.add(file.moveOf);
  return { renames: renames.filter((one) => !done.has(one)), removals: removals.filter((one) => !done.has(one)) };
}

/** A rename was done if its file has left the one place and is in the other. A removal can simply be repeated. */
export async function leftByLooking({ transport, livePath }: Session, { renames, removals }: Burst): Promise<Burst> {
  const stats = unwrap(
    await transport.stat([...renames.map(({ from }) => from), ...renames.map(({ path }) => livePath(path))]),
  );
  const isDone = zip(stats.slice(0, renames.length), stats.slice(renames.length)).map(([from, to]) => !from && to);
  return { renames: renames.filter((_, i) => !isDone[i]), removals };
}
