// How far a switch has got, as the live files tell.
import { posix } from "node:path";
import { allFoldersOf, parentOf } from "../../content/paths.ts";
import type { RecordChanges, Stamp } from "../../plan/files.ts";
import { foldCase } from "../../plan/letter-case.ts";
import type { Session } from "../../session/session.ts";
import { changesIn, type Journal, type Operation } from "../../state/journal.ts";
import type { Manifest, ManifestUpdate } from "../../state/manifest.ts";
import { fromRows } from "../../state/rows.ts";
import { takenBackIn } from "../../state/version-1.ts";
import { type HostError, isFault, outcomeOf } from "../../transport/host-error.ts";
import { type Found, identify, ignoresCase, look } from "../host/inspect.ts";
import { linkAbove } from "../host/links.ts";

/** No update means that no live file was changed. `undone` is given if every other change is done. */
export async function findProgress(
  session: Session,
  manifest: Manifest,
  journal: Journal,
): Promise<{ update?: ManifestUpdate; emptied: string[]; undone?: Set<Operation> }> {
  const steps = changesIn(journal.operations);
  const made = journal.operations.flatMap((one) => (one.action === "mkdir" ? one.path : []));
  const { stats, found, unknown } = await lookAtSwitched(session, steps, made);

  // On a host that ignores letter case, a file that was removed seems to live on in its new spelling.
  const arrived = steps.filter(({ path, after }) => after && found.get(path)?.hash === after.hash);
  const spellings = new Set(arrived.map(({ path }) => foldCase(path)));
  const respelled = steps.filter(({ path, after }) => !after && spellings.has(foldCase(path)));
  if (respelled.length > 0 && (await ignoresCase(session))) for (const { path } of respelled) found.delete(path);

  const records: RecordChanges = fromRows(journal.records);
  const emptied = new Set(made);
  const stepPaths = new Set(steps.map(({ path }) => path));
  const undone = new Set<Operation>();
  let done = 0;
  for (const { operation, path, before, after } of steps) {
    const now = found.get(path);
    // A link that was made since hides what became of the paths behind it.
    const link = linkAbove(stats, path);
    const isSeen = !unknown.has(path) && (link === undefined || stepPaths.has(link));
    const verdict = isSeen ? verdictOf(before, after, now, operation.action === "write") : "unclear";
    if (verdict === "untouched") undone.add(operation);
    if (verdict === "done") {
      done++;
      if (!after) for (const folder of allFoldersOf([path])) emptied.add(folder);
    } else if (verdict === "half done") {
      // Under an id that no tree has. A file that the manifest was not to know stays unknown.
      const planned = records.get(path);
      records.set(path, now && planned ? { ...planned, id: "", hash: now.hash, size: now.size, time: null } : null);
    } else {
      // The old record stands, and a later check finds any edit.
      records.delete(path);
    }
  }

  const folders = [...emptied].filter((folder) => stats.get(folder)?.type === "folder");
  if (undone.size === steps.length) return { emptied: folders };
  const interrupted = done < steps.length;
  const { previous, release } = journal;
  const repository = previous.repository ?? release.repository;
  const { operation, id } = journal.entry;
  const unfinished = previous.revision === release.revision ? previous.unfinished : { operation, id };
  const halfWay = { ...previous, repository, settings: previous.settings ?? release.settings, rules: null, unfinished };
  const entry = { ...journal.entry, interrupted };
  const takenBack = journal.takenBack ?? takenBackIn([...manifest.log, entry]);
  const update = { release: interrupted ? halfWay : release, records, takenBack, entry };
  return { update, emptied: folders, undone: done + undone.size === steps.length ? undone : undefined };
}

/** "unclear" steps may have been done, so their backup must stay. */
function verdictOf(
  before: Stamp | null,
  after: Stamp | null,
  now: Found | undefined,
  inPlace: boolean,
): "untouched" | "done" | "half done" | "unclear" {
  if (now && now.hash === before?.hash && now.hash === after?.hash) {
    // Only the mode was to change.
    if (now.time === null || before.time === after.time) return "unclear";
    return now.time === after.time ? "done" : "untouched";
  }
  if (now?.hash === before?.hash) return "untouched";
  if (now?.hash === after?.hash) return "done";
  // Caught between two renames, or half overwritten. Anything else is an edit made since.
  return !now || (inPlace && after !== null && now.size < after.size) ? "half done" : "unclear";
}

/** What now stands at the paths of a switch. */
async function lookAtSwitched(session: Session, steps: ReturnType<typeof changesIn>, folders: string[]) {
  // What the host refuses to show may be why the switch failed, and must not block every later run.
  const unknown = new Map<string, HostError>();
  const stats = await look(session, [...steps.map(({ path }) => path), ...folders], { unknown });
  const awaited = steps.flatMap(({ path, before }) => (!before && unknown.has(path) ? path : []));
  for (const path of await unlisted(session, awaited)) unknown.delete(path);

  const stamps = new Map(steps.map(({ path, before, after }) => [path, [before ?? [], after ?? []].flat()]));
  const read = (paths: readonly string[]): Promise<Map<string, Found>> =>
    identify(session, paths, stats, { known: (path) => stamps.get(path)! }).catch(async (error: unknown) => {
      if (!isFault(error, "denied", "unsupported")) throw error;
      if (paths.length === 1) {
        unknown.set(paths[0]!, error);
        return new Map<string, Found>();
      }
      const half = paths.length >> 1;
      return new Map([...(await read(paths.slice(0, half))), ...(await read(paths.slice(half)))]);
    });
  return { stats, found: await read([...stamps.keys()]), unknown };
}

/** A host that forbids a name answers no question about it, but its folder's listing shows that it never arrived. */
async function unlisted({ transport, livePath }: Session, paths: readonly string[]): Promise<string[]> {
  const absent = [];
  for (const folder of new Set(paths.map(parentOf))) {
    const listing = await outcomeOf(transport.list(livePath(folder)));
    if (!listing.ok) continue;
    const names = new Set(listing.value.map(({ name }) => name));
    absent.push(...paths.filter((path) => parentOf(path) === folder && !names.has(posix.basename(path))));
  }
  return absent;
}
