import type { Policy } from "../history/history.ts";
import type { HostSettings } from "../transport/settings.ts";
import type { Build } from "./build.ts";
import type { Hooks } from "./hook.ts";
import type { Webhook } from "./notify.ts";

/** Files from outside history. */
export interface Extra {
  /** An absolute local file or folder. */
  from: string;
  /** Its path in the site; "" is the site's root. */
  to: string;
  /** `to` was written with a trailing slash, so a single file keeps its name below it. */
  intoFolder?: boolean;
  /** Fill in ${NAME} from the environment. The result is never shown. */
  template: boolean;
}

export type BackupStore = { type: "host" } | { type: "off" } | { type: "local"; folder: string };

export interface OtherVersion {
  /** The target's keys as they are written there, and those that differ from the file on disk. */
  keys: Readonly<Record<string, unknown>>;
  differing: string[];
  /** The targets that only it has. */
  newTargets: string[];
  /** Undefined if it lacks the target. */
  selection: Pick<Target, "root" | "map" | "include" | "exclude" | "preserve"> | undefined;
  resolve(): Promise<Target>;
}

/** One target with defaults applied, variables filled in and local paths made absolute. */
export interface Target {
  name: string;
  /** The URL without a password, for messages. */
  url: string;
  host: HostSettings;
  rev: string | undefined;
  build?: Build;
  /** The folder of the repository that becomes the site; "" is all of it. */
  root: string;
  /** The folders below `root` that have another name in the site. */
  map: Record<string, string> | undefined;
  /** The code page of the names in history that are not UTF-8. */
  repositoryEncoding?: string;
  /** Empty: everything. */
  include: string[];
  exclude: string[];
  preserve: string[];
  /** Site paths at which a link on the host counts as the folder that it leads to. */
  followLinks: string[];
  /** The first two without -I and -X, which are for one run. */
  lasting: { include: string[]; exclude: string[] };
  extra: Extra[];
  /** Relative to the site's folder unless it starts with "/". May lead outside the site with "../". */
  stateDir: string;
  /** `isKeepDefault`: no `keep` was set, so the one that the host has on record counts. */
  backup: { store: BackupStore; keep: number; isKeepDefault?: boolean };
  /** Removed files that match stay on the host for so long. */
  linger?: { patterns: string[]; seconds: number };
  /** True if it has no name of its own, as with a bare URL. */
  isUnnamed?: boolean;
  /** For a bare URL: the target that the repository's configuration has for the same site. */
  configuredAs?: { name: string; refusesSecrets: boolean };
  /** How long a silent holder keeps the lock. */
  lockLeaseSeconds: number;
  policy: Policy;
  /** What to do about files that look like secrets, and the patterns of those that may be published. */
  secrets: { mode: "warn" | "refuse" | "allow"; except: string[] };
  /** Ends in "/". */
  siteUrl: string | undefined;
  /** The folder of the site that `siteUrl` serves; "" is all of it. */
  publicDir: string;
  bundle: boolean;
  /** Whether bundle mode empties PHP's opcode cache. */
  resetOpcache: boolean;
  hooks: Hooks;
  notify?: Webhook[];
  maintenance: { path: string; content: string } | undefined;
  /** The configuration file, which is never sent; undefined with a bare URL. */
  configFile: string | undefined;
  /** What else that file says. */
  configuration?: {
    otherTargets: string[];
    /** The folders of this site that are the sites of other targets. */
    innerSites(): string[];
    /** What another version of the file says of this target. */
    inVersion(bytes: Buffer, shown: string): OtherVersion;
  };
  /** Where local commands run: the configuration's folder, else the current one. */
  folder: string;
  /** The environment that variables, templates and commands read. */
  env: Readonly<Record<string, string | undefined>>;
  /** Replaces each secret that this target has seen so far with "***". */
  mask(this: void, text: string): string;
  /** Makes a further secret known to `mask`. */
  hide(secret: string): void;
}
