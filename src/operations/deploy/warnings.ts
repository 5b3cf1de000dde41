// What goes out otherwise than the user is likely to think.
import { statSync } from "node:fs";
import { join, sep } from "node:path";
import { hasRawBytes } from "../../content/names.ts";
import { isWithin } from "../../content/paths.ts";
import { type Files, isExtraId, isManaged } from "../../plan/files.ts";
import { lastMove } from "../../plan/log.ts";
import { siteIdOf } from "../../session/rules.ts";
import type { Session } from "../../session/session.ts";
import { placeOfExtra } from "../../source/disk.ts";
import type { SiteTree } from "../../source/site-tree.ts";
import type { Manifest } from "../../state/manifest.ts";
import { shortId, some } from "../../wording.ts";

/** A build works on the working copy, whichever revision is deployed. */
export async function warnOfOtherBuild({ source, target, warn }: Session, id: string | null): Promise<void> {
  const history = await source.history();
  const mayBeBuilt = target.extra.some(({ from, template }) => !template || from.startsWith(history.root + sep));
  const checkedOut = mayBeBuilt && id !== null ? await history.checkedOut() : undefined;
  if (!checkedOut || checkedOut.id === id) return;
  warn(
    `"extra" may have been built at another revision: the working copy is at ${shortId(checkedOut.id)}, not ${shortId(id)}. ` +
      'Check that out and build again; "hgdeploy sync --update" checks it out before the "before" hooks run',
  );
}

/**
 * Each machine has its own copy of the files that are not committed, and a colleague may have deployed newer ones or
 * more. A source that has a new file since, as after a build, is taken to be current.
 */
export function warnOfOlderExtra(session: Session, { log }: Manifest, site: SiteTree, live: Files): void {
  const [last, id] = [lastMove(log), siteIdOf(session)];
  if (!last || (last.site ?? id) !== id) return;
  const theirs = [...live].flatMap(([path, record]) => (isManaged(record) && isExtraId(record.id) ? path : []));
  if (theirs.length === 0) return;
  const differing = [...site.entries].flatMap(([path, ours]) =>
    isExtraId(ours.id) && ours.id !== live.get(path)?.id ? path : [],
  );
  const current = session.target.extra.flatMap((extra) => {
    const [{ from, template }, top] = [extra, placeOfExtra(extra)];
    const changedAt = (path: string) =>
      statSync(join(from, path.slice(top.length)), { throwIfNoEntry: false })?.mtimeMs ?? 0;
    const isNew = (path: string) => isWithin(top, path) && (template || changedAt(path) >= Date.parse(last.time));
    return differing.some(isNew) ? [top] : [];
  });
  const atRisk = theirs.filter((path) => !current.some((top) => isWithin(top, path)) && !site.rules.isPreserved(path));
  const isReplaced = new Set(last.operation === "deploy" ? differing : []);
  session.alert(
    `${last.who} has deployed other "extra" files since these were last changed here; once they are replaced, "hgdeploy rollback" brings theirs back:`,
    atRisk.filter((path) => isReplaced.has(path)),
  );
  session.alert(
    'these live files came from "extra", and this run has none like them; once they are removed, "hgdeploy rollback" brings them back:',
    atRisk.filter((path) => !site.entries.has(path) && !site.rules.isExcluded(path)),
  );
}

/** Most hosts and browsers take a name for UTF-8, so no link leads to such a file. */
export function warnOfCodePage({ target, warn }: Session, site: SiteTree): void {
  if (/^utf-?8$/i.test(target.repositoryEncoding ?? "")) return;
  const garbled = [...site.entries.keys()].filter((path) => hasRawBytes(path) && site.originOf(path) !== undefined);
  if (garbled.length === 0) return;
  warn(
    `these names are not UTF-8, and may be garbled on the host: ${some(garbled.sort())}. ` +
      'Set "repositoryEncoding" to the code page that they were committed in, such as "windows-1252"',
  );
}
