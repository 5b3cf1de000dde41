import type { Digest } from "../content/spool.ts";
import type { Site } from "../deploy/site.ts";
import { count } from "../wording.ts";
import type { HashJob, LiveFile } from "./jobs.ts";
import { hashOverPhp } from "./over-php.ts";
import { hashOverSsh } from "./over-ssh.ts";
import { tryOrFallBack } from "./ways.ts";

/** PHP must get through a file in one call. */
const LARGEST_FOR_PHP = 2 ** 30;

/** Has the host hash live files. Those that it leaves out are still to be downloaded. */
export async function hashOnHost(site: Site, files: readonly LiveFile[]): Promise<Map<string, Digest>> {
  const digests = new Map<string, Digest>();
  const job = (largest: number): HashJob => ({
    files: files.filter(({ path, size }) => size <= largest && !digests.has(path)),
    onHashed: (path, digest) => digests.set(path, digest),
  });
  await tryOrFallBack(
    site,
    { done: `${count(files.length, "file")} hashed`, instead: "downloads" },
    { ssh: () => hashOverSsh(site, job(Infinity)), php: () => hashOverPhp(site, job(LARGEST_FOR_PHP)) },
  );
  return digests;
}
