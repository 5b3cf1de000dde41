import { withLock } from "../../engine/lock.ts";
import { replaceNote } from "../../engine/record/notes.ts";
import type { Session } from "../../session/session.ts";
import { type Merge, MERGES_FORMAT } from "../../state/notes.ts";
import { isFault } from "../../transport/host-error.ts";
import { readMerges } from "../trees/taken-in.ts";

/** Notes merges in the state folder, so that a deploy from any clone can tell when one has been committed. */
export async function recordMerges(session: Session, fresh: readonly Merge[]): Promise<void> {
  if (fresh.length === 0) return;
  try {
    await withLock(session, {}, async (host) => {
      const files = await host.manifest.files();
      const isRepeated = (old: Merge): boolean =>
        fresh.some(({ path, edit, result }) => path === old.path && edit === old.edit && result === old.result);
      const isOpen = (old: Merge): boolean => old.deployed === (files.get(old.path)?.hash ?? null) && !isRepeated(old);
      const merges = [...(await readMerges(session)).filter(isOpen), ...fresh];
      await replaceNote(session, host, MERGES_FORMAT, { merges });
    });
  } catch (error) {
    if (!isFault(error, "denied")) throw error;
    session.warn("this account can't note the merge on the host, so its deploy will need --allow conflicts");
  }
}
