import { collect } from "../../content/content.ts";
import { joinPath } from "../../content/paths.ts";
import { HgdeployError } from "../../errors.ts";
import type { Session } from "../../session/session.ts";
import { ignoring, isFault } from "../../transport/host-error.ts";
import { failureFrom, type Finding, type Note, ok, warning } from "./finding.ts";
import type { Scratch, StateScratch } from "./scratch.ts";

export interface Places {
  live: string;
  state: StateScratch;
}

// Both kinds of line ending, which a transfer in ASCII mode would change.
const SAMPLE = "one\r\ntwo\n";
const ODD_NAMES = ["café", "two words"];

/** Goes through the moves of a deploy. Gives the folders that it wrote in; undefined if it could not. */
export async function checkRights(
  session: Session,
  scratch: Scratch,
  folder: string,
  note: Note,
): Promise<Places | undefined> {
  const { transport } = session;
  let cure = `Give the account the right to write in ${folder}, and check its quota.`;
  let places: Places;
  try {
    const live = await scratch.inSite(folder);
    await scratch.write(joinPath(live, "old.txt"), SAMPLE);
    if ((await transport.download(joinPath(live, "old.txt"), collect)).toString() !== SAMPLE) {
      const hint = "Have the host stop converting transfers, or use sftp://.";
      throw new HgdeployError("failed", "a file came back with other bytes than were sent", { hint });
    }
    cure = `The records and backups can't be kept in ${session.state.path}. Set "stateDir" to a folder that the account may write in; if the host forbids dotfiles, to "_hgdeploy".`;
    places = { live, state: await scratch.inState() };
    for (const name of ["a", "b"]) await scratch.write(joinPath(places.state.folder, name), name);
  } catch (error) {
    note(failureFrom("write", error, cure));
    return undefined;
  }
  note(ok("write", "folders and files can be made, for the site and for hgdeploy's records"));
  await checkRenames(session, places, note);
  note(await checkChmod(session, joinPath(places.live, "old.txt")));
  note(await checkDotfiles(session, scratch, places.live));
  return places;
}

async function checkRenames({ transport }: Session, { live, state }: Places, note: Note): Promise<void> {
  const refusalOf = async (name: string, folder: string, to: string): Promise<string | undefined> => {
    const [outcome] = await transport.rename([{ from: joinPath(state.folder, name), to: joinPath(folder, to) }]);
    return outcome?.ok ? undefined : outcome?.error.message;
  };
  const refused = await refusalOf("a", live, "new.txt");
  if (refused === undefined) {
    note(ok("rename", "uploaded files can be moved into place"));
    const refusedOnto = await refusalOf("b", live, "old.txt");
    if (refusedOnto === undefined) return note(ok("replace", "a rename replaces a file in one step"));
    const message = `a rename can't replace a file, so each is absent for a moment: ${refusedOnto}`;
    note(warning("replace", message, 'If that moment matters, set "maintenance".'));
  } else if ((await refusalOf("b", state.folder, "c")) === undefined) {
    const message = `files can't be moved from the state folder into the site, so deploys send each one twice: ${refused}`;
    note(warning("rename", message, 'Set "stateDir" to a folder on the same file system as the site.'));
  } else {
    const message = `refused, so deploys overwrite files in place, and a visitor may get half a file: ${refused}`;
    note(warning("rename", message, 'Ask the host to allow renames, or set "maintenance".'));
  }
}

async function checkChmod({ transport }: Session, path: string): Promise<Finding> {
  const [outcome] = await transport.adjust([{ path, mode: 0o750 }]);
  const mode = outcome?.ok ? outcome.value?.mode : undefined;
  if (mode !== undefined && (mode & 0o777) === 0o750) return ok("chmod", "modes can be set");
  const problem = outcome?.ok && mode === undefined ? "the host reports no modes" : "modes can't be set";
  return warning(
    "chmod",
    `${problem}, so a file with a mode of its own is overwritten in place, and new ones get the host's default`,
    "If the site has executable or private files, ask the host to allow chmod. On Windows hosts this is normal.",
  );
}

async function checkDotfiles({ transport }: Session, scratch: Scratch, folder: string): Promise<Finding> {
  const path = joinPath(folder, ".dotfile");
  try {
    await scratch.write(path, SAMPLE);
  } catch (error) {
    if (!isFault(error, "denied", "missing", "unsupported")) throw error;
    const cure = 'Exclude ".*", and see to .htaccess by other means.';
    return warning("dotfiles", `the host refuses them: ${error.message}`, cure);
  }
  const entries = await transport.list(folder).catch(ignoring("incomplete"));
  // Should that be refused, the clean-up says so.
  await transport.remove([path]);
  if (entries?.some(({ name }) => name === ".dotfile")) return ok("dotfiles", "they can be written, and are listed");
  const cure = "Have the host show hidden files to this account, or use sftp://.";
  return warning("dotfiles", 'listings hide them, so "verify" and "backup" refuse to run', cure);
}

/** Only over FTP, where the server reads a name as text. What it undoes again in its listings can't be seen. */
export async function checkNames({ transport }: Session, folder: string, note: Note): Promise<void> {
  if (!transport.tryNames) return;
  // A code page need not have every letter.
  const paths = ODD_NAMES.map((name) => joinPath(folder, name)).filter((path) => !transport.nameProblem(path));
  await transport.tryNames(paths, async () => folder);
  const problems = paths.flatMap((path) => transport.nameProblem(path) ?? []);
  if (problems.length === 0) return note(ok("names", "names with accents and spaces come back as they were sent"));
  const cure = 'Deploys refuse such names. Set "encoding" to the code page of the server, or use sftp://.';
  note(warning("names", problems.join("; "), cure));
}
