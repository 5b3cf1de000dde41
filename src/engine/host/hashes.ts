import { eachAtOnce } from "../../concurrency.ts";
import { wayBetween } from "../../content/paths.ts";
import { mayBundle } from "../../helper/gate.ts";
import type { LiveFile } from "../../helper/jobs.ts";
import type { Session } from "../../session/session.ts";

type Hashes = Map<string, string>;

/** The SHA-256 of hgdeploy's own files, by their paths on the host, as far as the server or the helper tells it. */
export async function hashesOf(session: Session, files: readonly LiveFile[]): Promise<Hashes> {
  const hashes: Hashes = new Map();
  // The helper takes longer to start, and then does all in one call.
  for (const ask of files.length > 1 ? [askHelper, askServer] : [askServer, askHelper]) {
    const left = files.filter(({ path }) => !hashes.has(path));
    if (left.length > 0) await ask(session, left, hashes);
  }
  return hashes;
}

async function askServer({ transport, signal }: Session, files: readonly LiveFile[], hashes: Hashes): Promise<void> {
  await eachAtOnce(files, transport.window, async ({ path }) => {
    signal?.throwIfAborted();
    const hash = await transport.hash?.(path);
    if (hash !== undefined) hashes.set(path, hash);
  });
}

async function askHelper(session: Session, files: readonly LiveFile[], hashes: Hashes): Promise<void> {
  if (!mayBundle(session)) return;
  const { hashOnHost } = await import("../../helper/hash.ts");
  const inSite = (path: string): string => wayBetween(session.transport.root, path);
  const digests = await hashOnHost(
    session,
    files.map(({ path, size }) => ({ path: inSite(path), size })),
  );
  for (const { path } of files) {
    const digest = digests.get(inSite(path));
    if (digest) hashes.set(path, digest.hash);
  }
}
