import type { ChangeOptions } from "../engine/carry-out.ts";
import { removeTempFiles } from "../engine/host/temp-files.ts";
import { takeDownMarkers } from "../engine/host/maintenance.ts";
import { readState, withLock } from "../engine/lock.ts";
import { HgdeployError } from "../errors.ts";
import { describeUnfinished } from "../plan/release.ts";
import { type RunOptions, type Session, withSession } from "../session/session.ts";
import { DENY_RULES } from "../state/deny-rules.ts";
import { removeOwnFolder } from "../state/folder.ts";
import type { Manifest } from "../state/manifest.ts";
import { parseStateName } from "../state/names.ts";
import { parseTicket } from "../state/ticket.ts";
import { unwrap } from "../transport/host-error.ts";
import { some } from "../wording.ts";
import { refuseOnHold } from "./hold.ts";

export interface ForgetOptions extends RunOptions, Pick<ChangeOptions, "dryRun" | "waitSeconds"> {
  /** Without it, nothing is removed. */
  force?: boolean;
}

export interface ForgetResult {
  target: string;
  dryRun: boolean;
  /** The state folder on the host; null if hgdeploy has nothing there. */
  folder: string | null;
  /** How many entries of the log and how many backups go. */
  deploys: number;
  backups: number;
}

/** Removes the state and the backups from a host, and leaves the site. */
export function forget(options: ForgetOptions): Promise<ForgetResult> {
  const dryRun = options.dryRun === true || !options.force;
  return withSession(options, async (session) => {
    const { state, target } = session;
    const { manifest } = await readState(session);
    const isThere = state.names.some((name) => parseStateName(name) ?? name === "web.config");
    const counts = { deploys: manifest.log.length, backups: state.all("backup").length };
    if (isThere)
      await forgetState(session, { ...options, dryRun }, async ({ release: { unfinished } }) => {
        if (!unfinished) return;
        const [message, hint] = describeUnfinished(unfinished);
        throw new HgdeployError("refused", message, { hint });
      });
    return { target: target.name, dryRun, folder: isThere ? state.path : null, ...counts };
  });
}

/** Removes the state folder. `first` runs under the lock, and may refuse. */
export async function forgetState(
  session: Session,
  options: Pick<ChangeOptions, "dryRun" | "waitSeconds">,
  first: (manifest: Manifest) => Promise<void>,
): Promise<void> {
  const { state } = session;
  await withLock(session, options, async ({ manifest, hold }) => {
    refuseOnHold(session, hold);
    await first(manifest);
    if (options.dryRun) return;
    await takeDownMarkers(session);
    await removeTempFiles(session);
    await emptyState(session);
  });
  if (!options.dryRun && (await state.list()).length === 0)
    unwrap(await state.bareTransport.removeFolders([state.path]));
}

/** The manifest and the deny rules go last, so that a run that is cut short exposes nothing, and can be repeated. */
async function emptyState({ state, warn }: Session): Promise<void> {
  const host = state.bareTransport;
  const entries = (await state.list()).filter(({ name }) => !parseTicket(name));
  const own = entries.flatMap((entry) => {
    const kind = parseStateName(entry.name)?.kind;
    return kind ? { ...entry, isLast: kind === "manifest" || kind === "files" } : [];
  });
  const remove = async (names: string[]) => unwrap(await host.remove(names.map((name) => state.pathOf(name))));
  for (const { name } of own.filter(({ type }) => type === "folder")) await removeOwnFolder(host, state.pathOf(name));
  for (const last of [false, true])
    await remove(own.filter(({ type, isLast }) => type !== "folder" && isLast === last).map(({ name }) => name));
  const others = entries.map(({ name }) => name).filter((name) => !parseStateName(name) && !(name in DENY_RULES));
  if (others.length === 0) await remove(Object.keys(DENY_RULES));
  else warn(`${state.path} stays, as it holds files that are not hgdeploy's: ${some(others)}`);
}
