// The only part of bundle mode that every run loads.
import type { Session } from "../session/session.ts";
import type { StateFolder } from "../state/folder.ts";

/** With fewer files, starting a program on the host takes longer than moving them one by one. */
export const FEWEST_FILES = 20;
/** Hashing this much gains even on a single file, as none of it has to travel. */
export const FEWEST_HASHED_BYTES = 4e6;
/** Deltas that spare this much gain even on a single file. */
const FEWEST_SPARED_BYTES = 250_000;

/** A larger file or delta goes by an ordinary upload, which resumes where it is cut. An archive would be lost. */
export const LARGEST_BUNDLED = 8 * 2 ** 20;

export function isWorthBundling(files: number, sparedBytes: number): boolean {
  return files >= FEWEST_FILES || sparedBytes >= FEWEST_SPARED_BYTES;
}

// The script is the first line of the input: other accounts can read a command line, and the login shell may be any.
export const SHELL_COMMAND = `sh -c 'IFS= read -r script && eval "$script"'`;

const allowed = new WeakSet<StateFolder>();

/** Says that this run is no dry run. Until then, nothing runs on the host. */
export function allowBundle({ state }: Session): void {
  allowed.add(state);
}

export function mayBundle({ target, state }: Session): boolean {
  return target.bundle && allowed.has(state);
}

/** Has the host's shell wait for a script, so that starting it later takes no round trip. */
export function expectBundle(session: Session, count = 1): void {
  if (mayBundle(session)) session.transport.expectCommand?.(SHELL_COMMAND, count);
}

/** For a run that has just got the lock, whatever its "bundle" setting: removes scripts that a crash left. */
export async function takeOverBundle(session: Session): Promise<void> {
  allowBundle(session);
  if (session.state.all("bundle").length === 0) return;
  const { removeLeftovers } = await import("./php/note.ts");
  await removeLeftovers(session);
}
