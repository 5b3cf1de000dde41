import { contentOf } from "../content/content.ts";
import { joinPath } from "../content/paths.ts";
import { sha256 } from "../content/spool.ts";
import type { Session } from "../session/session.ts";
import { unwrap } from "../transport/host-error.ts";
import type { UnpackJob } from "./jobs.ts";
import { inOwnFolder, unpackOverPhp } from "./php/parts.ts";
import { unpackOverSsh } from "./shell/unpack.ts";
import { Declined, tryWays } from "./ways.ts";

const SAMPLE = "hgdeploy-probe 1\n";

/**
 * Whether bundle mode would work, whatever the target's "bundle" says: has the host unpack one small file, and
 * leaves nothing behind. The state folder must exist, as it does under the lock.
 */
export function probeBundle(session: Session): Promise<{ works: boolean; way?: "ssh" | "php"; reason?: string }> {
  const hash = sha256(SAMPLE);
  const file = { name: hash.slice(0, 32), hash, mode: 0o644, content: contentOf(SAMPLE) };
  const tryOut = (unpack: (session: Session, job: UnpackJob) => Promise<void>) => () =>
    inOwnFolder(session, async (folder) => {
      await unpack(session, { folder, files: [file], onUnpacked() {} });
      const [stat] = unwrap(await session.transport.stat([joinPath(folder, file.name)]));
      if (stat?.size !== file.content.size) throw new Declined("what the host unpacked is not in the state folder");
    });
  return tryWays(session, { ssh: tryOut(unpackOverSsh), php: tryOut(unpackOverPhp) });
}
