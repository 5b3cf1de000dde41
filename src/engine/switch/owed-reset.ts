// A reset of PHP's opcode cache that a run could not make, and that the next one tries again.
import { isPhp } from "../../plan/file-kinds.ts";
import { resetsCacheOf } from "../../session/rules.ts";
import type { Session } from "../../session/session.ts";
import { type Draft, draftOf } from "../../state/folder.ts";
import type { Manifest } from "../../state/manifest.ts";
import { RESET_FORMAT } from "../../state/notes.ts";

export function isResetOwed({ state }: Session): boolean {
  return state.all("reset").length > 0;
}

/** Whether the run that missed it knew that old code would go on running. */
export async function isOwedForGood({ state }: Session): Promise<boolean> {
  const notes = await Promise.all(state.all("reset").map(({ name }) => state.read(name, RESET_FORMAT)));
  return notes.some(({ isLasting }) => isLasting);
}

/** Whether the run before was not set to reset the cache of a site with PHP files, and this one is. */
export async function isResetNew({ target }: Session, manifest: Manifest): Promise<boolean> {
  return resetsCacheOf(target) && !manifest.resetsCache && [...(await manifest.files()).keys()].some(isPhp);
}

/** For a switch whose PHP does not answer: a note to put in force with the journal, unless there is one. */
export async function prepareOwedReset(session: Session, serial: number): Promise<Draft[]> {
  if (isResetOwed(session)) return [];
  const drafts = [draftOf(RESET_FORMAT, serial, { isLasting: false })];
  await session.state.prepare(serial, drafts);
  return drafts;
}

export async function oweReset(session: Session, isLasting: boolean): Promise<void> {
  if (isLasting ? await isOwedForGood(session) : isResetOwed(session)) return;
  const serial = session.state.all("manifest").at(-1)?.serial ?? 0;
  await session.state.write(serial + 1, draftOf(RESET_FORMAT, serial, { isLasting }));
}

export async function forgetOwedReset(session: Session): Promise<void> {
  if (isResetOwed(session)) await session.state.delete(session.state.all("reset").map(({ name }) => name));
}
