// Where the configuration is committed, the file that a run goes by may be another than the site's release has.
import { realpath } from "node:fs/promises";
import type { History } from "../history/history.ts";
import { isSameRepository, NO_RELEASE, type Release } from "../plan/release.ts";
import { mayLackConfig } from "../session/rules.ts";
import type { OfflineSession, Session } from "../session/session.ts";
import { pathInRepository, revisionTree } from "../source/site-tree.ts";
import { shortId } from "../wording.ts";

type Context = Pick<OfflineSession, "source" | "target">;

/** Its path in the repository, or that of the file that it links to, if it lies there. Asking starts no process. */
export async function configPathOf({ source, target: { configFile } }: Context): Promise<string | undefined> {
  const location = await source.location().catch(() => undefined);
  const file = configFile && (await realpath(configFile).catch(() => configFile));
  const path = location && file && pathInRepository(location.root, file);
  return path?.startsWith("../") ? undefined : path;
}

/** History's id of it at a revision, if that tracks it. */
export async function configIdAt(context: Context, id: string): Promise<string | undefined> {
  const path = await configPathOf(context);
  return path && (await revisionTree(context.source, id, context.target)).entries.get(path)?.id;
}

/** Undefined unless it lies in the repository. Asking early lets hg start during the login. */
export async function historyOfConfig(context: Context): Promise<History | undefined> {
  return (await configPathOf(context)) ? context.source.history().catch(() => undefined) : undefined;
}

/** A rollback or a clean reads no revision, so no guard notices one of another project, or an older one. */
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
