// An archive that is cut is lost to the next run, and over SSH to this one too. So a large file or delta travels as a
// parcel: a gzip file of its own in the staging folder, whose upload can resume. The archive only names it.
import { eachAtOnce, inBackground, together } from "../concurrency.ts";
import { compressed } from "../content/compress.ts";
import { type Content, contentOf } from "../content/content.ts";
import { joinPath } from "../content/paths.ts";
import { sha256 } from "../content/spool.ts";
import { isLinkDead } from "../session/clean-up.ts";
import { watched } from "../session/progress.ts";
import { resuming } from "../session/resuming.ts";
import type { Session } from "../session/session.ts";
import { uploadConfirmed } from "../state/confirmed-upload.ts";
import { isParcel } from "./gate.ts";
import { type Packed, SAMPLE, type Unpack, type UnpackJob } from "./jobs.ts";
import { Unanswered } from "./ways.ts";

/** One is packed or unpacked while the other travels. */
const PARCELS_AT_ONCE = 2;

export async function unpackWithParcels(session: Session, job: UnpackJob, unpack: Unpack): Promise<void> {
  const { folder, files, isWave, onUnpacked } = job;
  const isLarge = ({ content }: Packed): boolean => isParcel(content);
  const [large, small] = [files.filter(isLarge), files.filter((file) => !isLarge(file))];
  if (large.length === 0) return unpack(session, job);

  // Something small goes first, so that no parcel is sent to a host that can't unpack it.
  const first = small.length > 0 ? { ...job, files: small } : { folder, files: [SAMPLE], onUnpacked() {} };
  const unpackingFirst = inBackground(unpack(session, first));
  const unpackParcel = async (file: Packed): Promise<void> => {
    const { hash } = await session.spool.add(watched(compressed([file.content]), session.signal));
    await unpackingFirst;
    // By its bytes, since another machine may compress otherwise.
    const parcel = { name: `${sha256(file.name + hash).slice(0, 32)}.gz`, size: file.content.size };
    const files = [{ ...file, content: contentOf(""), parcel }];
    const attempt = () => unpack(session, { folder, files, onUnpacked: (done) => onUnpacked(done.map(() => file)) });
    await whileOnHost(session, joinPath(folder, parcel.name), session.spool.get(hash), file, () =>
      // Asking once more costs next to nothing, and giving up the whole file.
      attempt().catch((error: unknown) => (error instanceof Unanswered ? attempt() : Promise.reject(error))),
    );
  };
  // Waves overlap already, and each shell takes one of the host's sessions.
  await together([unpackingFirst, eachAtOnce(large, isWave ? 1 : PARCELS_AT_ONCE, unpackParcel)]);
}

/** A parcel is removed after `work`, as it takes room, unless the run is cut short and the next can go on with it. */
async function whileOnHost(
  session: Session,
  path: string,
  packed: Content,
  file: Packed,
  work: () => Promise<void>,
): Promise<void> {
  let failure: unknown;
  try {
    await send(session, path, packed, file);
    await work();
  } catch (error) {
    throw (failure = error);
  } finally {
    if (!session.signal?.aborted && !isLinkDead(failure)) await session.transport.remove([path]);
  }
}

async function send(session: Session, path: string, packed: Content, file: Packed): Promise<void> {
  const { content, mode, progress } = file;
  const { transport, state, signal } = session;
  const [left] = state.isStageReused ? await transport.stat([path]) : [];
  const held = left?.ok ? left.value?.size : undefined;
  if (held === packed.size) return;
  const onProgress = (sent: number): void => progress?.moved(Math.floor((sent / packed.size) * content.size));
  const upload = {
    path,
    content: { size: packed.size, open: () => watched(packed.open(), signal) },
    label: "the archive",
    options: { mode: mode | 0o600, signal, onProgress },
    send: resuming(session, { isBegun: held !== undefined }),
  };
  await uploadConfirmed(transport, [upload], signal);
}
