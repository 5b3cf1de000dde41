import { existsSync } from "node:fs";
import { basename, join, relative, sep } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Target } from "../config/target.ts";
import { sha256 } from "../content/spool.ts";
import type { Release, SiteSettings } from "../plan/release.ts";
import { makeRules, type Rules } from "../plan/rules.ts";
import type { Session } from "./session.ts";

export function settingsOf({
  name,
  isUnnamed,
  configFile,
  root,
  map,
  preserve,
  include,
  exclude,
  extra,
  folder,
}: Target): SiteSettings {
  return {
    target: isUnnamed ? null : name,
    config: configFile ? basename(configFile) : null,
    root,
    ...(map && { map }),
    preserve,
    include,
    exclude,
    extra: extra.map(({ from }) => relative(folder, from).replaceAll(sep, "/")),
  };
}

/** Whether the release was deployed by another configuration file, which lies beside the target's. */
export function hasOtherConfig({ configFile, folder }: Target, { settings }: Release): boolean {
  const name = settings?.config;
  return !!configFile && !!name && name !== basename(configFile) && existsSync(join(folder, name));
}

export function resetsCacheOf({ bundle, resetOpcache, siteUrl }: Target): boolean {
  return bundle && resetOpcache && siteUrl !== undefined;
}

/** A site is a folder of an account on a host, by whichever protocol it is reached. A copy elsewhere is another site. */
export function siteIdOf({ target: { host }, transport }: Session): string {
  const account = host.protocol === "file" ? [] : [host.host.toLowerCase(), host.user];
  return sha256(JSON.stringify([...account, transport.root])).slice(0, 16);
}

/** The rules for an operation that has no revision. What the site preserves holds for a bare URL and an older checkout. */
export async function rulesOf(session: Session, release: Release): Promise<Rules> {
  const { target, state } = session;
  const both = preserved(target, release);
  const isLacking = both.some((pattern) => !target.preserve.includes(pattern));
  const preserve = isLacking && (target.isUnnamed || (await mayLackConfig(session, release))) ? both : target.preserve;
  return makeRules({ ...target, preserve }, state.sitePath ? [state.sitePath] : []);
}

function preserved({ preserve }: Target, { settings }: Release): string[] {
  return [...new Set([...preserve, ...(settings?.preserve ?? [])])];
}

/** Whether the release brought a configuration, and the working copy is not known to include it. */
export async function mayLackConfig({ source }: Session, { provenance, revision }: Release): Promise<boolean> {
  const history = provenance?.config && (await source.history().catch(() => undefined));
  if (!history || revision === null) return false;
  const checkedOut = (await history.checkedOut())?.id;
  return (
    checkedOut === undefined || !(await history.lookup(revision)) || !(await history.isAncestor(revision, checkedOut))
  );
}

/** Whether this run has a bare URL for a site that a configuration looks after. */
export function isVisiting({ isUnnamed }: Target, { settings }: Release): boolean {
  return isUnnamed === true && (settings?.target ?? null) !== null;
}

/** The session for a revision's tree. On a visit, what the site preserves holds for that too. */
export function withRecordedRules(session: Session, release: Release): Session {
  if (!isVisiting(session.target, release)) return session;
  return { ...session, target: { ...session.target, preserve: preserved(session.target, release) } };
}

/** What a deploy records. After a visit the site is still its target's, unless that brought other files. */
export function settingsAfter(target: Target, host: Release): SiteSettings {
  const [was, is] = [host.settings, settingsOf(target)];
  return was && isVisiting(target, host) && isDeepStrictEqual([was.root, was.map], [is.root, is.map]) ? was : is;
}
