import type { Session } from "../../session/session.ts";
import { matchesStamp } from "../host/inspect.ts";
import { downloadKept, hashKept, isWhole, type SeenKept, warnOfChanged } from "../host/kept.ts";
import type { Write } from "./checked-plan.ts";

/** Gives each write the file that a backup keeps for it, if that is intact: by size and time, else by a hash on the host, else by download. */
export async function findKept(session: Session, writes: readonly Write[], seen: readonly SeenKept[]): Promise<void> {
  if (seen.length === 0) return;
  const byPath = new Map(writes.filter(({ file }) => file.kind !== "link").map((write) => [write.path, write]));
  const fitting = seen.filter(({ path, hash }) => byPath.get(path)?.file.hash === hash);
  const doubtful = fitting.filter((kept) => isWhole(kept) && !matchesStamp(kept.stat, kept));
  const hashes = await hashKept(session, doubtful);
  const read = await downloadKept(
    session,
    doubtful.filter((kept) => !hashes.get(kept)),
  );

  const changed = [];
  const shared = [];
  for (const kept of fitting) {
    const write = byPath.get(kept.path)!;
    if (!matchesStamp(kept.stat, kept) && (hashes.get(kept) ?? read.get(kept.at)?.hash) !== kept.hash)
      changed.push(kept);
    // After a switch that was cut short, it may still be a hard link to the live file.
    else if (write.old?.hash === kept.hash && write.old.mode === kept.stat.mode) shared.push(kept);
    else write.kept ??= kept;
  }
  warnOfChanged(session, changed);
  await downloadKept(session, shared);
}
