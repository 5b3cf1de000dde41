import type { Hook } from "../../config/hook.ts";
import type { DueHooks } from "../../plan/due-hooks.ts";
import type { OwedHooks } from "../../plan/hooks.ts";
import type { Preview } from "../../session/events.ts";
import type { Session } from "../../session/session.ts";
import { draftOf } from "../../state/folder.ts";
import type { Manifest } from "../../state/manifest.ts";
import { HOOKS_FORMAT } from "../../state/notes.ts";

export type OwedNote = OwedHooks & { name: string };
export type Due = DueHooks<Hook, OwedNote>;

/** The entries of the log whose hooks have not all succeeded, oldest first. */
export async function readOwedHooks({ state }: Session, manifest: Manifest): Promise<OwedNote[]> {
  const files = state.all("hooks").filter(({ serial }) => serial <= manifest.serial);
  const notes = await Promise.all(files.map(async ({ name }) => ({ ...(await state.read(name, HOOKS_FORMAT)), name })));
  return notes.sort((a, b) => a.id - b.id);
}

/** So that a migration that succeeded is not run again with the hook that failed, and one that never ran is not undone. */
export async function noteProgress(
  { state }: Session,
  { serial }: Manifest,
  owed: readonly OwedNote[],
  progress: Record<"done" | "skipped", readonly Hook[]>,
): Promise<void> {
  const keysOf = (hooks: readonly Hook[]): string[] => hooks.map(({ key }) => key);
  for (const { name, ...note } of progress.done.length + progress.skipped.length > 0 ? owed : []) {
    const updated = { ...note, done: [...note.done, ...keysOf(progress.done)], skipped: keysOf(progress.skipped) };
    await state.write(serial + 1, draftOf(HOOKS_FORMAT, serial, updated));
    await state.delete([name]);
  }
}

export function hooksInOrder(before: readonly Hook[], due: Due): Preview["hooks"] {
  return [
    ...before.map((hook) => ({ phase: "before" as const, hook })),
    ...due.beforeSwitch.map((hook) => ({ phase: "beforeSwitch" as const, hook })),
    ...due.putBack,
    ...due.after.map((hook) => ({ phase: "after" as const, hook })),
  ].map(({ phase, hook }) => ({ phase, label: hook.label }));
}
