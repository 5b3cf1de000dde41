// What each step comes to, given what the host holds. No I/O.
import { byPath, withTime } from "../../plan/files.ts";
import { modeFor } from "../../plan/modes.ts";
import type { Plan } from "../../plan/plan.ts";
import { type Found, holds } from "../host/inspect.ts";
import type { CheckedPlan } from "./checked-plan.ts";

type Changes = Pick<CheckedPlan, "writes" | "removals" | "files" | "records">;

/** Makes a write or a removal of each step, unless the host is as it should be already. `first` are in the way. */
export function compare(
  { tree, steps, records: planned }: Pick<Plan, "tree" | "steps" | "records">,
  found: ReadonlyMap<string, Found>,
  first: ReadonlySet<string>,
  usualMode: number,
): Changes {
  const { writes, removals, files, records }: Changes = {
    writes: [],
    removals: [],
    files: [],
    records: new Map(planned),
  };
  // A deploy lists what changed in history, even where the host has it already.
  const listsAll = tree.isWhole === true;
  for (const step of steps.toSorted(byPath)) {
    const { path } = step;
    const [old, expected] = [found.get(path), step.expected[0]];
    if (step.action === "remove") {
      if (old) removals.push({ path, old, first: first.has(path) });
      if (old || listsAll) files.push({ path, action: "removed", size: old?.size ?? expected?.size ?? 0 });
      if (!records.has(path)) records.set(path, null);
      continue;
    }
    const { file } = step;
    if (step.action === "seed" && step.record) records.set(path, step.record);
    const mode = modeFor(file, old?.mode ?? usualMode, expected?.kind);
    const record = records.get(path);
    // Where the host reports no modes, a change of the executable bit can only be made blind.
    const needsMode =
      old?.mode === undefined
        ? old?.type === "file" && (expected?.kind ?? "file") !== file.kind
        : (old.mode & 0o777) !== mode;
    const isDue = !old || needsMode || !holds(old, file);
    if (isDue) writes.push({ path, file, mode, ownership: old?.ownership ?? file.ownership, old });
    else if (record?.hash === file.hash) records.set(path, withTime(record, old.time));
    if (isDue || (listsAll && expected?.hash !== file.hash)) {
      const isNew = listsAll ? step.action !== "modify" : !old;
      files.push({ path, action: isNew ? "added" : "modified", size: file.size });
    }
  }
  return { writes, removals, files, records };
}
