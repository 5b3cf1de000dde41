import { collect } from "../../content/content.ts";
import { nameFromBytes } from "../../content/names.ts";
import { trackProgress, watched } from "../../session/progress.ts";
import type { Session } from "../../session/session.ts";
import { type Upload, uploadEachConfirmed } from "../../state/confirmed-upload.ts";
import { unwrap } from "../../transport/host-error.ts";
import type { Stat } from "../../transport/stat.ts";
import { resumingChecked } from "../host/intact.ts";
import { areTimesForeseen, type Staged } from "./modes-and-times.ts";

const SMALL_BETWEEN = 6;

interface SendOptions extends Pick<Upload, "removeFirst"> {
  /** They go to their live paths, where the old files still are. */
  isLive?: boolean;
  /** Lets large uploads resume, and has those of which an earlier run left a part. */
  begun?: ReadonlySet<Staged>;
}

/** Those that are no links. */
export async function upload(
  session: Session,
  all: readonly Staged[],
  { isLive, removeFirst, begun }: SendOptions = {},
): Promise<Map<Staged, Stat>> {
  const files = all.filter(({ file }) => file.kind !== "link");
  const track = trackProgress(
    session,
    "upload",
    files.map(({ file }) => file.size),
  );
  const insistsOnTime = !isLive && areTimesForeseen(session, files);
  const uploadOf = (staged: Staged, attempt: number): Upload => {
    const { hash, size } = staged.file;
    const open = (): AsyncIterable<Buffer> => watched(session.spool.get(hash).open(), session.signal);
    const progress = attempt === 1 ? track(size) : undefined;
    // Writable until confirmed, so that a failed attempt can be repeated.
    const options = {
      mode: staged.mode | 0o600,
      time: isLive ? undefined : staged.dueTime,
      onProgress: progress?.moved,
      isLive,
    };
    const oldSize = isLive ? staged.old?.size : undefined;
    return {
      path: staged.from,
      label: staged.path,
      content: { size, open },
      options,
      oldSize,
      removeFirst,
      insistsOnTime,
      send: begun && attempt === 1 ? resumingChecked(session, staged.file, begun.has(staged)) : undefined,
      onSent: progress?.done,
    };
  };
  session.transport.expect(files.length);
  return uploadEachConfirmed(session.transport, inSendingOrder(files), uploadOf, session.signal);
}

/**
 * Largest first, so that no long transfer is left running alone at the end. The smallest go between them: they wait for
 * round trips while the others fill the link.
 */
function inSendingOrder(files: readonly Staged[]): Staged[] {
  const sorted = files.toSorted((a, b) => b.file.size - a.file.size);
  let [large, small] = [0, sorted.length - 1];
  return sorted.map((_, i) => sorted[i % (SMALL_BETWEEN + 1) === 0 ? large++ : small--]!);
}

export async function makeLinks({ transport, spool }: Session, all: readonly Staged[]): Promise<void> {
  const files = all.filter(({ file }) => file.kind === "link");
  if (files.length === 0) return;
  const links = [];
  for (const { from, file } of files) {
    links.push({ path: from, target: nameFromBytes(await collect(spool.get(file.hash).open())) });
  }
  unwrap(await transport.remove(links.map(({ path }) => path)));
  unwrap(await transport.makeLinks(links));
}
