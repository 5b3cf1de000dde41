// In bundle mode, new files set out for the staging folder while history is still being read. It is only a head start:
// the plan, its check and its guards come after it as ever, and staging takes what it finds there and sends the rest.
import { Allowance } from "../../allowance.ts";
import { inBackground, together } from "../../concurrency.ts";
import { joinPath } from "../../content/paths.ts";
import { type Digest, sha256 } from "../../content/spool.ts";
import type { FileKind, Tree } from "../../content/tree.ts";
import { mayBundle, WAVES_AT_ONCE } from "../../helper/gate.ts";
import type { Files } from "../../plan/files.ts";
import { modeFor, usualFileMode } from "../../plan/modes.ts";
import { isConfiguration, secretIn, SNIFFED_BYTES } from "../../plan/secrets.ts";
import { cleanUp } from "../../session/clean-up.ts";
import type { Session } from "../../session/session.ts";
import type { Filling, Wave } from "../../state/folder.ts";
import type { Stat } from "../../transport/stat.ts";
import { look } from "../host/inspect.ts";
import { type HostState, isLocked, type LockedHost } from "../record/host-state.ts";
import { dueTimeOf } from "./modes-and-times.ts";

/** Fewer are read too soon for a head start to pay. */
const FEWEST_FILES = 200;
/** A plan that is this near is waited for, as it may be refused. */
const PATIENCE_MS = 100;
/** The first wave is small, so that the link has work soon. Each is twice the last. */
const WAVE_BYTES = { first: 2 * 2 ** 20, most: 16 * 2 ** 20 };

/** The staging folder, what the host shows of the new paths, and the mode that they are likely to get. */
interface Sight {
  folder: string;
  seen: ReadonlyMap<string, Stat>;
  usualMode: number;
}

type ReadFile = Digest & { path: string; kind: FileKind };

/** From path and content, so that staging recognises what was sent before it. */
export function stagedName(path: string, { hash, kind }: { hash: string; kind: FileKind }): string {
  return sha256(JSON.stringify([path, hash, kind])).slice(0, 32);
}

/** Runs a deploy. What it sent early goes again unless it comes to staging. */
export async function stagingAhead<T>(
  session: Session,
  host: HostState,
  siteOf: () => Promise<Tree>,
  work: () => Promise<T>,
): Promise<T> {
  const { state, target, signal } = session;
  // The script needs its folder, and what an interrupted run left is looked at first.
  const isReady = host.manifest.serial === 0 && target.publicDir === "" && state.all("stage").length === 0;
  try {
    if (isLocked(host) && mayBundle(session) && isReady) {
      const site = await siteOf();
      await new EarlySender(session, host).whileReading(site, await host.manifest.files(), [...site.entries.keys()]);
    }
    return await work();
  } catch (error) {
    if (signal?.aborted) await state.ahead?.stop();
    else if (state.ahead) await cleanUp(session, "remove the staging folder", error, () => state.sweep());
    throw error;
  }
}

export class EarlySender implements Filling {
  readonly began: number | undefined;
  readonly files = new Map<string, Wave>();
  readonly #session: Session;
  readonly #host: LockedHost;
  readonly #stopper = new AbortController();
  readonly #turns = new Allowance(WAVES_AT_ONCE);
  readonly #waves: Promise<void>[] = [];
  #looking: Promise<Sight> | undefined;

  constructor(session: Session, host: LockedHost) {
    this.#session = { ...session, signal: AbortSignal.any([this.#stopper.signal, session.signal ?? []].flat()) };
    this.#host = host;
    this.began = host.lock.hostTime();
  }

  /** Reads the paths into the spool, and meanwhile sends those that are new to the site. */
  async whileReading(site: Tree, before: Files, paths: readonly string[]): Promise<Map<string, Digest>> {
    const { source, spool, signal } = this.#session;
    const fresh = new Set(paths.filter((path) => !before.has(path) && site.entries.get(path)?.kind !== "link"));
    if (fresh.size < FEWEST_FILES) return source.load(site, paths, signal);

    // The host can copy these.
    const known = new Set(Array.from(before.values(), ({ hash }) => hash));
    const looking = (this.#looking = inBackground(this.#look([...fresh])));
    this.#session.state.ahead = this;
    let wave: ReadFile[] = [];
    let bytes = 0;
    const dueAt = performance.now() + PATIENCE_MS;
    const take = (path: string, digest: Digest): void => {
      if (!fresh.has(path) || known.has(digest.hash)) return;
      const start = spool.start(digest.hash, SNIFFED_BYTES);
      if (secretIn(path, start) || isConfiguration(path, () => start)) return;
      const { kind = "file" } = site.entries.get(path) ?? {};
      wave.push({ path, kind, ...digest });
      const full = Math.min(WAVE_BYTES.first * 2 ** this.#waves.length, WAVE_BYTES.most);
      if ((bytes += digest.size) < full || performance.now() < dueAt) return;
      this.#send(wave, looking);
      [wave, bytes] = [[], 0];
    };
    const digests = await source.load(site, paths, signal, take);
    if (this.#waves.length > 0) this.#send(wave, looking);
    return digests;
  }

  async done(): Promise<void> {
    await Promise.allSettled([this.#looking, ...this.#waves]);
  }

  stop(): Promise<void> {
    this.#stopper.abort();
    return this.done();
  }

  async #look(paths: readonly string[]): Promise<Sight> {
    const { state, transport } = this.#session;
    const [folder, seen, [top]] = await together([
      state.stage(this.#host.manifest.serial + 1),
      look(this.#session, paths, { unknown: new Map() }),
      transport.stat([transport.root]),
    ]);
    return { folder, seen, usualMode: usualFileMode(state.sample?.mode, top?.ok ? top.value : undefined) };
  }

  #send(wave: readonly ReadFile[], looking: Promise<Sight>): void {
    const named = new Map(wave.map((file) => [stagedName(file.path, file), file]));
    // The check or staging meets any error again.
    const sending = this.#unpack(named, looking).catch(() => undefined);
    this.#waves.push(sending.then(() => {}));
    for (const name of named.keys()) this.files.set(name, sending);
  }

  /** Leaves out a path that is taken on the host, since the file there may be right already. */
  async #unpack(wave: ReadonlyMap<string, ReadFile>, looking: Promise<Sight>): Wave {
    const session = this.#session;
    const [{ folder, seen, usualMode }, { stageBundled }] = await together([looking, import("../../helper/stage.ts")]);
    const dueTime = dueTimeOf(this.#host.lock, this.began);
    const files = [...wave].flatMap(([name, file]) =>
      seen.has(file.path)
        ? []
        : { name, from: joinPath(folder, name), file, mode: modeFor(file, usualMode, undefined), dueTime },
    );
    const [unpacked] = await together([
      this.#turns.withOne(() => stageBundled(session, folder, files, { isWave: true })),
      session.state.protect(),
    ]);
    return new Map(unpacked?.map(([{ name }, stat]) => [name, stat]));
  }
}
