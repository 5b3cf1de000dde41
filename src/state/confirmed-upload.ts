import { eachAtOnce, zip } from "../concurrency.ts";
import type { Content } from "../content/content.ts";
import { HgdeployError } from "../errors.ts";
import { HostError, unwrap } from "../transport/host-error.ts";
import type { Stat, Transport, UploadOptions } from "../transport/transport.ts";

export interface Upload {
  path: string;
  content: Content;
  /** What to call it in an error. */
  label: string;
  options?: UploadOptions;
  onSent?: () => void;
}

const ATTEMPTS = 3;

/** Uploads, then asks for each size: some hosts report success for a file that they stored only in part. */
export async function uploadConfirmed(
  transport: Transport,
  uploads: readonly Upload[],
  signal?: AbortSignal,
): Promise<void> {
  await uploadEachConfirmed(transport, uploads, (upload) => upload, signal);
}

/** The same for very many items: each becomes an upload only when its turn comes. Gives what the host shows of it. */
export async function uploadEachConfirmed<T>(
  transport: Transport,
  items: readonly T[],
  uploadOf: (item: T, attempt: number) => Upload,
  signal?: AbortSignal,
): Promise<Map<T, Stat>> {
  const confirmed = new Map<T, Stat>();
  for (let attempt = 1, left = items; left.length > 0; attempt++) {
    const unsure: { item: T; path: string; label: string; size: number }[] = [];
    await eachAtOnce(left, transport.window, async (item) => {
      signal?.throwIfAborted();
      const upload = uploadOf(item, attempt);
      const { path, label, content, options } = upload;
      const onStored = (stat: Stat): void => {
        if (stat.size === content.size) confirmed.set(item, stat);
      };
      await transport.upload(path, content, { ...options, onStored }).catch((error: unknown) => {
        throw named(error, upload);
      });
      upload.onSent?.();
      if (!confirmed.has(item)) unsure.push({ item, path, label, size: content.size });
    });
    for (const [{ item, label, size }, stat] of zip(
      unsure,
      unwrap(await transport.stat(unsure.map(({ path }) => path))),
    )) {
      if (stat?.size === size) confirmed.set(item, stat);
      else if (attempt === ATTEMPTS) {
        const problem = `the host reported success, but stored ${stat?.size ?? "none"} of its ${size} bytes`;
        throw new HgdeployError("failed", `cannot upload ${label}: ${problem}`, {
          hint: "Check the account's quota, and whether a virus scanner on the host takes the file away.",
        });
      }
    }
    left = left.filter((item) => !confirmed.has(item));
  }
  return confirmed;
}

/** The transport knows only the file's name in the state folder, which is private and means nothing to the user. */
function named(error: unknown, { path, label }: Upload): unknown {
  return error instanceof HostError ? error.reworded(error.message.replaceAll(path, () => label)) : error;
}
