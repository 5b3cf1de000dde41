// In a first deploy in bundle mode, files set out for the staging folder while history is still being read. It is only
// a head start: the plan, its check and its guards come after it as ever, and decide which of these files go live.
import { Allowance } from "../../allowance.ts";
import { inBackground, together } from "../../concurrency.ts";
import type { Digest } from "../../content/spool.ts";
import type { FileKind, Tree } from "../../content/tree.ts";
import { expectBundle, LARGEST_BUNDLED, mayBundle } from "../../helper/gate.ts";
import { modeFor, usualFileMode } from "../../plan/modes.ts";
import { isConfiguration, secretIn, SNIFFED_BYTES } from "../../plan/secrets.ts";
import { cleanUp } from "../../session/clean-up.ts";
import type { Session } from "../../session/session.ts";
import type { SentAhead } from "../../state/folder.ts";
import type { Lock } from "../../state/lock.ts";
import { ifKnown } from "../../transport/host-error.ts";
import { clockOf } from "../host/clock.ts";
import { look } from "../host/inspect.ts";
import type { HostState } from "../record/host-state.ts";
import { stagedName } from "../route/routes.ts";

/** Fewer are read too soon for a head start to pay. */
const FEWEST_FILES = 200;
/** The first archive is small, so that the link has work soon. Each is twice the last. */
const ARCHIVE_BYTES = { first: 2 * 2 ** 20, most: 16 * 2 ** 20 };
/** With as many shells standing by, and SFTP, that stays below OpenSSH's usual limit of 10 sessions. */
const ARCHIVES_AT_ONCE = 4;

type ReadFile = Digest & { path: string; name: string; kind: FileKind };

/** Runs a deploy. What it sent ahead goes again if it fails, unless it was stopped. */
export async function stagingAhead<T>(
  session: Session,
  { manifest, lock }: HostState,
  siteOf: () => Promise<Tree>,
  work: () => Promise<T>,
): Promise<T> {
  const { state, target, signal } = session;
  // The script needs its folder, and what an interrupted run left is looked at first.
  const isReady =
    manifest.serial + manifest.changes.size === 0 && target.publicDir === "" && state.all("stage").length === 0;
  try {
    const site = lock && mayBundle(session) && isReady ? await siteOf() : undefined;
    if (lock && site && site.entries.size >= FEWEST_FILES) await readAndSend(session, lock, site);
    return await work();
  } catch (error) {
    if (signal?.aborted) await state.ahead?.stop();
    else if (state.ahead) await cleanUp(session, "remove the staging folder", error, () => state.sweep());
    throw error;
  }
}

async function readAndSend(whole: Session, lock: Lock, site: Tree): Promise<void> {
  const stopper = new AbortController();
  const session = { ...whole, signal: AbortSignal.any([stopper.signal, whole.signal ?? []].flat()) };
  const { source, spool, state, transport } = session;
  const paths = [...site.entries.keys()];
  const time = inBackground(clockOf(session, lock, 1, paths.length).then((clock) => clock.timeToGive()));
  const preparing = inBackground(
    together([
      import("../../helper/unpack.ts"),
      state.stage(1),
      look(session, paths, { unknown: new Map() }),
      ifKnown(transport.stat([transport.root])),
      time,
    ]),
  );
  const sending: Promise<unknown>[] = [preparing];
  const files: SentAhead["files"] = new Map();
  const stop = async (): Promise<void> => {
    stopper.abort();
    await Promise.allSettled(sending);
  };
  state.ahead = { time: time.catch(() => undefined), files, stop };

  const turns = new Allowance(ARCHIVES_AT_ONCE);
  const unpack = async (archive: readonly ReadFile[]) => {
    const [{ unpackOnHost }, folder, seen, [top], given] = await preparing;
    const usualMode = usualFileMode(state.sample?.mode, top);
    // A file that the host has at that path may be right already.
    const packed = archive.flatMap((file) => {
      const { name, hash, size } = file;
      return seen.has(file.path)
        ? []
        : { name, hash, size, mode: modeFor(file, usualMode, undefined), time: given, content: spool.get(hash) };
    });
    if (packed.length === 0) return undefined;
    // The next shells start now, or they would queue behind this archive.
    expectBundle(session, ARCHIVES_AT_ONCE);
    const [{ stats }] = await together([turns.withOne(() => unpackOnHost(session, folder, packed)), state.protect()]);
    return stats;
  };
  let [next, bytes]: [ReadFile[], number] = [[], 0];
  const send = (): void => {
    // The check or staging meets any error again.
    const arriving = unpack(next).catch(() => undefined);
    sending.push(arriving.then(() => {}));
    for (const { name } of next) files.set(name, arriving);
    [next, bytes] = [[], 0];
  };
  await source.load(site, paths, whole.signal, (path, digest) => {
    const [{ kind }, start] = [site.entries.get(path)!, spool.start(digest.hash, SNIFFED_BYTES)];
    if (kind === "link" || digest.size > LARGEST_BUNDLED || secretIn(path, start) || isConfiguration(path, () => start))
      return;
    next.push({ path, kind, name: stagedName(path, { kind, hash: digest.hash }), ...digest });
    if ((bytes += digest.size) >= Math.min(ARCHIVE_BYTES.first * 2 ** (sending.length - 1), ARCHIVE_BYTES.most)) send();
  });
  if (files.size > 0) send();
}
