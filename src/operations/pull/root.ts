import { HgdeployError } from "../../errors.ts";
import { isManaged, managedPaths, isExtraId } from "../../plan/files.ts";
import { describeMap } from "../../plan/layout.ts";
import { settingsOf } from "../../session/rules.ts";
import type { Session } from "../../session/session.ts";
import type { Manifest } from "../../state/manifest.ts";
import { treeOfFiles } from "../trees/from-revision.ts";

/** The run, with the `root` and `map` that the host's files came from, unless the files have moved along with those. */
export async function withDeployedRoot(session: Session, manifest: Manifest, checkedOut: string): Promise<Session> {
  const [was, is] = [manifest.release.settings, settingsOf(session.target)];
  if (!was && is.target === null) await requireTopFolder(session, manifest, checkedOut);
  if (!was || (was.root === is.root && describeMap(was.map) === describeMap(is.map))) return session;
  const deployed = { ...session, target: { ...session.target, root: was.root, map: was.map } };
  const paths = managedPaths(await manifest.files());
  const filesFoundBy = async (layout: Session): Promise<number> => {
    const { entries } = await treeOfFiles(layout, checkedOut);
    return paths.filter((path) => entries.has(path)).length;
  };
  if ((await filesFoundBy(session)) > (await filesFoundBy(deployed))) return session;
  const place = was.root === "" ? "the repository's top folder" : `the folder "${was.root}"`;
  session.notice(
    `the site was deployed from ${place}${was.map ? ` with ${describeMap(was.map)}` : ""}, so its files go there`,
  );
  return deployed;
}

/** Format 1 recorded no `root`, so the files must tell that a bare URL's is right. */
async function requireTopFolder(session: Session, manifest: Manifest, checkedOut: string): Promise<void> {
  const { entries } = await treeOfFiles(session, checkedOut);
  const own = [...(await manifest.files())].filter(([, record]) => isManaged(record) && !isExtraId(record.id));
  const ids = new Set([...entries.values()].map(({ id }) => id));
  const elsewhere = own.filter(([path, { id }]) => ids.has(id) && entries.get(path)?.id !== id);
  const inPlace = own.filter(([path]) => entries.has(path));
  if (elsewhere.length * 2 <= own.length && inPlace.length * 2 >= own.length) return;
  throw new HgdeployError("refused", 'the site seems to have been deployed with a "root", which a URL alone lacks', {
    hint: "Nothing was copied. Run this with the site's configuration, not with --url alone.",
  });
}
