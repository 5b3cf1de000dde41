// What goes out otherwise than the user is likely to think.
import { sep } from "node:path";
import { hasRawBytes } from "../../content/names.ts";
import type { Session } from "../../session/session.ts";
import type { SiteTree } from "../../source/site-tree.ts";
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
