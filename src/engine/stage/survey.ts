// What the host allows, found out while the files are on their way.
import { randomUUID } from "node:crypto";
import { posix } from "node:path";
import { eachAtOnce, together, zip } from "../../concurrency.ts";
import { contentOf } from "../../content/content.ts";
import { joinPath, parentOf } from "../../content/paths.ts";
import { sha256 } from "../../content/spool.ts";
import { HgdeployError } from "../../errors.ts";
import { mayWrite } from "../../plan/modes.ts";
import { isFault, type Outcome, outcomeOf, unwrap } from "../../transport/host-error.ts";
import { some } from "../../wording.ts";
import { tempName, noteTempFiles } from "../host/temp-files.ts";
import type { Job } from "../job.ts";
import { type Fact, factsAbout } from "../route/facts.ts";
import { type Home, homesIn, type Route } from "../route/routes.ts";

/** Fails if the account can't write to a folder that the plan changes. Finds those that lie on another mount. */
export async function surveyFolders(job: Job): Promise<Fact[]> {
  const { plan } = job;
  const homeOf = homesIn(plan);
  const paths = [...plan.writes, ...plan.removals, ...plan.newFolders].map(({ path }) => path);
  const homes = [...new Set(paths.map(homeOf))];
  const [closed, mounted] = await together([closedOf(job, homes), onOtherMounts(job, homes)]);
  if (closed.size === 0) return factsAbout("other mount", mounted);
  const folders = some([...closed.keys()].map(({ path }) => path || "the site's top folder"));
  throw new HgdeployError("failed", `this account may not write in ${folders}: ${[...closed.values()][0]}`, {
    items: paths.filter((path) => closed.has(homeOf(path))),
    hint: "Give it the right to write there, or exclude those paths.",
  });
}

/** A mode only raises the doubt: ACLs, further groups and virtual accounts don't show in it. Gives the host's words. */
async function closedOf({ session, serial }: Job, homes: readonly Home[]): Promise<Map<Home, string>> {
  const { transport, state } = session;
  const closed = new Map<Home, string>();
  const doubtful = homes.filter(({ stat }) => stat && mayWrite(stat, state.sample?.ownership) === false);
  if (doubtful.length === 0) return closed;
  const paths = doubtful.map(({ path }) => joinPath(path, tempName(posix.basename(state.path), randomUUID())));
  await noteTempFiles(session, serial, paths);
  const probes = paths.map(session.livePath);
  await eachAtOnce(zip(doubtful, probes), transport.window, async ([home, probe]) => {
    const sent = await outcomeOf(transport.upload(probe, contentOf("")));
    if (sent.ok) return;
    if (!isFault(sent.error, "denied")) throw sent.error;
    closed.set(home, sent.error.message.slice(sent.error.message.lastIndexOf(probe) + probe.length).replace(/^: /, ""));
  });
  await transport.remove(probes);
  return closed;
}

/**
 * Linux compares the mounts of a rename before it looks for the file, so renaming one that isn't there tells, and
 * changes nothing. FTP looks first, but some of its servers show the device, or an earlier switch found out.
 */
async function onOtherMounts({ session, serial }: Job, homes: readonly Home[]): Promise<Home[]> {
  const { transport, state, target, livePath } = session;
  const asked = homes.filter(({ path }) => path !== "" || state.sitePath === undefined);
  if (target.host.protocol === "ftp" || !transport.capabilities.pipelining || asked.length === 0) {
    const own = state.sample?.device;
    return homes.filter((home) => state.has(markOf(home)) || (own !== undefined && (home.stat?.device ?? own) !== own));
  }
  const stage = await state.stage(serial);
  const moves = [stage, ...asked.map(({ path }) => livePath(path))].map((folder, i) => ({
    from: joinPath(stage, `absent-${i}`),
    to: joinPath(folder, "hgdeploy-absent"),
  }));
  const [isTelling, ...reaches] = (await transport.rename(moves)).map(
    (one) => !one.ok && isFault(one.error, "missing"),
  );
  return isTelling ? asked.filter((_, i) => !reaches[i]) : [];
}

/** Tells later runs that no rename reaches their folders. The state folder's listing is all they need for that. */
export async function markOtherMounts({ session: { state, transport } }: Job, routes: readonly Route[]): Promise<void> {
  await transport.makeFolders([...new Set(routes.map(({ home }) => state.pathOf(markOf(home))))]);
}

function markOf({ path }: Home): string {
  return `apart-0-${sha256(path).slice(0, 32)}`;
}

/** Where deletes are forbidden, files are renamed away. That is no way out for these. */
export async function requireRemovable({ session, serial, plan }: Job): Promise<void> {
  const { bareTransport: host, foldersWithoutDeletes } = session.state;
  const trial = async (name: string): Promise<string> => joinPath(await session.state.stage(serial), name);

  const held = plan.removals.flatMap(({ path }) => (foldersWithoutDeletes.has(parentOf(path)) ? path : []));
  if (held.length > 0) throw cannotRemove("this host forbids deletes in the folders of these files", held);

  const links = plan.removals.flatMap(({ path, old }) => (old.type === "link" ? path : []));
  if (links.length > 0) {
    const path = await trial("file-to-remove");
    await host.upload(path, contentOf(""));
    if (isForbidden(await host.remove([path])))
      throw cannotRemove("this host forbids deletes, so these links can't be removed", links);
  }

  const folders = plan.foldersInTheWay.flatMap(({ path, required }) => (required ? path : []));
  if (folders.length > 0) {
    const path = await trial("folder-to-remove");
    unwrap(await host.makeFolders([path]));
    if (isForbidden(await host.removeFolders([path])))
      throw cannotRemove("this host forbids removing folders, and these stand where a file goes", folders);
  }
}

function isForbidden(outcomes: readonly Outcome[]): boolean {
  return outcomes.some((outcome) => !outcome.ok && isFault(outcome.error, "denied", "unsupported"));
}

function cannotRemove(message: string, items: readonly string[]): HgdeployError {
  const hint = "Remove them in the host's control panel, or have the provider do it, then run this again.";
  return new HgdeployError("failed", message, { items, hint });
}
