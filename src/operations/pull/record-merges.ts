import { withLock } from "../../engine/lock.ts";
import { replaceNote } from "../../engine/record/notes.ts";
import { HgdeployError } from "../../errors.ts";
import type { Session } from "../../session/session.ts";
import { type Merge, MERGES_FORMAT } from "../../state/notes.ts";
import { isFault } from "../../transport/host-error.ts";
import { readMerges } from "../trees/taken-in.ts";
import type { Copy } from "./copies.ts";
import type { Edit, Pull } from "./host-edits.ts";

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

/** No test tells a conflict's resolution from the commit of someone who never saw the edit, so the user must name it. */
export async function resolutionsOf({ session, checkout }: Pull, edits: readonly Edit[]): Promise<Copy[]> {
  const { spool } = session;
  const merges = await readMerges(session);
  const copies: Copy[] = [];
  for (const { path, found } of edits) {
    const refusal = (problem: string, hint: string) => new HgdeployError("refused", `${path} ${problem}`, { hint });
    const conflict = merges.findLast((merge) => !merge.isClean && merge.path === path && merge.edit === found.hash);
    if (!conflict)
      throw refusal("has an edit on the host that has met no conflict", 'Merge it with "hgdeploy pull --merge".');
    const { committed, obstacle } = await checkout.file(conflict.into);
    if (!committed || obstacle || /^<{7} working copy/m.test((await spool.read(committed.hash)).toString("latin1")))
      throw refusal("has no committed resolution", "Remove its conflict markers, commit, and run this again.");
    const { hash } = committed;
    copies.push({ path: conflict.into, hash, isThere: true, merge: { ...conflict, isClean: true, result: hash } });
  }
  for (const { path } of edits) session.notice(`the committed version of ${path} resolves its conflict`);
  return copies;
}
