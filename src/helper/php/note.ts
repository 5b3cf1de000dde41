// A note is a folder in the state folder. It is made before a script goes into the site and removed after it, and
// the script's name follows from its own. So any later run can find a script from the listing that it has anyway.
import { joinPath } from "../../content/paths.ts";
import { sha256 } from "../../content/spool.ts";
import type { Session } from "../../session/session.ts";
import { HgdeployError } from "../../errors.ts";
import { removeOwnFolder } from "../../state/folder.ts";
import { newStateName } from "../../state/names.ts";
import { ignoring, isFault, unwrap } from "../../transport/host-error.ts";

export type Note = ReturnType<typeof noteNamed>;

/** Its paths are the host's. The key and the counter stand beside the script, for a PHP that can't use the note. */
function noteNamed({ state, livePath, target }: Session, name: string) {
  const stemOf = (kind: string): string => `hgdeploy-${sha256(`${kind} ${name}`).slice(0, 32)}`;
  const served = (file: string): string => livePath(joinPath(target.publicDir, file));
  // It shows in the web server's log, and the note's name can't be worked out from it.
  const scriptName = `${stemOf("script")}.php`;
  const paths = { keyPath: served(`${stemOf("key")}.php`), counterPath: served(`${stemOf("script")}.calls`) };
  return { isOnHost: true, path: state.pathOf(name), scriptName, scriptPath: served(scriptName), ...paths };
}

/** A note belongs to no manifest, so its number is 0. A host may have no state folder for it yet. */
export async function makeNote(session: Session): Promise<Note> {
  const { transport, state } = session;
  const note = noteNamed(session, newStateName("bundle", 0));
  const [made] = await transport.makeFolders([note.path]);
  if (!made || made.ok) return note;
  if (unwrap(await transport.stat([state.path]))[0]) throw made.error;
  return { ...note, isOnHost: false };
}

/** Lends a folder to work that must keep out of the staging folder, which speaks of a deploy. */
export async function inOwnFolder<T>(session: Session, work: (folder: string) => Promise<T>): Promise<T> {
  const note = await makeNote(session);
  return work(note.path).finally(() => removeNote(session, note, []));
}

export function filesOf({ path, scriptName, scriptPath, keyPath, counterPath }: Note): string[] {
  return [joinPath(path, scriptName), scriptPath, keyPath, counterPath];
}

/** Removes `files` first, and does `last` after it. The next locked run would try again, so only a dead link is an error. */
export async function removeNote(session: Session, note: Note, files: string[], last?: () => Promise<void>) {
  try {
    unwrap(await session.transport.remove(files));
    await removeOwnFolder(session.transport, note.path).catch(ignoring("missing"));
    await last?.();
  } catch (error) {
    if (!(error instanceof HgdeployError) || isFault(error, "connection")) throw error;
    session.warn(`cannot remove ${note.scriptName} or its files: ${error.message}`);
  }
}

/** Under the lock: removes the scripts of other runs. A `verify` that is still using one goes on by downloading. */
export async function removeLeftovers(session: Session): Promise<void> {
  for (const { name } of session.state.all("bundle")) {
    const note = noteNamed(session, name);
    await removeNote(session, note, filesOf(note), async () => {
      // A script enters the site by a rename out of its note, so only now can none follow.
      unwrap(await session.transport.remove([note.scriptPath]));
      await session.state.delete([name]);
    });
  }
}
