import type { Session } from "../session/session.ts";
import { Batch } from "./batch.ts";
import type { Duplicate } from "./jobs.ts";
import { duplicateOverSsh } from "./shell/duplicate.ts";
import { tryWays } from "./ways.ts";

/** Has the host link or copy files to free names, with their mode and time. Gives those for which it did. */
export async function duplicateOnHost<Item extends Duplicate>(
  session: Session,
  items: readonly Item[],
): Promise<Item[]> {
  let done: Item[] = [];
  await tryWays(session, {
    async ssh() {
      done = await duplicateOverSsh(session, items);
    },
    async php() {
      const batch = await Batch.of(session, items);
      const answer = await batch.run().finally(() => batch.close());
      done = items.filter((_, i) => answer.done[i]);
    },
  });
  return done;
}
