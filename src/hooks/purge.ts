import { posix } from "node:path";
import { foldersOf, isWithin, joinPath, wayBetween } from "../content/paths.ts";
import { HgdeployError } from "../errors.ts";
import { compilePatterns } from "../plan/patterns.ts";
import { isFault, unwrap } from "../transport/host-error.ts";
import type { ListEntry, Outcome, Transport } from "../transport/transport.ts";
import type { ActionContext, HookContext } from "./context.ts";
import { stateDirInSite } from "../config/state-dir.ts";

/** Small enough that a time-out stops the work soon. */
const BATCH = 500;

interface Purge {
  transport: Transport;
  signal: AbortSignal;
  /** Some FTP servers list a link to a folder as a folder. */
  linksMayHide: boolean;
  /** By the host's path. */
  isSpared(path: string): boolean;
  /** One for each path that could not be removed. */
  failures: string[];
}

/**
 * Empties a folder of the site, and keeps the folder. Links in it are removed, never followed. As in a deploy, what
 * belongs to the release or to a site of its own stays, and so does what is preserved for its own sake.
 */
export async function purge(path: string, transport: Transport, context: ActionContext): Promise<void> {
  const { target, signal } = context;
  const state = stateDirInSite(transport.root, target.stateDir)?.toLowerCase();
  if (state !== undefined && (isWithin(state, path.toLowerCase()) || isWithin(path.toLowerCase(), state))) {
    throw new HgdeployError("usage", `${path} overlaps hgdeploy's state folder`, { hint: 'Move "stateDir".' });
  }
  const recorded = await context.recorded?.();
  // A pattern that covers the folder, or any name in it, only keeps deploys out of what is to be purged.
  const isPreserved = compilePatterns(target.preserve.filter((one) => !compilePatterns([one])(`${path}/\0`)));
  const inner = target.configuration?.innerSites() ?? [];
  const isSpared = (full: string): boolean => {
    const inSite = wayBetween(transport.root, full);
    return recorded?.has(inSite) === true || isPreserved(inSite) || inner.includes(inSite);
  };
  const job: Purge = { transport, signal, linksMayHide: target.host.protocol === "ftp", isSpared, failures: [] };
  if (!(await isRealFolder(path, job, target.followLinks))) return;
  const folders = [...foldersOf(path), path];
  const states = await transport.stat(folders.map((folder) => joinPath(transport.root, `${folder}/.hgdeploy`)));
  const other = folders.find((folder, i) => inner.includes(folder) || (states[i]?.ok && states[i].value));
  if (other !== undefined) return context.warn(`${path} is not purged, as ${other} is a site of its own`);
  await emptyOrFail(path, job);
}

/** The same for the site's own folder, which no rule protects. `isSpared` gets the host's paths. */
export function emptySite(
  { transport, target, signal }: Pick<HookContext, "target" | "signal"> & { transport: Transport },
  isSpared: Purge["isSpared"] = () => false,
): Promise<void> {
  const linksMayHide = target.host.protocol === "ftp";
  return emptyOrFail("", {
    transport,
    signal: signal ?? new AbortController().signal,
    linksMayHide,
    isSpared,
    failures: [],
  });
}

async function emptyOrFail(path: string, job: Purge): Promise<void> {
  await empty(joinPath(job.transport.root, path), job);
  if (job.failures.length === 0) return;
  throw new HgdeployError(
    "failed",
    `${job.failures.length} of the paths in ${path || "the site"} could not be removed`,
    {
      items: job.failures.slice(0, 10),
      hint: 'Files that the web server made may belong to it alone. Let the site remove them, through an "http" hook.',
    },
  );
}

/** False if it is missing. A link on the way could lead anywhere, and is an error unless it is to be followed. */
async function isRealFolder(path: string, job: Purge, followLinks: readonly string[]): Promise<boolean> {
  for (const step of [...foldersOf(path), path]) {
    const full = joinPath(job.transport.root, step);
    const [found] = unwrap(await job.transport.stat([full]));
    if (!found) return false;
    if (found.type === "link" && followLinks.includes(step)) continue;
    const siblings = job.linksMayHide ? (await list(posix.dirname(full), job)).entries : [];
    if (found.type === "link" || siblings.some(({ name, type }) => name === posix.basename(full) && type === "link")) {
      throw new HgdeployError("failed", `${step} is a link, which purge does not follow`, {
        hint: `Name the real folder, or add "${step}" to "followLinks".`,
      });
    }
    if (found.type !== "folder") throw new HgdeployError("failed", `${step} is not a folder`);
  }
  return true;
}

/** A listing that is cut short shows more once its first part is gone. Files that the site adds meanwhile stay. */
async function empty(folder: string, job: Purge): Promise<void> {
  const seen = new Set<string>();
  for (;;) {
    const { entries, whole } = await list(folder, job);
    if (entries.some(({ name }) => name === ".hgdeploy")) return;
    const fresh = entries.filter(({ name }) => !seen.has(name) && !job.isSpared(joinPath(folder, name)));
    for (const { name } of fresh) seen.add(name);
    for (let at = 0; at < fresh.length; at += BATCH) await removeAll(folder, fresh.slice(at, at + BATCH), job);
    if (whole) return;
    if (fresh.length === 0) return void job.failures.push(`${folder}: the host never lists all of it`);
  }
}

async function removeAll(folder: string, entries: ListEntry[], job: Purge): Promise<void> {
  const { transport, signal } = job;
  const pathsOf = (folders: boolean) =>
    entries.filter(({ type }) => (type === "folder") === folders).map(({ name }) => joinPath(folder, name));
  const [files, folders] = [pathsOf(false), pathsOf(true)];
  signal.throwIfAborted();
  note(files, await transport.remove(files), job);
  // Deleting it as a file removes a link, and fails on a real folder.
  if (job.linksMayHide && folders.length > 0) await transport.remove(folders);

  const waiting = folders.values();
  const work = async () => {
    for (const inner of waiting) await removeFolder(inner, job);
  };
  await Promise.all(Array.from({ length: Math.min(transport.window, folders.length) }, work));
}

/** Some hosts remove a folder with all that is in it, through links too. So a whole listing must show it empty. */
async function removeFolder(folder: string, job: Purge): Promise<void> {
  const isEmpty = async () => {
    const { entries, whole } = await list(folder, job);
    return whole && entries.length === 0;
  };
  try {
    await empty(folder, job);
    if (!(await isEmpty())) return;
    const outcomes = await job.transport.removeFolders([folder]);
    if (!outcomes[0]?.ok && (await isEmpty())) note([folder], outcomes, job);
  } catch (error) {
    if (!isFault(error, "denied")) throw error;
    job.failures.push(`${folder}: ${error.message}`);
  }
}

async function list(folder: string, { transport, signal }: Purge): Promise<{ entries: ListEntry[]; whole: boolean }> {
  signal.throwIfAborted();
  try {
    return { entries: await transport.list(folder), whole: true };
  } catch (error) {
    if (isFault(error, "missing")) return { entries: [], whole: true };
    if (isFault(error, "incomplete")) return { entries: error.entries ?? [], whole: false };
    throw error;
  }
}

function note(paths: string[], outcomes: Outcome[], { failures }: Purge): void {
  for (const [index, outcome] of outcomes.entries()) {
    if (!outcome.ok) failures.push(`${paths[index]}: ${outcome.error.message}`);
  }
}
