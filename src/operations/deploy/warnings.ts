// What goes out otherwise than the user is likely to think.
import { statSync } from "node:fs";
import { basename, sep } from "node:path";
import { hasRawBytes } from "../../content/names.ts";
import { joinPath } from "../../content/paths.ts";
import type { Tree } from "../../content/tree.ts";
import { type Files, isExtraId } from "../../plan/files.ts";
import { lastMove } from "../../plan/log.ts";
import { siteIdOf } from "../../session/rules.ts";
import type { Session } from "../../session/session.ts";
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

/** Each machine has its own copy of a file that is not committed, and a colleague may have deployed a newer one. */
export function warnOfOlderExtra(session: Session, { log }: Manifest, extra: Tree | undefined, live: Files): void {
  const { target, alert } = session;
  const [last, id] = [lastMove(log), siteIdOf(session)];
  if (last?.operation !== "deploy" || (last.site ?? id) !== id) return;
  const items = target.extra.flatMap(({ from, to, intoFolder, template }) => {
    const path = to === "" || intoFolder ? joinPath(to, basename(from)) : to;
    const [theirs, ours] = [live.get(path)?.id, extra?.entries.get(path)?.id];
    const isReplaced = !template && theirs && ours && theirs !== ours && isExtraId(theirs);
    return isReplaced && statSync(from).mtimeMs < Date.parse(last.time) ? path : [];
  });
  const message = `${last.who} has deployed other "extra" files since these were last changed here; once they are replaced, "hgdeploy rollback" brings theirs back:`;
  alert(message, items);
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
