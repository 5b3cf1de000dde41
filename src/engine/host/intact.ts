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

interface Pieced {
  /** On the host. */
  from: string;
  /** In the spool. */
  file: Digest;
  /** Where its upload is known to have resumed. */
  offsets?: readonly number[];
}

/** An upload of this file of the spool that resumes where it is cut. With `isBegun`, an earlier run has left a part. */
export function resumingChecked(session: Session, file: Digest, isBegun = false): Transport["upload"] {
  const isIntact = async (from: string, offsets: readonly number[]): Promise<boolean> =>
    (await areLeftIntact(session, [{ from, file, offsets }])).every(Boolean);
  return resuming(session, { isBegun, isIntact });
}

/** Judges files of the right size: by their hashes where the host tells them, else by samples if they may have resumed. */
export async function areLeftIntact(session: Session, files: readonly Pieced[]): Promise<boolean[]> {
  const sized = files.map((one) => ({ ...one, size: one.file.size }));
  const hashes = await hashesOf(session, sized, ({ from }) => from);
  const verdicts = [];
  for (const one of sized) {
    const hash = hashes.get(one);
    verdicts.push(hash ? hash === one.file.hash : !isResumable(one) || (await fitsSamples(session, one)));
  }
  return verdicts;
}

async function fitsSamples(session: Session, { from, file, offsets = [] }: Pieced): Promise<boolean> {
  const ours = session.spool.seekable(file.hash);
  // A host that takes no notice of the offset spoils the start, and one that adds in the wrong place the end.
  for (const offset of new Set([0, ...offsets, file.size])) {
    const at = Math.max(0, offset - SAMPLE_BYTES);
    const expected = ours.read(at, offset + SAMPLE_BYTES - at);
    if (!(await readBack(session, from, { at, length: expected.length }))?.equals(expected)) return false;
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
