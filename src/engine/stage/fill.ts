// Brings each new file to the place that its route names. A way that fails is only reported.
import { posix } from "node:path";
import { together, zip } from "../../concurrency.ts";
import { HgdeployError } from "../../errors.ts";
import { needsGroup } from "../../plan/modes.ts";
import { trackProgress, watched } from "../../session/progress.ts";
import { isResumable } from "../../session/resuming.ts";
import { type Upload, uploadEachConfirmed } from "../../state/confirmed-upload.ts";
import { hostPathOf } from "../../state/journal.ts";
import { unwrap } from "../../transport/host-error.ts";
import type { Stat } from "../../transport/stat.ts";
import { duplicate } from "../backup/keep.ts";
import { areLeftIntact, resumingChecked } from "../host/intact.ts";
import { downloadKept, hashKept, warnOfChanged } from "../host/kept.ts";
import { makeLinks } from "../host/overwrite.ts";
import { noteTempFiles } from "../host/temp-files.ts";
import type { Job } from "../job.ts";
import { type Fact, factsAbout, knows } from "../route/facts.ts";
import type { Route, StageWay } from "../route/routes.ts";
import { sendInBundle } from "./bundle.ts";
import { setModesAndTimes } from "./modes-and-times.ts";

const SMALL_BETWEEN = 6;

/** What the host shows of the files that are there in full. */
type Arrived = ReadonlyMap<Route, Stat>;

/** What a way gives. For the files that have not arrived, it is ruled out. */
interface Filled {
  arrived: Arrived;
  facts?: Fact[];
}

const NOTHING: Filled = { arrived: new Map() };

/** Gives all that is ready afterwards, whole and with its mode, group and time, and what has been found out. */
export async function fill(job: Job): Promise<{ files: Map<string, Stat>; facts: Fact[] }> {
  const { session, serial, routes } = job;
  const files = new Map(job.files);
  const unstaged = routes.writes.filter(({ from }) => !files.has(from));
  const inSite = unstaged.flatMap(({ isInFolder, from }) => (isInFolder ? from : []));
  await noteTempFiles(session, serial, inSite);
  const follow = async (way: keyof typeof WAYS): Promise<Fact[]> => {
    const due = unstaged.filter(({ stage }) => stage === way);
    const { arrived, facts: found = [] } = due.length > 0 ? await WAYS[way](job, due) : NOTHING;
    const missed = due.filter((route) => !arrived.has(route));
    // The files of an earlier round may need a later time by now.
    const outdated = routes.writes.flatMap((route): [Route, Stat][] => {
      const stat = route.stage === way && job.files.get(route.from);
      return stat && route.time !== undefined && stat.time !== route.time ? [[route, stat]] : [];
    });
    const set = await setModesAndTimes(job, outdated.length > 0 ? new Map([...arrived, ...outdated]) : arrived);
    for (const [{ from }] of outdated) files.delete(from);
    for (const [{ from }, stat] of set.stats) files.set(from, stat);
    return [...(way === "upload" ? [] : factsAbout(`no ${way}`, missed)), ...found, ...set.facts];
  };
  const found = await together((["ahead", "left", "backup", "copy", "bundle", "upload"] as const).map(follow));

  const links = unstaged.filter(({ stage }) => stage === "symlink");
  const texts = links.map(({ from, write }) => ({ path: hostPathOf(session, from), hash: write.file.hash }));
  await makeLinks(session, texts);
  for (const { from, write } of links) files.set(from, { type: "link", size: write.file.size });
  const overwritten = routes.writes.filter((route) => route.switch === "write");
  await load(job, overwritten);
  return { files, facts: found.flat() };
}

