// A run that nobody watches deploys revisions that nobody has checked out here, so the configuration on disk may be older.
import type { Target } from "../../config/target.ts";
import { collect } from "../../content/content.ts";
import { HgdeployError } from "../../errors.ts";
import { describeMap } from "../../plan/layout.ts";
import type { RunOptions } from "../../session/session.ts";
import { resolveRevision } from "../../source/revision.ts";
import { pathInRepository, revisionTree } from "../../source/site-tree.ts";
import type { Source } from "../../source/source.ts";
import { shortId } from "../../wording.ts";

type Options = Pick<RunOptions, "target" | "onEvent"> & { repository: Source; update?: boolean };

/** The target by the configuration that a revision tracks in place of the one that was read. */
export async function targetAt(options: Options, rev: string | undefined): Promise<Target> {
  const { repository: source, target, onEvent } = options;
  const history = await source.history();
  const path = target.configFile && pathInRepository(history.root, target.configFile);
  const revision = path && !path.startsWith("../") ? await resolveRevision(history, target, rev) : undefined;
  if (!path || !revision || !target.configuration) return target;
  const bytesAt = async (id: string): Promise<Buffer | undefined> => {
    const tree = await revisionTree(source, id, target);
    const digest =
      tree.entries.get(path)?.kind === "link"
        ? undefined
        : tree.entries.has(path) && (await source.load(tree, [path])).get(path);
    return digest ? collect(source.spool.get(digest.hash).open()) : undefined;
  };
  const bytes = await bytesAt(revision.id);
  const shown = `${path} of ${shortId(revision.id)}`;
  const stop = (problem: string, hint: string): never => {
    throw new HgdeployError("refused", `${shown} ${problem}`, { hint: `The live site is unchanged. ${hint}` });
  };
  const theirs = bytes && target.configuration.inVersion(bytes, shown);
  // A revision can't lift the policy that refuses it.
  if (!theirs || theirs.isSame || (await history.violations(revision.id, target.policy)).length > 0) return target;

  const checkedOut = await history.checkedOut();
  const committed = checkedOut && (await bytesAt(checkedOut.id));
  if (committed && !(await history.uncommitted())?.includes(path)) {
    const update = 'If that is meant, check it out here, as "hgdeploy sync --update" does.';
    if (!theirs.selection)
      return stop(`has no target "${target.name}"`, "Name one that it has, and check it out here.");
    // Whoever can push must not be able to send this machine's password elsewhere.
    if (theirs.isElsewhere && !options.update) return stop(`gives ${target.name} another "url" or "rev"`, update);
    onEvent?.({ type: "notice", message: `going by ${shown}` });
    return theirs.resolve();
  }

  // The file here is somebody's own version. It holds, but what the revision keeps off the host stays off.
  const { selection } = theirs;
  if (!selection || committed?.equals(bytes)) return target;
  const layoutOf = ({ root, map, include }: Pick<Target, "root" | "map" | "include">): string =>
    JSON.stringify([root, describeMap(map), include]);
  if (layoutOf(selection) !== layoutOf({ ...target, ...target.lasting }))
    return stop(
      'has another "root", "map" or "include" than the file here',
      `Make the same change in ${target.configFile}.`,
    );
  const both = (ours: string[], key: "exclude" | "preserve"): string[] => [...new Set([...ours, ...selection[key]])];
  const lasting = { ...target.lasting, exclude: both(target.lasting.exclude, "exclude") };
  return { ...target, exclude: both(target.exclude, "exclude"), preserve: both(target.preserve, "preserve"), lasting };
}
