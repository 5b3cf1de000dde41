// Confirms files that came in pieces, or from an earlier run.
import { collect, startOf } from "../../content/content.ts";
import type { Digest } from "../../content/spool.ts";
import { isResumable, resuming } from "../../session/resuming.ts";
import type { Session } from "../../session/session.ts";
import { isRefusal } from "../../transport/host-error.ts";
import type { Range, Transport } from "../../transport/transport.ts";
import { hashesOf } from "./hashes.ts";

/** Read back on either side of an offset at which an upload resumed. */
const SAMPLE_BYTES = 32 * 2 ** 10;

/** An upload of this file of the spool that resumes where it is cut. With `isBegun`, an earlier run has left a part. */
export function resumingChecked(session: Session, file: Digest, isBegun = false): Transport["upload"] {
  return resuming(session, {
    isBegun,
    async isIntact(path, offsets) {
      const hashes = await hashesOf(session, [{ path, size: file.size }]);
      return isIntact(session, path, file, { hash: hashes.get(path), offsets });
    },
  });
}

/** Judges files of the right size that an earlier run left. It may have resumed a large one, and not confirmed that. */
export async function areLeftIntact(
  session: Session,
  files: readonly { from: string; file: Digest }[],
): Promise<boolean[]> {
  const hashes = await hashesOf(
    session,
    files.map(({ from, file }) => ({ path: from, size: file.size })),
  );
  const verdicts = [];
  for (const { from, file } of files) {
    const hash = hashes.get(from);
    if (hash === undefined && !isResumable(file)) verdicts.push(true);
    else verdicts.push(await isIntact(session, from, file, { hash, offsets: [] }));
  }
  return verdicts;
}

/** Whether a file that may have come in pieces is right: by its `hash` where the host told that, else by samples. */
async function isIntact(
  session: Session,
  path: string,
  file: Digest,
  { hash, offsets }: { hash: string | undefined; offsets: readonly number[] },
): Promise<boolean> {
  if (hash !== undefined) return hash === file.hash;
  const ours = session.spool.seekable(file.hash);
  // A host that takes no notice of the offset spoils the start, and one that adds in the wrong place the end.
  for (const offset of new Set([0, ...offsets, file.size])) {
    const at = Math.max(0, offset - SAMPLE_BYTES);
    const expected = ours.read(at, offset + SAMPLE_BYTES - at);
    if (!(await readBack(session, path, { at, length: expected.length }))?.equals(expected)) return false;
  }
  return true;
}

/** Undefined where the host won't give a part of a file. */
async function readBack({ transport }: Session, path: string, range: Range): Promise<Buffer | undefined> {
  const read = (chunks: AsyncIterable<Buffer>): Promise<Buffer> => collect(startOf(chunks, range.length));
  return transport.download(path, read, range).catch((error: unknown) => {
    if (isRefusal(error)) return undefined;
    throw error;
  });
}
