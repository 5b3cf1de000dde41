// A note is a folder in the state folder. It is made before a script goes into the site and removed after it, and
// the script's name follows from its own. So any later run can find a script from the listing that it has anyway.
import { joinPath } from "../../content/paths.ts";
import { sha256 } from "../../content/spool.ts";
import type { Session } from "../../session/session.ts";
import { HgdeployError } from "../../errors.ts";
import { removeOwnFolder } from "../../state/folder.ts";
import { newStateName } from "../../state/names.ts";
import { isFault, unwrap } from "../../transport/host-error.ts";

export interface Note {
  name: string;
  /** The host's path. */
  path: string;
  /** False on a host that has no state folder yet. */
  isOnHost: boolean;
  /** Public: it shows in the web server's log. The note's name can't be worked out from it. */
  scriptName: string;
  /** The host's paths of the script, and of the key and the counter beside it for a PHP that can't use the note. */
  scriptPath: string;
  keyPath: string;
  counterPath: string;
}

function noteNamed({ state, livePath, target }: Session, name: string): Note {
  const stemOf = (kind: string): string => `hgdeploy-${sha256(`${kind} ${name}`).slice(0, 32)}`;
  const served = (file: string): string => livePath(joinPath(target.publicDir, file));
  const scriptName = `${stemOf("script")}.php`;
  const paths = { keyPath: served(`${stemOf("key")}.php`), counterPath: served(`${stemOf("script")}.calls`) };
  return { name, isOnHost: true, path: state.pathOf(name), scriptName, scriptPath: served(scriptName), ...paths };
}

/** A note belongs to no manifest, so its number is 0. */
export async function makeNote(session: Session): Promise<Note> {
  const { transport, state } = session;
  const note = noteNamed(session, newStateName("bundle", 0));
  const [made] = await transport.makeFolders([note.path]);
  if (!made || made.ok) return note;
  if (unwrap(await transport.stat([state.path]))[0]) throw made.error;
  return { ...note, isOnHost: false };
}

/** `isGone` says that the script has deleted itself. `files` are its own, which go after it. */
export async function removeNote(
  { transport }: Session,
  { path, scriptName, scriptPath, keyPath, counterPath }: Note,
  { isGone = false, files = [] as string[] } = {},
): Promise<void> {
  if (!isGone) unwrap(await transport.remove([joinPath(path, scriptName), scriptPath, keyPath, counterPath, ...files]));
  await removeOwnFolder(transport, path).catch((error: unknown) => {
    if (!isFault(error, "missing")) throw error;
  });
}

/** Runs a clean-up that the next locked run would repeat, so only a dead link makes it an error. */
export async function orWarn(session: Session, note: Note, cleaning: Promise<unknown>): Promise<void> {
  await cleaning.catch((error: unknown) => {
    if (!(error instanceof HgdeployError) || isFault(error, "connection")) throw error;
    session.warn(`cannot remove ${note.scriptName} or its files: ${error.message}`);
  });
}

/** Under the lock: removes the scripts of other runs. A `verify` that is still using one goes on by downloading. */
export async function removeLeftovers(session: Session): Promise<void> {
  const remove = async (note: Note): Promise<void> => {
    await removeNote(session, note);
    // A script enters the site by a rename out of its note, so only now can none follow.
    unwrap(await session.transport.remove([note.scriptPath]));
    await session.state.delete([note.name]);
  };
  for (const { name } of session.state.all("bundle")) {
    const note = noteNamed(session, name);
    await orWarn(session, note, remove(note));
  }
}