const WAYS: Record<Exclude<StageWay, "move" | "symlink">, (job: Job, routes: Route[]) => Promise<Filled>> = {
  async ahead(job, routes) {
    const track = trackProgress(job.session, "upload", routes.map(sizeOf));
    const known = new Map<Route, Stat>();
    for (const route of routes) {
      const name = posix.basename(route.from);
      const stat = (await job.session.state.ahead?.files.get(name))?.get(name);
      if (!stat) continue;
      track(stat.size).done();
      known.set(route, stat);
    }
    return { arrived: await confirm(job, routes, known) };
  },

  async left(job, routes) {
    const found = await lookAtStaged(job, routes);
    const full = found.filter(isFull);
    const files = full.map(([{ from, write }]) => ({ from: hostPathOf(job.session, from), file: write.file }));
    const areIntact = await areLeftIntact(job.session, files);
    const arrived = new Map(full.filter((_, i) => areIntact[i]));
    const [begun, useless]: [Route[], Route[]] = [[], []];
    for (const [route, { type, size }] of found) {
      if (type === "file" && size < sizeOf(route) && isResumable(route.write.file)) begun.push(route);
      else if (!arrived.has(route)) useless.push(route);
    }
    await remove(job, useless);
    return { arrived, facts: factsAbout("begun", begun) };
  },

  async backup(job, routes) {
    const { intact, facts } = await withoutDamaged(job, routes);
    return { arrived: new Map(intact.map((route) => [route, route.write.kept!.stat])), facts };
  },

  async copy(job, routes) {
    const { intact, facts } = await withoutDamaged(job, routes);
    if (job.facts.hasLeftovers) await remove(job, intact);
    const copies = intact.map(({ source, from }) => ({ action: "copy", path: source!, to: from }) as const);
    // A server's own copy may bring the ACL of its source, in place of the folder's.
    await duplicate(job, copies, !job.facts.canCopy || intact.some(({ isInFolder }) => isInFolder));
    return { arrived: await confirm(job, intact), facts };
  },

  async bundle(job, routes) {
    await load(job, routes);
    const { sent, unpacked } = await sendInBundle(job, routes);
    // A bundle that failed half-way may have left more files, each of them confirmed.
    const arrived = await confirm(job, sent, unpacked);
    // Only these may have to go on into their folders, and any fact costs a round.
    const closed = [...arrived.keys()].filter(({ write }) => needsGroup(write.mode));
    return { arrived, facts: factsAbout("unpacked", closed) };
  },

  async upload(job, routes) {
    const { session, facts } = job;
    const { transport, spool, signal } = session;
    await load(job, routes);
    // No look for leftovers has covered the files that were to come from a backup.
    await remove(job, facts.hasLeftovers ? routes.filter(({ write }) => write.kept) : []);
    const track = trackProgress(session, "upload", routes.map(sizeOf));
    const uploadOf = ({ path, from, time, isInFolder, write: { file, mode } }: Route, attempt: number): Upload => {
      const progress = attempt === 1 ? track(file.size) : undefined;
      const isBegun = !isInFolder && knows(facts, "begun", path);
      return {
        path: hostPathOf(session, from),
        label: path,
        content: { size: file.size, open: () => watched(spool.get(file.hash).open(), signal) },
        // Writable until confirmed, so that a failed attempt can be repeated.
        options: { mode: mode | 0o600, time, onProgress: progress?.moved },
        insistsOnTime: true,
        send: attempt === 1 ? resumingChecked(session, file, isBegun) : undefined,
        onSent: progress?.done,
      };
    };
    transport.expect(routes.length);
    return { arrived: await uploadEachConfirmed(transport, inSendingOrder(routes), uploadOf, signal) };
  },
};

const sizeOf = ({ write }: Route): number => write.file.size;
const isFull = ([route, { type, size }]: [Route, Stat]): boolean => type === "file" && size === sizeOf(route);
const keptOf = (routes: readonly Route[]) => routes.flatMap(({ write }) => write.kept ?? []);

/**
 * Largest first, so that no long transfer is left running alone at the end. The smallest go between them: they wait for
 * round trips while the others fill the link.
 */
function inSendingOrder(routes: readonly Route[]): Route[] {
  const sorted = routes.toSorted((a, b) => sizeOf(b) - sizeOf(a));
  let [large, small] = [0, sorted.length - 1];
  return sorted.map((_, i) => sorted[i % (SMALL_BETWEEN + 1) === 0 ? large++ : small--]!);
}

/** Gives those at whose place something stands. */
async function lookAtStaged({ session }: Job, routes: readonly Route[]): Promise<[Route, Stat][]> {
  const stats = unwrap(await session.transport.stat(routes.map(({ from }) => hostPathOf(session, from))));
  return zip(routes, stats).flatMap(([route, stat]) => (stat ? [[route, stat]] : []));
}

/** Not every host lets a file be overwritten, least of all by another account. */
async function remove({ session }: Job, routes: readonly Route[]): Promise<void> {
  await session.transport.remove(routes.map(({ from }) => hostPathOf(session, from)));
}

/** Looks for those that are not known to have arrived, and removes any that is there in part. */
async function confirm(job: Job, routes: readonly Route[], known: Arrived = new Map()): Promise<Arrived> {
  const unsure = routes.filter((route) => !known.has(route));
  const found = await lookAtStaged(job, unsure);
  const parts = found.filter((pair) => !isFull(pair)).map(([route]) => route);
  await remove(job, parts);
  return found.length > 0 ? new Map([...known, ...found.filter(isFull)]) : known;
}

/** The check judged a backup's files by size and time. Here they are hashed, where the host can. */
async function withoutDamaged({ session }: Job, routes: Route[]): Promise<{ intact: Route[]; facts: Fact[] }> {
  const hashes = await hashKept(session, keptOf(routes));
  const damaged = routes.filter(({ write: { kept } }) => kept && (hashes.get(kept) ?? kept.hash) !== kept.hash);
  warnOfChanged(session, keptOf(damaged));
  const facts = [...factsAbout("no backup", damaged), ...factsAbout("no copy", damaged)];
  return { intact: routes.filter((route) => !damaged.includes(route)), facts };
}

/** The spool lacks the files that were to come from a backup. They are taken from there, or else from history. */
async function load({ session, supply }: Job, routes: readonly Route[]): Promise<void> {
  const unread = (): Route[] => routes.filter(({ write }) => !session.spool.has(write.file.hash));
  await downloadKept(session, keptOf(unread()));
  if (unread().length > 0) await supply.load?.(unread().map(({ path }) => path));
  if (unread().length === 0) return;
  throw new HgdeployError("failed", "the backup's copies of these files are unreadable or damaged", {
    items: unread().map(({ path }) => path),
    hint: "Deploy the revision that had them instead.",
  });
}
