// Brings each new file to the place that its route names. A way that fails is only reported.
import { posix } from "node:path";
import { together, zip } from "../../concurrency.ts";
import { HgdeployError } from "../../errors.ts";
import { needsGroup } from "../../plan/modes.ts";
import { trackProgress } from "../../session/progress.ts";
import { isResumable } from "../../session/resuming.ts";
import type { Session } from "../../session/session.ts";
import { hostPathOf } from "../../state/journal.ts";
import { unwrap } from "../../transport/host-error.ts";
import type { Stat } from "../../transport/stat.ts";
import { duplicate } from "../backup/keep.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import { noteTempFiles } from "../host/temp-files.ts";
import { areLeftIntact } from "../host/intact.ts";
import { downloadKept, hashKept, warnOfChanged } from "../host/kept.ts";
import { makeLinks } from "../host/overwrite.ts";
import { type Fact, type Facts, factsAbout, knows } from "../route/facts.ts";
import type { Route, Routes, StageWay } from "../route/routes.ts";
import { sendInBundle } from "./bundle.ts";
import { setModesAndTimes } from "./modes-and-times.ts";
import { upload } from "./send.ts";

interface Context {
  session: Session;
  plan: CheckedPlan;
  serial: number;
  facts: Facts;
}

/** Gives what the host shows of the files that arrived. For the others, the way is ruled out. */
type Way = (context: Context, routes: Route[]) => Promise<{ arrived: Map<Route, Stat>; facts?: Fact[] }>;

/** Gives all that is ready afterwards, whole and with its mode, group and time, and what has been found out. */
export async function fill(
  context: Context,
  { writes }: Routes,
  files: ReadonlyMap<string, Stat>,
): Promise<{ files: Map<string, Stat>; facts: Fact[] }> {
  const { session, serial } = context;
  const inSite = writes.flatMap(({ isInFolder, from }) => (isInFolder && !files.has(from) ? from : []));
  await noteTempFiles(session, serial, inSite);
  const ready = new Map(files);
  const follow = async (way: keyof typeof WAYS): Promise<Fact[]> => {
    const routes = writes.filter(({ stage }) => stage === way);
    const due = routes.filter(({ from }) => !files.has(from));
    const { arrived, facts = [] } =
      due.length > 0 ? await WAYS[way](context, due) : { arrived: new Map<Route, Stat>() };
    const missed = due.filter((route) => !arrived.has(route));
    // The files of an earlier round may need a later time by now.
    for (const route of routes) {
      const stat = files.get(route.from);
      if (stat && route.time !== undefined && stat.time !== route.time) arrived.set(route, stat);
    }
    const set = await setModesAndTimes(session, context.facts, arrived);
    for (const { from } of arrived.keys()) ready.delete(from);
    for (const [{ from }, stat] of set.stats) ready.set(from, stat);
    return [...(way === "upload" ? [] : factsAbout(`no ${way}`, missed)), ...facts, ...set.facts];
  };
  const found = await together((["ahead", "left", "backup", "copy", "bundle", "upload"] as const).map(follow));

  const links = writes.filter(({ stage, from }) => stage === "symlink" && !files.has(from));
  const texts = links.map(({ from, write }) => ({ path: hostPathOf(session, from), hash: write.file.hash }));
  await makeLinks(session, texts);
  for (const { from, write } of links) ready.set(from, { type: "link", size: write.file.size });
  const overwritten = writes.filter((route) => route.switch === "write");
  await load(context, overwritten);
  return { files: ready, facts: found.flat() };
}

