// Whose state is this? A host may hold several sites, side by side or inside each other, and a state folder may move.
import { posix } from "node:path";
import { together } from "../../concurrency.ts";
import { isPreviewTarget } from "../../config/previews.ts";
import { isSafePath, isWithin, joinPath, wayBetween } from "../../content/paths.ts";
import { HgdeployError } from "../../errors.ts";
import { isManaged } from "../../plan/files.ts";
import type { Session } from "../../session/session.ts";
import { StateFolder } from "../../state/folder.ts";
import { type Manifest, readManifest } from "../../state/manifest.ts";
import { ifKnown, ignoring, isFault } from "../../transport/host-error.ts";
import type { ListEntry } from "../../transport/transport.ts";

const USUAL_STATE_DIR = ".hgdeploy";
const SAMPLE = 20;
const MOST_SEARCHED = 24;

/** A site with a state folder of its own. */
interface OtherSite {
  /** Its folder, from that of this site. */
  folder: string;
  stateDir: string;
  manifest: Manifest;
}

type Entry = Pick<ListEntry, "name" | "type">;

/** Any answer but a lost link means that there is nothing to be found there. */
export function orNothing<T>(asking: Promise<T>): Promise<T | undefined> {
  return asking.catch((error: unknown) => {
    if (!(error instanceof HgdeployError) || isFault(error, "connection")) throw error;
    return undefined;
  });
}

/** Undefined if the folder can't be read as a state. */
export function manifestIn(state: StateFolder): Promise<Manifest | undefined> {
  return orNothing(state.list().then(() => readManifest(state)));
}

/** The site that a folder is the state of, if it is one. The folder is given as "stateDir" would be. */
export async function siteOfState({ transport }: Session, stateDir: string): Promise<OtherSite | undefined> {
  const state = new StateFolder(transport, stateDir);
  const manifest = await manifestIn(state);
  if (!manifest?.site) return undefined;
  const { folder, way } = manifest.site;
  return {
    folder: folder === transport.root ? "" : wayBetween(transport.root, posix.join(state.path, way)),
    stateDir,
    manifest,
  };
}

/** Refuses a manifest that describes another site. One that was moved, or whose site was, is known by its files. */
export async function requireOwnState(session: Session, manifest: Manifest): Promise<void> {
  const { state, transport } = session;
  const { site } = manifest;
  if (!site || site.way === state.wayToSite || site.folder === transport.root) return;
  const sample = [...(await manifest.files())].filter(([, record]) => isManaged(record)).slice(0, SAMPLE);
  const matchesIn = async (folder: string): Promise<number> => {
    const stats = await ifKnown(transport.stat(sample.map(([path]) => joinPath(folder, path))));
    return sample.filter(
      ([, { size, time }], i) => stats[i]?.size === size && (time ?? stats[i].time) === stats[i].time,
    ).length;
  };
  const elsewhere = [posix.join(state.path, site.way), ...(site.folder === null ? [] : [site.folder])];
  const [here = 0, ...there] = await together([transport.root, ...elsewhere].map(matchesIn));
  if (here > Math.max(...there) && here * 2 >= sample.length) return;
  throw new HgdeployError("usage", `the state in ${state.path} belongs to the site at "${site.way}" from there`, {
    hint: 'Give each site a "stateDir" of its own.',
  });
}

/** What becomes a preview is removed one day, so no command may make one of a folder that is in use. */
export async function requireFreeForPreview({ transport, state, target }: Session, manifest: Manifest): Promise<void> {
  const isOwn = manifest.serial > 0 ? manifest.release.settings?.target === target.name : state.all("stage").length > 0;
  if (!isPreviewTarget(target.name) || isOwn) return;
  const entries = (await transport.list(transport.root).catch(ignoring("missing"))) ?? [];
  if (manifest.serial === 0 && entries.every(({ name }) => name === state.sitePath)) return;
  throw new HgdeployError("refused", `${transport.root} is in use on the host, and is no preview`, {
    hint: "Nothing was changed. Give this preview another name, as with --name.",
  });
}

