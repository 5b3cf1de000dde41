import { chunksOf } from "../../content/content.ts";
import type { Session } from "../../session/session.ts";
import { hostBytes } from "../host-bytes.ts";
import { type HashJob, inGroups, type LiveFile } from "../jobs.ts";
import code from "./hash.sh?raw";
import { runScript } from "./script.ts";

const HASHED_AT_ONCE = { files: 20_000, bytes: 2 ** 30 };

export async function hashOverSsh(session: Session, { files, onHashed }: HashJob): Promise<void> {
  const bytesOf = await hostBytes(session);
  // sha256sum has a notation of its own for names with these characters. They are left to be downloaded.
  const lines = files
    .map((file) => [`./${bytesOf(file.path).toString("latin1")}`, file] as const)
    .filter(([line]) => !/[\n\r\\]/.test(line));
  for (const group of inGroups(lines, ([, { size }]) => size, HASHED_AT_ONCE)) {
    const asked = new Map<string, LiveFile>(group);
    const list = Buffer.from(group.map(([line]) => `${line}\n`).join(""), "latin1");
    const output = await runScript(session, code, { folder: session.transport.root }, chunksOf(list));
    for (const [, hash = "", line = ""] of output.matchAll(/^([0-9a-f]{64}) [ *](.+)$/gm)) {
      const file = asked.get(line);
      if (file) onHashed(file.path, { hash, size: file.size });
    }
  }
}
