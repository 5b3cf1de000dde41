// Files that a run puts into the site's own folders for a while. A note names them first, so that no kill leaves any.
import { posix } from "node:path";
import { zip } from "../../concurrency.ts";
import { parentOf } from "../../content/paths.ts";
import { sha256 } from "../../content/spool.ts";
import { cleanUp } from "../../session/clean-up.ts";
import type { Session } from "../../session/session.ts";
import { draftOf } from "../../state/folder.ts";
import { BESIDE_FORMAT } from "../../state/notes.ts";
import { isFault } from "../../transport/host-error.ts";

/** No web server runs such a file, and no visitor can guess it. The longer name is for a replaced file that steps aside, or a copy that is not yet whole. */
export function isTempName(name: string): boolean {
  return /^\.?hgdeploy-[0-9a-f]{32}\.tmp(?:\.old)?$/.test(name);
}

/** A dot keeps it out of a web server's listings, and the state folder's name shows whether the host takes one. */
export function tempName(stateName: string, secret: string): string {
  return `${stateName.startsWith(".") ? "." : ""}hgdeploy-${sha256(secret).slice(0, 32)}.tmp`;
}

/** Must come before any of these paths of the site is written. */
export async function noteTempFiles({ state }: Session, serial: number, paths: string[]): Promise<void> {
  if (paths.length > 0) await state.write(serial, draftOf(BESIDE_FORMAT, serial, { paths }));
}

/** Removes what this run or an earlier one left of them. What the host won't let go stays noted for the next run. */
export async function removeTempFiles(session: Session): Promise<void> {
  const { state, transport, livePath, warn } = session;
  for (const { name } of state.all("beside")) {
    await cleanUp(session, "remove files that were staged in the site", undefined, async () => {
      const { paths } = await state.read(name, BESIDE_FORMAT);
      const own = paths.filter((path) => isTempName(posix.basename(path))).flatMap((path) => [path, asideOf(path)]);
      const outcomes = await transport.remove(own.map(livePath));
      for (const [path, outcome] of zip(own, outcomes)) {
        if (outcome.ok) continue;
        if (!isFault(outcome.error, "denied")) throw outcome.error;
        if (!state.foldersWithoutDeletes.has(parentOf(path)))
          warn(`${outcome.error.message}. It is a spare copy, which the first run that may delete there removes`);
        state.foldersWithoutDeletes.add(parentOf(path));
      }
      if (outcomes.every(({ ok }) => ok)) await state.delete([name]);
    });
  }
}

/** Where a live file waits while the staged one takes its place, on a host that renames onto no file. */
export function asideOf(staged: string): string {
  return `${staged}.old`;
}
