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
  /** Asked for as each attempt starts. */
  options?: () => UploadOptions;
  onSent?: () => void;
}

const ATTEMPTS = 3;

/** Uploads, then asks for each size: some hosts report success for a file that they stored only in part. */
export async function uploadConfirmed<T extends Upload>(
  transport: Transport,
  uploads: readonly T[],
  signal?: AbortSignal,
): Promise<Map<T, Stat>> {
  const confirmed = new Map<T, Stat>();
  for (let attempt = 1, left = uploads; left.length > 0; attempt++) {
    await eachAtOnce(left, transport.window, async (upload) => {
      signal?.throwIfAborted();
      const onStored = (stat: Stat): void => {
        if (stat.size === upload.content.size) confirmed.set(upload, stat);
      };
      await transport
        .upload(upload.path, upload.content, { ...upload.options?.(), onStored })
        .catch((error: unknown) => {
          throw named(error, upload);
        });
      upload.onSent?.();
    });
    left = left.filter((upload) => !confirmed.has(upload));
    if (left.length === 0) break;
    for (const [upload, stat] of zip(left, unwrap(await transport.stat(left.map(({ path }) => path))))) {
      if (stat?.size === upload.content.size) confirmed.set(upload, stat);
      else if (attempt === ATTEMPTS) {
        throw new HgdeployError(
          "failed",
          `cannot upload ${upload.label}: the host reported success, but stored ${stat?.size ?? "none"} of its ${upload.content.size} bytes`,
          { hint: "Check the account's quota, and whether a virus scanner on the host takes the file away." },
        );
      }
    }
    left = left.filter((upload) => !confirmed.has(upload));
  }
  return confirmed;
}

/** The transport knows only the file's name in the state folder, which is private and means nothing to the user. */
function named(error: unknown, { path, label }: Upload): unknown {
  return error instanceof HostError ? error.reworded(error.message.replaceAll(path, () => label)) : error;
}
