import { posix } from "node:path";
import { inBackground, together } from "../concurrency.ts";
import { compresses } from "../content/compress.ts";
import { foldersOf } from "../content/paths.ts";
import { trackProgress } from "../session/progress.ts";
import type { Session } from "../session/session.ts";
import { unwrap } from "../transport/host-error.ts";
import type { Stat } from "../transport/stat.ts";
import { byteSize, count } from "../wording.ts";
import { type Base, smallerDelta } from "./deltas.ts";
import { isParcel, isWorthBundling } from "./gate.ts";
import type { Delta, Packed, UnpackJob } from "./jobs.ts";
import { unpackWithParcels } from "./parcels.ts";
import { unpackOverPhp } from "./php/parts.ts";
import { unpackOverSsh } from "./shell/unpack.ts";
import { lookUpUnpacked, type Sendable } from "./unpacked.ts";
import { tryOrFallBack } from "./ways.ts";

/** PHP must get through a file in one call, and the host must have room for it twice. */
const LARGEST_FILE = 256 * 2 ** 20;

interface BundleOptions<Staged> extends Pick<UnpackJob, "isWave"> {
  baseOf?: (file: Staged) => Base | undefined;
  /** Hears of the files that the host could not make from their deltas. */
  onMisfits?: (files: Staged[]) => void;
}

/**
 * Has the host unpack files into the staging folder, unless that would gain nothing. Gives those that arrived; the rest
 * are still to be uploaded. A wave is bundled however few its files, and reports no progress.
 */
export async function stageBundled<Staged extends Sendable>(
  session: Session,
  folder: string,
  all: readonly Staged[],
  { baseOf, onMisfits, isWave }: BundleOptions<Staged>,
): Promise<[Staged, Stat][] | undefined> {
  const deltas = new Map<Staged, Delta>();
  let spared = 0;
  for (const staged of all) {
    const base = baseOf?.(staged);
    const delta = base && (await smallerDelta(session, staged.file.hash, base));
    if (!delta) continue;
    deltas.set(staged, delta);
    spared += staged.file.size - delta.content.size;
  }
  const files: Staged[] = [];
  for (const staged of all) {
    const { size, hash } = staged.file;
    if (deltas.has(staged) || !isParcel(staged.file)) files.push(staged);
    // A parcel that is no smaller than its file gains nothing on an ordinary upload.
    else if (size <= LARGEST_FILE && (await compresses(session.spool.get(hash)))) files.push(staged);
  }
  if (isWave ? files.length === 0 : !isWorthBundling(files, spared)) return undefined;
  if (deltas.size > 0) {
    session.emit({ type: "trace", line: `bundle: ${byteSize(spared)} spared by ${count(deltas.size, "delta")}` });
  }
  const sizes = files.map(({ file }) => file.size);
  const track = isWave ? undefined : trackProgress(session, "upload", sizes);
  const waiting = new Map<Packed, Staged>();
  for (const staged of files) {
    const { from, mode, dueTime: time, file } = staged;
    const sent = deltas.get(staged) ?? { content: session.spool.get(file.hash) };
    waiting.set(
      { name: posix.basename(from), hash: file.hash, mode, time, ...sent, progress: track?.(file.size) },
      staged,
    );
  }

  const lookUps: Promise<[Staged, Stat][]>[] = [];
  const job = (): UnpackJob => ({
    folder,
    files: [...waiting.keys()],
    isWave,
    onUnpacked(group) {
      const arrived = group.flatMap((packed) => waiting.get(packed) ?? []);
      for (const packed of group) waiting.delete(packed);
      lookUps.push(inBackground(lookUpUnpacked(session, arrived, (staged) => deltas.has(staged))));
    },
  });
  const hasWorked = await tryOrFallBack(
    session,
    { done: `${count(files.length, "file")} unpacked`, instead: "ordinary uploads" },
    {
      ssh: () => unpackWithParcels(session, job(), unpackOverSsh),
      php: () => makePublicDir(session).then(() => unpackWithParcels(session, job(), unpackOverPhp)),
    },
  );
  const misfits = hasWorked ? [...waiting.values()].filter((staged) => deltas.has(staged)) : [];
  if (misfits.length > 0) onMisfits?.(misfits);
  return (await together(lookUps)).flat();
}

/** The script needs it before a first deploy has made it. */
async function makePublicDir({ target: { publicDir }, state, transport, livePath }: Session): Promise<void> {
  if (publicDir === "" || state.all("manifest").length > 0) return;
  unwrap(await transport.makeFolders([...foldersOf(publicDir), publicDir].map(livePath)));
}
