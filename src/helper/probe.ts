import { contentOf } from "../content/content.ts";
import { joinPath } from "../content/paths.ts";
import { sha256 } from "../content/spool.ts";
import type { Session } from "../session/session.ts";
import { unwrap } from "../transport/host-error.ts";
import { inOwnFolder } from "./php/note.ts";
import { unpackInPhp, unpackInShell } from "./unpack.ts";
import { Declined, tryWays } from "./ways.ts";

const TEXT = "hgdeploy-probe 1\n";
const SAMPLE = { name: "0".repeat(32), hash: sha256(TEXT), size: TEXT.length, mode: 0o644, content: contentOf(TEXT) };

/**
 * Whether bundle mode would work, whatever the target's "bundle" says: has the host unpack one small file, and
 * leaves nothing behind. The state folder must exist, as it does under the lock.
 */
export function probeBundle(session: Session): Promise<{ works: boolean; way?: "ssh" | "php"; reason?: string }> {
  const tryOut = (unpack: typeof unpackInPhp) => () =>
    inOwnFolder(session, async (folder) => {
      await unpack(session, folder, [SAMPLE], () => {});
      const [stat] = unwrap(await session.transport.stat([joinPath(folder, SAMPLE.name)]));
      if (stat?.size !== SAMPLE.size) throw new Declined("what the host unpacked is not in the state folder");
    });
  return tryWays(session, { ssh: tryOut(unpackInShell), php: tryOut(unpackInPhp) });
}
