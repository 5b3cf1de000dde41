import { inBackground, together } from "../../concurrency.ts";
import { HgdeployError } from "../../errors.ts";
import { disputed } from "../../plan/files.ts";
import { inForce } from "../../plan/log.ts";
import type { Site } from "../../plan/move.ts";
import type { Hold } from "../../plan/release.ts";
import { siteIdOf } from "../../session/rules.ts";
import type { Session } from "../../session/session.ts";
import { StateCache } from "../../state/cache.ts";
import type { Lock } from "../../state/lock.ts";
import { type Manifest, readManifest, type ReadOptions } from "../../state/manifest.ts";
import { HOLD_FORMAT } from "../../state/notes.ts";
import { unwrap } from "../../transport/host-error.ts";
import { findOtherState, requireFreeForPreview, requireOwnState } from "../host/other-sites.ts";
import { readNote } from "./notes.ts";
import { record } from "./record.ts";
import { recover, type Settled } from "./recover.ts";
import { underSnapshot } from "./snapshot.ts";

/** What a run knows of a host. */
export interface HostState extends Settled {
  /** It keeps the manifest true. A dry run has none, and writes nothing. */
  lock: Lock | undefined;
  /** On a host without a manifest: another state folder that describes this site. */
  otherState: Promise<string | undefined>;
  hold: Hold | undefined;
}

export type Purpose = Omit<ReadOptions, "cache">;

/** The truth about a host whose state folder has been listed. Under the lock, what had to be found out is recorded. */
export async function readHost(session: Session, lock: Lock | undefined, { wanted }: Purpose = {}): Promise<HostState> {
  // Commands that examine a host read its own file list, and so notice damage to that.
  const cache = lock || wanted ? new StateCache(session.target.env) : undefined;
  const [read, hasFolder, hold] = await together([
    readManifest(session.state, { wanted, cache }),
    hasSiteFolder(session),
    readNote(session, HOLD_FORMAT),
  ]);
  await requireOwnState(session, read);
  if (lock ?? wanted) await requireFreeForPreview(session, read);
  const purpose = lock ? "record" : wanted ? "assume" : "warn";
  const stored = await underSnapshot(session, withIdentity(session, read), purpose);
  const { manifest, ...recovery } = await recover(session, stored, lock, wanted);
  const otherState = inBackground(manifest.serial === 0 ? findOtherState(session) : Promise.resolve(undefined));
  // A deploy goes on meanwhile, and its guard asks for it.
  const other = wanted ? undefined : await otherState;
  if (other !== undefined) session.warn(`this site's records seem to be in ${other}: set "stateDir" to that`);
  await warnOfOriginal(session, stored);
  const current = hasFolder ? manifest : await withoutSite(session, manifest, lock);
  return { manifest: current, lock, ...recovery, otherState, hold };
}

/** What a move is judged by. */
export function siteOf(session: Session, { manifest, hold }: HostState): Site {
  const { release, takenBack, log } = manifest;
  const id = siteIdOf(session);
  const deployed = inForce(log).findLast(({ operation }) => operation === "deploy" || operation === "adopt");
  return { id, isCopy: (deployed?.site ?? manifest.id ?? id) !== id, release, takenBack, log, hold };
}

/** Before format 3, only the site's path and the target's name tell whether a state is a copy. */
function withIdentity(session: Session, manifest: Manifest): Manifest {
  if (manifest.id !== null || manifest.serial === 0) return manifest;
  const { target, transport } = session;
  const folder = manifest.site?.folder ?? transport.root;
  const owner = manifest.release.settings?.target ?? target.name;
  const isAlike = folder === transport.root && (owner === target.name || target.isUnnamed === true);
  const log = manifest.log.map((entry) => ({ ...entry, site: isAlike ? siteIdOf(session) : "" }));
  return { ...manifest, id: folder === transport.root ? siteIdOf(session) : "", log };
}

/** A state folder that is in a new place may have been copied there, and not moved. */
async function warnOfOriginal(session: Session, { site }: Manifest): Promise<void> {
  const original = site && site.way !== session.state.wayToSite ? await findOtherState(session) : undefined;
  if (original === undefined) return;
  session.warn(
    `${original} has records of this site too. Delete it on the host, or a run with the old "stateDir" would trust them`,
  );
}

/** A state folder inside the site is proof of it. */
async function hasSiteFolder({ state, transport }: Session): Promise<boolean> {
  return state.sitePath !== undefined || unwrap(await transport.stat([transport.root]))[0] !== undefined;
}

/** The state has outlived the site's folder, or is ahead of it. No record can be trusted then. */
async function withoutSite(session: Session, old: Manifest, lock: Lock | undefined): Promise<Manifest> {
  const records = new Map([...(await old.files())].map(([path, file]) => [path, disputed(file)]));
  const update = { release: { ...old.release, rules: null }, records };
  const manifest = old.serial === 0 ? old : await record(session, old, update, lock !== undefined);
  if (lock) await lock.makeSiteFolder();
  return manifest;
}

export function requireManifest({ target }: Session, { serial }: Manifest): void {
  if (serial > 0) return;
  throw new HgdeployError(
    "failed",
    `hgdeploy has not deployed to ${target.name}, so there is no record of its files to compare with`,
    { hint: 'Deploy to it, or take over the site that is there with "hgdeploy adopt".' },
  );
}
