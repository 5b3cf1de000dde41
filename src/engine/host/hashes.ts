import { eachAtOnce } from "../../concurrency.ts";
import { wayBetween } from "../../content/paths.ts";
import { mayBundle } from "../../helper/gate.ts";
import type { Session } from "../../session/session.ts";

/** The SHA-256 of hgdeploy's own files, as far as the server or the helper tells it. `pathOf` gives a path on the host. */
export async function hashesOf<File extends { size: number }>(
  session: Session,
  files: readonly File[],
  pathOf: (file: File) => string,
): Promise<Map<File, string | undefined>> {
  const { transport, signal } = session;
  const hashes = new Map<File, string | undefined>();
  const askServer = (left: File[]) =>
    eachAtOnce(left, transport.window, async (file) => {
      signal?.throwIfAborted();
      hashes.set(file, await transport.hash?.(pathOf(file)));
    });
  const askHelper = async (left: File[]): Promise<void> => {
    if (left.length === 0 || !mayBundle(session)) return;
    const { hashOnHost } = await import("../../helper/hash.ts");
    const inSite = left.map((file) => ({ file, path: wayBetween(transport.root, pathOf(file)), size: file.size }));
    const digests = await hashOnHost(session, inSite);
    for (const { file, path } of inSite) hashes.set(file, digests.get(path)?.hash);
  };
  // The helper takes longer to start, and then does all in one call.
  for (const ask of files.length > 1 ? [askHelper, askServer] : [askServer, askHelper])
    await ask(files.filter((file) => !hashes.get(file)));
  return hashes;
}
