// A large upload goes on where it was cut. Only a name in the staging folder allows that: it stands for one content.
import type { Content } from "../../content/content.ts";
import { wayBetween } from "../../content/paths.ts";
import type { Digest } from "../../content/spool.ts";
import { mayBundle } from "../../helper/gate.ts";
import type { LiveFile } from "../../helper/jobs.ts";
import type { Session } from "../../session/session.ts";
import { HostError, isFault } from "../../transport/host-error.ts";
import type { Range, UploadOptions } from "../../transport/transport.ts";

/** Sending less than this again is about as quick as finding the place and confirming the result. */
const SMALLEST_RESUMED = 2 * 2 ** 20;
/** Read back on either side of a seam. */
const SEAM_BYTES = 32 * 2 ** 10;

export function isResumable({ size }: Digest): boolean {
  return size >= SMALLEST_RESUMED;
}

/** `isBegun`: an earlier run has left a part of the file. Where going on fails in any way, it is sent whole. */
export async function uploadResuming(
  session: Session,
  { file, isBegun }: { file: Digest; isBegun: boolean },
  path: string,
  content: Content,
  options?: UploadOptions,
): Promise<void> {
  const { transport } = session;
  /** Where each attempt started. */
  const starts: number[] = [];
  let outOfReach: unknown;
  const resumeAt = async (): Promise<number> => {
    // The look-up has had retries of its own.
    if (outOfReach) throw outOfReach;
    const looking = isBegun || starts.length > 0 ? transport.stat([path]) : Promise.resolve([]);
    const [found] = await looking.catch((error: unknown) => Promise.reject((outOfReach = error)));
    const size = found?.ok && found.value?.type === "file" ? found.value.size : 0;
    const held = size > file.size ? 0 : Math.min(size, file.size - 1);
    // Two attempts that added nothing may be a host's way to refuse.
    const start = starts.at(-1) === held && starts.at(-2) === held ? 0 : held;
    if (start > 0) session.emit({ type: "trace", line: `resuming an upload at byte ${start} of ${file.size}` });
    starts.push(start);
    return start;
  };

  for (;;) {
    const first = starts.length;
    try {
      await transport.upload(path, content, { ...options, resumeAt });
      if (!starts.at(-1)) return;
      const hash = (await transport.hash?.(path)) ?? (await hashInBundleMode(session, [{ path, size: file.size }]))[0];
      if (await isIntact(session, path, file, { hash, seams: starts })) return;
      break;
    } catch (error) {
      if (starts.at(-1) && isRefusal(error)) break;
      // A link that drops every so often still gets a file through, however long that is.
      const hasAdvanced = Math.max(...starts) > Math.max(...starts.slice(0, first + 1));
      if (!isFault(error, "connection") || outOfReach || !hasAdvanced) throw error;
    }
  }
  session.emit({ type: "trace", line: "resuming did not work, so the file is sent whole" });
  await transport.remove([path]);
  await transport.upload(path, content, options);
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

function isRefusal(error: unknown): boolean {
  return error instanceof HostError && !isFault(error, "connection", "quota");
}
