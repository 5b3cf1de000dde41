import { HgdeployError } from "../errors.ts";
import { removeOwnFolder } from "../state/folder.ts";
import { describeHolder, isRunning, parseTicket } from "../state/ticket.ts";
import { type RunOptions, withSession } from "../session/session.ts";

export interface UnlockOptions extends RunOptions {
  dryRun?: boolean;
  /** Also take the lock from a process that is known to be running. */
  force?: boolean;
}

export interface UnlockResult {
  target: string;
  dryRun: boolean;
  /** Whose locks were removed. */
  holders: string[];
}

/** Removes the host's lock. A holder that is still alive finds out before its switch, and stops. */
export function unlock(options: UnlockOptions): Promise<UnlockResult> {
  return withSession(options, async ({ state, transport, target }) => {
    const tickets = (await state.list()).flatMap(({ name }) => parseTicket(name) ?? []);
    const alive = options.force ? undefined : tickets.find((ticket) => isRunning(ticket));
    if (alive) {
      const hint = "Wait for it or stop it. --force removes its lock all the same.";
      const message = `the lock's holder is still running on this machine: ${describeHolder(alive)}`;
      throw new HgdeployError("locked", message, { hint });
    }
    if (!options.dryRun) for (const { name } of tickets) await removeOwnFolder(transport, state.pathOf(name));
    return { target: target.name, dryRun: options.dryRun === true, holders: tickets.map(describeHolder) };
  });
}
