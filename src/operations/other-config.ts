// A rollback or a clean reads no revision, so no guard holds its configuration against the site's release.
import type { History } from "../history/history.ts";
import { isSameRepository, NO_RELEASE, type Release } from "../plan/release.ts";
import { mayLackConfig } from "../session/rules.ts";
import type { OfflineSession, Session } from "../session/session.ts";
import { pathInRepository } from "../source/site-tree.ts";
import { shortId } from "../wording.ts";
import { configIdAt } from "./trees/lineage.ts";

/** Undefined unless the configuration lies in the repository. Asking early lets hg start during the login. */
export async function historyOfConfig({
  source,
  target: { configFile },
}: OfflineSession): Promise<History | undefined> {
  const location = await source.location().catch(() => undefined);
  if (!location || !configFile || pathInRepository(location.root, configFile).startsWith("../")) return undefined;
  return source.history().catch(() => undefined);
}

/** Warns if it lies in another project's repository, or is older than the one that the live release brought. */
export async function warnOfOtherConfig(session: Session, live: Release): Promise<void> {
  const { target, alert } = session;
  const history = await historyOfConfig(session);
  if (!history || live.revision === null) return;
  const checkedOut = (await history.checkedOut())?.id;
  if (checkedOut === undefined) return;
  const origins = (await history.lookup(live.revision)) ? undefined : await history.origins(checkedOut);
  if (origins && isSameRepository(live, { ...NO_RELEASE, repository: { kind: history.kind, origins } }) === false)
    alert(`this site was deployed from another repository than that of ${target.configFile}: check the target's "url"`);
  else if ((await mayLackConfig(session, live)) && (await configIdAt(session, checkedOut)) !== live.provenance?.config)
    alert(`this goes by ${target.configFile}, which may lack hooks of ${shortId(live.revision)}`);
}
