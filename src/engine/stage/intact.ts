// Confirms staged files that came in pieces, or from an earlier run.
import { wayBetween } from "../../content/paths.ts";
import type { Digest } from "../../content/spool.ts";
import { mayBundle } from "../../helper/gate.ts";
import type { LiveFile } from "../../helper/jobs.ts";
import { isResumable } from "../../session/resuming.ts";
import type { Session } from "../../session/session.ts";
import { isRefusal } from "../../transport/host-error.ts";
import type { Range } from "../../transport/transport.ts";

/** Read back on either side of a seam. */
const SEAM_BYTES = 32 * 2 ** 10;

export async function isResumedIntact(
  session: Session,
  { from, file }: { from: string; file: Digest },
  seams: readonly number[],
): Promise<boolean> {
  const hash =
    (await session.transport.hash?.(from)) ?? (await hashInBundleMode(session, [{ path: from, size: file.size }]))[0];
  return isIntact(session, from, file, { hash, seams });
}

/** Judges files of the right size that an earlier run left. It may have resumed a large one, and not confirmed that. */
export async function areLeftIntact(
  session: Session,
  files: readonly { from: string; file: Digest }[],
): Promise<boolean[]> {
  const hashes = await hashInBundleMode(
    session,
    files.map(({ from, file }) => ({ path: from, size: file.size })),
  );
  const verdicts = [];
  for (const [i, { from, file }] of files.entries()) {
    if (hashes[i] === undefined && !isResumable(file)) verdicts.push(true);
    else {
      const hash = hashes[i] ?? (await session.transport.hash?.(from));
      verdicts.push(await isIntact(session, from, file, { hash, seams: [] }));
    }
  }
  return verdicts;
}

/** Whether a file that may have come in pieces is right: by its `hash` where the host told that, else by its seams. */
async function isIntact(
  session: Session,
  path: string,
  file: Digest,
  { hash, seams }: { hash: string | undefined; seams: readonly number[] },
): Promise<boolean> {
  if (hash !== undefined) return hash === file.hash;
  const ours = session.spool.seekable(file.hash);
  // A host that takes no notice of the offset spoils the start, and one that adds in the wrong place the end.
  for (const seam of new Set([0, ...seams, file.size])) {
    const at = Math.max(0, seam - SEAM_BYTES);
    const expected = ours.read(at, seam + SEAM_BYTES - at);
    if (!(await readBack(session, path, { at, length: expected.length }))?.equals(expected)) return false;
  }
  return true;
}

/** The hash of each file, by its path on the host, as far as the helper tells it. */
async function hashInBundleMode(session: Session, files: readonly LiveFile[]): Promise<(string | undefined)[]> {
  if (files.length === 0 || !mayBundle(session)) return [];
  const inSite = files.map(({ path, size }) => ({ path: wayBetween(session.transport.root, path), size }));
  const { hashOnHost } = await import("../../helper/hash.ts");
  const digests = await hashOnHost(session, inSite);
  return inSite.map(({ path }) => digests.get(path)?.hash);
}

/** Undefined where the host won't give a part of a file. */
async function readBack({ transport }: Session, path: string, range: Range): Promise<Buffer | undefined> {
  const read = async (chunks: AsyncIterable<Buffer>): Promise<Buffer> => {
    let bytes = Buffer.alloc(0);
    for await (const chunk of chunks) if ((bytes = Buffer.concat([bytes, chunk])).length >= range.length) break;
    return bytes.subarray(0, range.length);
  };
  return transport.download(path, read, range).catch((error: unknown) => {
    if (isRefusal(error)) return undefined;
    throw error;
  });
}
