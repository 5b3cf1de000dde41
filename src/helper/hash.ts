import { chunksOf } from "../content/content.ts";
import type { Digest } from "../content/spool.ts";
import type { Session } from "../session/session.ts";
import { count } from "../wording.ts";
import { inGroups } from "./groups.ts";
import { hostBytes } from "./host-bytes.ts";
import phpCode from "./php/hash.php?raw";
import { inOwnFolder } from "./php/note.ts";
import { FILES_IN_PART, type Part, runParts } from "./php/parts.ts";
import shellCode from "./shell/hash.sh?raw";
import { runScript } from "./shell/script.ts";
import { tryOrFallBack } from "./ways.ts";

/** PHP must get through a file in one call. */
const LARGEST_FOR_PHP = 2 ** 30;
const MOST_IN_COMMAND = { files: 20_000, bytes: 2 ** 30 };

export type LiveFile = { path: string; size: number };
type Digests = Map<string, Digest>;

/**
 * Has the host hash live files. It may leave any out, and does so with one that is reached through a link. With
 * `instead`, the user is told if it can't at all.
 */
export async function hashOnHost(session: Session, files: readonly LiveFile[], instead?: string): Promise<Digests> {
  const digests: Digests = new Map();
  await tryOrFallBack(
    session,
    { done: `${count(files.length, "file")} hashed`, instead },
    { ssh: () => hashInShell(session, files, digests), php: () => hashInPhp(session, files, digests) },
  );
  return digests;
}

async function hashInShell(session: Session, files: readonly LiveFile[], digests: Digests): Promise<void> {
  const bytesOf = await hostBytes(session);
  // sha256sum has a notation of its own for names with these characters. They are left to be downloaded.
  const lines = files
    .map((file) => [`./${bytesOf(file.path).toString("latin1")}`, file] as const)
    .filter(([line]) => !/[\n\r\\]/.test(line));
  for (const group of inGroups(lines, ([, { size }]) => size, MOST_IN_COMMAND)) {
    const asked = new Map<string, LiveFile>(group);
    const list = Buffer.from(group.map(([line]) => `${line}\n`).join(""), "latin1");
    const output = await runScript(session, shellCode, { folder: session.transport.root }, chunksOf(list));
    for (const [, hash = "", line = ""] of output.matchAll(/^([0-9a-f]{64}) [ *](.+)$/gm)) {
      const file = asked.get(line);
      if (file) digests.set(file.path, { hash, size: file.size });
    }
  }
}

async function hashInPhp(session: Session, files: readonly LiveFile[], digests: Digests): Promise<void> {
  const bytesOf = await hostBytes(session);
  const due = files.filter(({ path, size }) => size <= LARGEST_FOR_PHP && !digests.has(path));
  const parts = inGroups(due, () => 0, { files: FILES_IN_PART, bytes: Infinity }).map((group): Part => ({
    lines: group.map(({ path }) => bytesOf(path).toString("hex")),
    onResults(results) {
      for (const [i, { path }] of group.entries()) {
        const [, hash, size] = /^([0-9a-f]{64}):(\d{1,15})$/.exec(results[i] ?? "") ?? [];
        if (hash !== undefined) digests.set(path, { hash, size: Number(size) });
      }
    },
  }));
  await inOwnFolder(session, (folder) => runParts(session, phpCode, folder, parts));
}
