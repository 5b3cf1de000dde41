import type { Digest } from "../content/spool.ts";
import type { Session } from "../session/session.ts";
import { count } from "../wording.ts";
import type { HashJob, LiveFile } from "./jobs.ts";
import { hashOverPhp } from "./php/parts.ts";
import { hashOverSsh } from "./shell/hash.ts";
import { tryOrFallBack } from "./ways.ts";

/** PHP must get through a file in one call. */
const LARGEST_FOR_PHP = 2 ** 30;

/** Has the host hash live files. It may leave any out. With `instead`, the user is told if it can't at all. */
export async function hashOnHost(
  session: Session,
  files: readonly LiveFile[],
  instead?: string,
): Promise<Map<string, Digest>> {
  const digests = new Map<string, Digest>();
  const job = (largest: number): HashJob => ({
    files: files.filter(({ path, size }) => size <= largest && !digests.has(path)),
    onHashed: (path, digest) => digests.set(path, digest),
  });
  await tryOrFallBack(
    session,
    { done: `${count(files.length, "file")} hashed`, instead },
    { ssh: () => hashOverSsh(session, job(Infinity)), php: () => hashOverPhp(session, job(LARGEST_FOR_PHP)) },
  );
  return digests;
}