/** For a site that seems new but is not empty: looks for its state among the folders in it and beside it. */
export async function findOtherState(session: Session): Promise<string | undefined> {
  const inside = (await listingOf(session, "")).filter(({ name }) => name !== session.state.sitePath);
  if (inside.length === 0) return undefined;
  const usual = { name: USUAL_STATE_DIR, type: "folder" } as const;
  const sites = await sitesAmong(session, [usual, ...inside, ...(await listingOf(session, ".."))]);
  return sites.find(({ folder }) => folder === "")?.stateDir;
}

/** The sites inside this one that no listing of it shows: configured, or with their state beside this site or its state. */
export async function unlistedSites(session: Session): Promise<string[]> {
  const { transport, state, target } = session;
  const parents = new Set(["..", ...(state.sitePath ? [] : [wayBetween(transport.root, posix.dirname(state.path))])]);
  const listings = await together([...parents].map((parent) => listingOf(session, parent)));
  const found = (await sitesAmong(session, listings.flat())).filter(isNested);
  return [...found.map(({ folder }) => folder), ...(target.configuration?.innerSites() ?? [])];
}

/** Its names are paths from the site's folder. */
async function listingOf({ transport }: Session, folder: string): Promise<Entry[]> {
  const entries = (await orNothing(transport.list(posix.join(transport.root, folder)))) ?? [];
  return entries.map(({ name, type }) => ({ name: posix.join(folder, name), type }));
}

/** The sites whose state is one of these folders. It tries only the likeliest. */
async function sitesAmong(session: Session, entries: readonly Entry[]): Promise<OtherSite[]> {
  const { transport, state } = session;
  const unlikeliness = (name: string): number =>
    /deploy|state/i.test(name) ? 0 : /(?:^|\/)[._][^./]/.test(name) ? 1 : 2;
  const folders = new Set(entries.flatMap(({ name, type }) => (type === "folder" ? name : [])));
  const candidates = [...folders]
    .filter((name) => ![state.path, transport.root].includes(posix.join(transport.root, name)))
    .sort((a, b) => unlikeliness(a) - unlikeliness(b))
    .slice(0, MOST_SEARCHED);
  return (await together(candidates.map((name) => siteOfState(session, name)))).flatMap((site) => site ?? []);
}

export function isNested(site: OtherSite | undefined): site is OtherSite {
  return site !== undefined && isSafePath(site.folder);
}

/** Which of these folders are sites of their own, as far as a state folder of the usual name or of ours shows it. */
export async function probeNestedSites(session: Session, folders: Iterable<string>): Promise<OtherSite[]> {
  const { transport, livePath, target } = session;
  const names = new Set([USUAL_STATE_DIR, ...(isSafePath(target.stateDir) ? [target.stateDir] : [])]);
  const paths = [...folders].flatMap((folder) => [...names].map((name) => joinPath(folder, name)));
  const stats = await ifKnown(transport.stat(paths.map(livePath), { needsNoProof: true }));
  const states = paths.filter((_, i) => stats[i]?.type === "folder");
  return (await together(states.map((path) => siteOfState(session, path)))).filter(isNested);
}

/** The paths that one of those sites manages. A preview has all of its folder, which goes with it. */
export async function managedByOthers(
  sites: readonly OtherSite[],
  files: readonly { path: string }[],
): Promise<{ path: string; site: string }[]> {
  const found = [];
  for (const { folder, manifest } of sites) {
    const theirs = await manifest.files();
    const isPreview = isPreviewTarget(manifest.release.settings?.target ?? "");
    for (const { path } of files) {
      if (isWithin(folder, path) && (isPreview || isManaged(theirs.get(path.slice(folder.length + 1)))))
        found.push({ path, site: folder });
    }
  }
  return found;
}
