import { joinPath } from "../content/paths.ts";
import type { Session } from "../session/session.ts";
import { unwrap } from "../transport/host-error.ts";
import { SAMPLE, type Unpack } from "./jobs.ts";
import { inOwnFolder, unpackOverPhp } from "./php/parts.ts";
import { unpackOverSsh } from "./shell/unpack.ts";
import { Declined, tryWays } from "./ways.ts";

/**
 * Whether bundle mode would work, whatever the target's "bundle" says: has the host unpack one small file, and
 * leaves nothing behind. The state folder must exist, as it does under the lock.
 */
export function probeBundle(session: Session): Promise<{ works: boolean; way?: "ssh" | "php"; reason?: string }> {
  const tryOut = (unpack: Unpack) => () =>
    inOwnFolder(session, async (folder) => {
      await unpack(session, { folder, files: [SAMPLE], onUnpacked() {} });
      const [stat] = unwrap(await session.transport.stat([joinPath(folder, SAMPLE.name)]));
      if (stat?.size !== SAMPLE.content.size) throw new Declined("what the host unpacked is not in the state folder");
    });
  return tryWays(session, { ssh: tryOut(unpackOverSsh), php: tryOut(unpackOverPhp) });
}