const WAYS: Record<Exclude<StageWay, "move" | "symlink">, Way> = {
  async ahead({ session }, routes) {
    const sizes = routes.map(({ write }) => write.file.size);
    const track = trackProgress(session, "upload", sizes);
    const [arrived, missed] = [new Map<Route, Stat>(), [] as Route[]];
    for (const route of routes) {
      const name = posix.basename(route.from);
      const stat = (await session.state.ahead?.files.get(name))?.get(name);
      if (stat) track(stat.size).done();
      if (stat) arrived.set(route, stat);
      else missed.push(route);
    }
    return { arrived: await whole(session, missed, arrived) };
  },

  async left({ session }, routes) {
    const [full, begun, useless]: [[Route, Stat][], Route[], Route[]] = [[], [], []];
    for (const [route, stat] of zip(routes, await look(session, routes))) {
      const [size, { file }] = [stat?.type === "file" ? stat.size : Infinity, route.write];
      if (stat && size === file.size) full.push([route, stat]);
      else if (stat) (isResumable(file) && size < file.size ? begun : useless).push(route);
    }
    const files = full.map(([{ from, write }]) => ({ from: hostPathOf(session, from), file: write.file }));
    const areIntact = await areLeftIntact(session, files);
    await remove(session, [...useless, ...full.flatMap(([route], i) => (areIntact[i] ? [] : route))]);
    return { arrived: new Map(full.filter((_, i) => areIntact[i])), facts: factsAbout("begun", begun) };
  },

  async backup({ session }, routes) {
    const { intact, facts } = await withoutDamaged(session, routes);
    return { arrived: new Map(intact.map((route) => [route, route.write.kept!.stat])), facts };
  },

  async copy({ session, serial, facts: host }, routes) {
    const { intact, facts } = await withoutDamaged(session, routes);
    if (host.hasLeftovers) await remove(session, intact);
    const copies = intact.map(({ source, from }) => ({ action: "copy", path: source!, to: from }) as const);
    // A server's own copy may bring the ACL of its source, in place of the folder's.
    await duplicate(session, serial, copies, !host.canCopy || intact.some(({ isInFolder }) => isInFolder));
    return { arrived: await whole(session, intact), facts };
  },

  async bundle(context, routes) {
    const { session, plan, serial } = context;
    await load(context, routes);
    const { arrived, missed } = await sendInBundle(session, plan, await session.state.stage(serial), routes);
    // A bundle that failed half-way may have left more files, each of them confirmed.
    await whole(session, missed, arrived);
    // Only these may have to go on into their folders, and any fact costs a round.
    const closed = [...arrived.keys()].filter(({ write }) => needsGroup(write.mode));
    return { arrived, facts: factsAbout("unpacked", closed) };
  },

  async upload(context, routes) {
    const { session, facts } = context;
    await load(context, routes);
    // No look for leftovers has covered the files that were to come from a backup.
    await remove(session, facts.hasLeftovers ? routes.filter(({ write }) => write.kept) : []);
    const isBegun = ({ path, isInFolder }: Route): boolean => !isInFolder && knows(facts, "begun", path);
    return { arrived: await upload(session, routes, isBegun) };
  },
};

const keptOf = (routes: readonly Route[]) => routes.flatMap(({ write }) => write.kept ?? []);

async function look(session: Session, routes: readonly Route[]): Promise<(Stat | undefined)[]> {
  return unwrap(await session.transport.stat(routes.map(({ from }) => hostPathOf(session, from))));
}

/** Not every host lets a file be overwritten, least of all by another account. */
async function remove(session: Session, routes: readonly Route[]): Promise<void> {
  await session.transport.remove(routes.map(({ from }) => hostPathOf(session, from)));
}

/** Adds those that are there in full to `arrived`, and removes the parts of others. */
async function whole(
  session: Session,
  routes: readonly Route[],
  arrived = new Map<Route, Stat>(),
): Promise<Map<Route, Stat>> {
  const parts = [];
  for (const [route, stat] of zip(routes, await look(session, routes))) {
    if (stat?.type === "file" && stat.size === route.write.file.size) arrived.set(route, stat);
    else if (stat) parts.push(route);
  }
  await remove(session, parts);
  return arrived;
}

/** The check judged a backup's files by size and time. Here they are hashed, where the host can. */
async function withoutDamaged(session: Session, routes: Route[]): Promise<{ intact: Route[]; facts: Fact[] }> {
  const hashes = await hashKept(session, keptOf(routes));
  const damaged = routes.filter(({ write: { kept } }) => kept && (hashes.get(kept) ?? kept.hash) !== kept.hash);
  warnOfChanged(session, keptOf(damaged));
  const facts = [...factsAbout("no backup", damaged), ...factsAbout("no copy", damaged)];
  return { intact: routes.filter((route) => !damaged.includes(route)), facts };
}

/** The spool lacks the files that were to come from a backup. They are taken from there, or else from history. */
async function load({ session, plan }: Context, routes: readonly Route[]): Promise<void> {
  const unread = (): Route[] => routes.filter(({ write }) => !session.spool.has(write.file.hash));
  await downloadKept(session, keptOf(unread()));
  if (unread().length > 0) await plan.supply.load?.(unread().map(({ path }) => path));
  if (unread().length === 0) return;
  throw new HgdeployError("failed", "the backup's copies of these files are unreadable or damaged", {
    items: unread().map(({ path }) => path),
    hint: "Deploy the revision that had them instead.",
  });
}
