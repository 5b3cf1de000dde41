import { isFault } from "../../host-error.ts";
import { within } from "../../net/wait.ts";
import type { Connection } from "../wire/connection.ts";
import { type Profile, stopPipelining } from "../wire/host.ts";
import type { Reply } from "../wire/reply.ts";

// No standard promises that a server takes commands ahead of their turn, so the first login has to show it. The
// control channel checks that each reply of these batches fits its command, as it does for all later ones.

/** This login must begin anew, through no fault of the host. */
export class StartOver extends Error {}

/** A server that can't pipeline answers the first command of a batch, and then drops the rest or the connection. */
export async function proveBatch(connection: Connection, first: Promise<Reply>, last: Promise<unknown>) {
  const { host, patienceMs } = connection;
  await first;
  const answered = last.catch((error: unknown) => {
    // One dropped connection may be the network's fault.
    if (!isFault(error, "connection", "protocol") || host.stalledBatches++ === 0) throw error;
  });
  if (!(await within(Math.min(patienceMs, host.settings.timeoutMs / 2), answered))) giveUpPipelining(connection);
}

/**
 * A harder test, for a server that may run commands side by side. A quick command follows each one that needs the disk,
 * and would overtake it. The last is cut in two, as the packets of a long batch would cut it.
 */
export async function proveOrder(connection: Connection, { features, home }: Profile): Promise<void> {
  const { control } = connection;
  const first = control.send(`${features.has("MLST") ? "MLST" : "SIZE"} ${home}`);
  void control.send("PWD");
  void control.send(`CWD ${home}`);
  void control.send("PWD");
  const last = control.send("PWD", { isSplit: true });
  await proveBatch(connection, first, last);
  if ((await last).code !== 257) giveUpPipelining(connection);
}

export function giveUpPipelining({ host }: Connection): never {
  stopPipelining(host);
  throw new StartOver();
}
