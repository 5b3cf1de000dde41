// Each webhook hears of an edit on the host once, whichever machine finds it.
import type { NotifyEvent, Webhook } from "../../config/notify.ts";
import { sha256 } from "../../content/spool.ts";
import { identify, look } from "../../engine/host/inspect.ts";
import { readState, withLock } from "../../engine/lock.ts";
import type { HostState } from "../../engine/record/host-state.ts";
import { readNote, replaceNote } from "../../engine/record/notes.ts";
import { HgdeployError, messageOf } from "../../errors.ts";
import type { Session } from "../../session/session.ts";
import type { Manifest } from "../../state/manifest.ts";
import { NOTIFIED_FORMAT } from "../../state/notes.ts";
import { count, some } from "../../wording.ts";
import { post, webhooksFor } from "./post.ts";

/** Besides those of the edits that are there now. */
const REMEMBERED = 2000;

/** `more` are further lines of the message. It never rejects. */
export async function tellOfEdits(
  session: Session,
  edits: { paths: readonly string[]; events: readonly NotifyEvent[]; more?: string[] },
  known?: HostState,
): Promise<void> {
  const { paths, events, more = [] } = edits;
  const webhooks = webhooksFor(session.target, events);
  if (webhooks.length === 0 || paths.length === 0) return;
  const lines = [`${count(paths.length, "file")} changed on the host: ${some(paths)}`, ...more];
  try {
    const host = known ?? (await readState(session));
    const described = await describeEdits(session, host.manifest, paths);
    const keysOf = ({ key }: Webhook): string[] => described.map((edit) => sha256(`${key} ${edit}`).slice(0, 16));
    const read = async () => {
      const told = new Set((await readNote(session, NOTIFIED_FORMAT))?.edits);
      return { told, due: webhooks.filter((webhook) => keysOf(webhook).some((key) => !told.has(key))) };
    };
    let isTold = false;
    const tell = async (current: HostState): Promise<void> => {
      const { told, due } = await read();
      isTold = true;
      const arrived = await Promise.all(due.map((webhook) => post(session, webhook, lines)));
      if (!current.lock || !arrived.includes(true)) return;
      const keys = webhooks.flatMap((one) => keysOf(one).filter((key) => told.has(key) || arrived[due.indexOf(one)]));
      await replaceNote(session, current, NOTIFIED_FORMAT, {
        edits: [...new Set([...[...told].slice(-REMEMBERED), ...keys])],
      });
    };
    // A site without a manifest has nowhere to keep the note.
    if (host.lock || host.manifest.serial === 0) return await tell(host);
    if ((await read()).due.length === 0) return;
    await withLock(session, {}, tell).catch(async (error: unknown) => {
      // Whoever holds the lock is telling of them, or is changing these very files.
      if (error instanceof HgdeployError && error.kind === "locked") return;
      if (!isTold) await tell(host);
      throw error;
    });
  } catch (error) {
    session.warn(`cannot note on the host which edits were told of: ${messageOf(error)}`);
  }
}

/** The same bytes are news again if they come back after a repair, a deploy of that file or its removal. */
async function describeEdits(session: Session, manifest: Manifest, paths: readonly string[]): Promise<string[]> {
  const [stats, records] = await Promise.all([look(session, paths), manifest.files()]);
  const found = await identify(session, paths, stats, { onUnreadLink: () => {} });
  const mended = manifest.log.findLast(({ operation }) => operation === "repair" || operation === "clean")?.id;
  return paths.map((path) =>
    JSON.stringify([path, found.get(path)?.hash, records.get(path)?.hash ?? stats.get(path)?.time, mended]),
  );
}
