// What the manifest knows of a site as a whole.

export const OPERATIONS = ["deploy", "rollback", "restore", "repair", "adopt", "clean"] as const;

export type Operation = (typeof OPERATIONS)[number];

/** The settings that a site was deployed with. */
export interface SiteSettings {
  /** The target's name, and that of its configuration file. Both are null for a bare URL. */
  target: string | null;
  config: string | null;
  root: string;
  map?: Record<string, string>;
  preserve: string[];
  /** With what -I and -X said for that run. These three are absent before format 3. */
  include?: string[];
  exclude?: string[];
  /** Where the files of "extra" came from, as paths from the configuration's folder. */
  extra?: string[];
}

/** Where a revision stood when it was deployed, for the clones that lack it. */
export interface Provenance {
  /** The branch or bookmark that it was on. */
  branch: string | null;
  /** Its nearest ancestors, by their first 12 digits. */
  ancestors: string[];
  /** False if the clone's source was not known to have it. */
  isPushed: boolean;
  /** Stands for the clone, if someone there had it checked out, or had gone on from it. */
  clone: string | null;
  /** History's id of the configuration file, if the revision tracks that. */
  config?: string;
}

/** What a release is made of. It is known before any file is read or built. */
export interface Version {
  revision: string | null;
  /** The revision's date, which tells a late job from a new one in a clone that lacks the revision. */
  date: string | null;
  repository: { kind: "hg" | "git"; origins: string[] } | null;
  /** The first line of the commit's message. Like `provenance`, it is absent before format 3. */
  summary?: string;
  provenance?: Provenance;
  /** `key` stands for the command and its environment. */
  build?: { key: string };
  /** Set if its files came from a release file or another target, and not from a repository. */
  via?: { file: string } | { target: string };
}

/** What a host runs; the manifest's records are its tree. A backup holds a copy, so a rollback returns to all of it. */
export interface Release extends Version {
  /** Set when the files follow from the revision and these rules alone; the same pair then means nothing to do. */
  rules: string | null;
  /** Null until a deploy has recorded them. */
  settings: SiteSettings | null;
  /** The folders of the site that hold none of its files. */
  folders: string[];
  /** The entry of the log whose switch was left half done. Until that is settled, the files are of two revisions. */
  unfinished?: Unfinished;
}

export interface Unfinished {
  operation: Operation;
  id: number;
}

/** Says that a site is half switched, and how to go on. */
export function describeUnfinished({ operation, id }: Unfinished): [message: string, hint: string] {
  const message = `${operation} ${id} was interrupted, so the site has both old and new files`;
  if (operation === "rollback") return [message, 'Run "hgdeploy rollback" to finish it.'];
  const again = operation === "deploy" ? "Deploy again" : `Run that ${operation} again`;
  return [message, `${again} to finish it, or take it back with "hgdeploy rollback".`];
}

export const NO_RELEASE: Release = {
  revision: null,
  date: null,
  repository: null,
  rules: null,
  settings: null,
  folders: [],
};

/** Whether a release is known, from its own record, to come after a revision. */
export function descendsFrom({ provenance }: Version, revision: string | null): boolean {
  return revision !== null && provenance?.ancestors.includes(revision.slice(0, 12)) === true;
}

/** Whether their records show a common ancestor, and neither as the other's. */
export function haveForked(a: Version, b: Version): boolean {
  if (a.revision === b.revision || descendsFrom(a, b.revision) || descendsFrom(b, a.revision)) return false;
  return a.provenance?.ancestors.some((ancestor) => descendsFrom(b, ancestor)) === true;
}

/** Undefined where that can't be told, since a shallow clone knows no first revision. */
export function isSameRepository({ repository: a }: Version, { repository: b }: Version): boolean | undefined {
  if (!a || !b) return undefined;
  if (a.kind !== b.kind) return false;
  if (a.origins.length === 0 || b.origins.length === 0) return undefined;
  return a.origins.some((origin) => b.origins.includes(origin));
}

/** A freeze of a site. */
export interface Hold {
  reason: string;
  who: string;
  /** ISO 8601. */
  time: string;
}

export function describeHold({ reason, who, time }: Hold): string {
  return `on hold since ${time.replace(/\.\d+/, "")}, by ${who}: ${reason}`;
}

export const WAYS_BACK = ["rollback", "health check", "restore", "deploy", "adopt"] as const;

/** A revision that `sync` leaves alone, until someone deploys it. */
export interface TakenBack {
  revision: string;
  by: (typeof WAYS_BACK)[number];
  who: string;
  /** ISO 8601. */
  time: string;
}
