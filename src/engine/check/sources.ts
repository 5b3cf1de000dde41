// Where the host already has the bytes of a new file: in a backup, or at another path.
import { isReadOnHost } from "../../plan/file-kinds.ts";
import type { Files } from "../../plan/files.ts";
import type { Step } from "../../plan/plan.ts";
import type { Session } from "../../session/session.ts";
import { matchesStamp } from "../host/inspect.ts";
import { downloadKept, hashKept, hasItsSize, type SeenKept, warnOfChanged } from "../host/kept.ts";
import type { CheckedPlan, Write } from "./checked-plan.ts";

/** By hash, a managed file that should hold the content of one to be written. */
export function twinsOf(before: Files, steps: readonly Step[]): Map<string, string> {
  const wanted = new Set(
    steps.flatMap((step) => (step.action !== "remove" && step.file.size > 0 ? step.file.hash : [])),
  );
  const twins = new Map<string, string>();
  for (const [path, { hash, kind, time }] of wanted.size > 0 ? before : []) {
    if (kind !== "link" && time !== null && wanted.has(hash)) twins.set(hash, path);
  }
  return twins;
}

/** By path, the file that a backup keeps for a write, if it is intact: by size and time, else by its hash. */
export async function findKept(session: Session, writes: readonly Write[], seen: readonly SeenKept[]) {
  const intact = new Map<string, SeenKept>();
  if (seen.length === 0) return intact;
  const byPath = new Map(writes.filter(({ file }) => file.kind !== "link").map((write) => [write.path, write]));
  const fitting = seen.filter(({ path, hash }) => byPath.get(path)?.file.hash === hash);
  const doubtful = fitting.filter((kept) => hasItsSize(kept) && !matchesStamp(kept.stat, kept));
  const hashes = await hashKept(session, doubtful);
  const unhashed = doubtful.filter((kept) => !hashes.get(kept));
  const read = await downloadKept(session, unhashed);

  const [changed, shared]: [SeenKept[], SeenKept[]] = [[], []];
  for (const kept of fitting) {
    const { old } = byPath.get(kept.path)!;
    if (!matchesStamp(kept.stat, kept) && (hashes.get(kept) ?? read.get(kept.at)?.hash) !== kept.hash)
      changed.push(kept);
    // After a switch that was cut short, it may still be a hard link to the live file.
    else if (old?.hash === kept.hash && old.mode === kept.stat.mode) shared.push(kept);
    else if (!intact.has(kept.path)) intact.set(kept.path, kept);
  }
  warnOfChanged(session, changed);
  await downloadKept(session, shared);
  return intact;
}

/** The writes, each with the source that is known to be intact, if it has one. */
export function withSources(
  { writes, removals, seen, before }: Pick<CheckedPlan, "writes" | "removals" | "seen" | "before">,
  kept: ReadonlyMap<string, SeenKept>,
  twins: ReadonlyMap<string, string>,
  isPipelined: boolean,
): Write[] {
  // A move leaves no moment with both names. Code needs one, and so does all else unless renames are pipelined.
  const movable = removals.filter(
    ({ path, first, old }) => isPipelined && !first && old.type === "file" && !isReadOnHost(path),
  );
  const leaving = new Map(movable.map((removal) => [removal.old.hash, removal]));
  return writes.map((write) => {
    const { hash, kind } = write.file;
    if (kept.has(write.path)) return { ...write, kept: kept.get(write.path) };
    if (kind === "link") return write;
    const [copyOf = "", moveOf] = [twins.get(hash), leaving.get(hash)];
    const [stat, record] = [seen.get(copyOf), before.files.get(copyOf)];
    if (stat && record && matchesStamp(stat, record)) return { ...write, copyOf };
    if (write.old || moveOf?.old.mode !== write.mode) return write;
    leaving.delete(hash);
    return { ...write, moveOf };
  });
}
