// State files that stand beside the manifest, and of which only the newest counts.
import type { Session } from "../../session/session.ts";
import type { Format } from "../../state/document.ts";
import { draftOf } from "../../state/folder.ts";
import type { Manifest } from "../../state/manifest.ts";
import type { StateKind } from "../../state/names.ts";

type NoteFormat<T> = Format<T> & { name: StateKind };

export async function readNote<T>({ state }: Session, format: NoteFormat<T>): Promise<T | undefined> {
  const newest = state.all(format.name).at(-1);
  return newest && state.read(newest.name, format);
}

/** Under the lock. Null leaves none. */
export async function replaceNote<T extends object>(
  { state }: Session,
  { manifest }: { manifest: Manifest },
  format: NoteFormat<T>,
  body: T | null,
): Promise<void> {
  const outdated = state.all(format.name);
  if (body) await state.write(manifest.serial, draftOf(format, (outdated.at(-1)?.serial ?? 0) + 1, body));
  await state.delete(outdated.map(({ name }) => name));
  if (!state.isStageReused) await state.sweep();
}
