import { look } from "../../engine/host/inspect.ts";
import type { HostState } from "../../engine/record/host-state.ts";
import type { Revision } from "../../history/history.ts";
import { disputed, isManaged } from "../../plan/files.ts";
import { NO_RELEASE } from "../../plan/release.ts";
import type { Session } from "../../session/session.ts";
import { assumedManifest } from "../../state/manifest.ts";
import { count, shortId } from "../../wording.ts";
import { assumedRecords, releaseOf, treeFor } from "../trees/from-revision.ts";
import { versionAt } from "../trees/lineage.ts";

const SAMPLE = 40;

/**
 * A host without a manifest is taken to hold BASE: all of it, whatever -I and -X leave out of this run. A sample guards
 * against a host that doesn't hold BASE at all.
 */
export async function assumingBase(session: Session, host: HostState, base: Revision | undefined): Promise<HostState> {
  if (host.manifest.serial > 0 || !base) return host;
  const site = await treeFor({ ...session, target: { ...session.target, ...session.target.lasting } }, base.id);
  const paths = [...site.entries.keys()];
  const step = Math.ceil(paths.length / SAMPLE);
  const sample = paths.filter((_, i) => i % step === 0);
  const [files, sampled] = await Promise.all([assumedRecords(session, site), look(session, sample)]);

  const isOff = (path: string, stats: typeof sampled): boolean => stats.get(path)?.size !== files.get(path)?.size;
  if (sample.some((path) => isOff(path, sampled))) {
    const stats = await look(session, paths);
    const managed = paths.filter((path) => isManaged(files.get(path)));
    const missing = managed.filter((path) => !stats.has(path));
    const different = managed.filter((path) => stats.get(path)?.type === "file" && isOff(path, stats));
    for (const path of missing) {
      const record = files.get(path);
      if (record) files.set(path, disputed(record));
    }
    if (missing.length > 0)
      session.notice(`the host lacks ${count(missing.length, "file")} of ${shortId(base.id)}, which will be sent too`);
    if (different.length > 0) {
      session.warn(
        `the host differs from ${shortId(base.id)} in ${count(different.length, "file")} or more; "hgdeploy verify" lists them`,
      );
    }
  }
  const release = releaseOf(session, await versionAt(session, base, NO_RELEASE), site, NO_RELEASE, null);
  return { ...host, manifest: assumedManifest(release, files) };
}
