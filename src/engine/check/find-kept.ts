import type { Session } from "../../session/session.ts";
import { downloadKept, intactOf, type SeenKept, warnOfChanged } from "../host/kept.ts";
import type { Write } from "./checked-plan.ts";

/** Gives each write the file that a backup keeps for it, if that is intact. */
export async function findKept(session: Session, writes: readonly Write[], seen: readonly SeenKept[]): Promise<void> {
  if (seen.length === 0) return;
  const byPath = new Map(writes.filter(({ file }) => file.kind !== "link").map((write) => [write.path, write]));
  const fitting = seen.filter(({ path, hash }) => byPath.get(path)?.file.hash === hash);
  const intact = await intactOf(session, fitting);
  warnOfChanged(
    session,
    fitting.filter((kept) => !intact.includes(kept)),
  );

  const shared = [];
  for (const kept of intact) {
    const write = byPath.get(kept.path)!;
    // After a switch that was cut short, it may still be a hard link to the live file.
    if (write.old?.hash === kept.hash && write.old.mode === kept.stat.mode) shared.push(kept);
    else write.kept ??= kept;
  }
  await downloadKept(session, shared);
}
