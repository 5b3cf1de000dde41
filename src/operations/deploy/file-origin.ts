// A release file as the origin of a deploy.
import { basename } from "node:path";
import type { Target } from "../../config/target.ts";
import { HgdeployError } from "../../errors.ts";
import { describeMap } from "../../plan/layout.ts";
import type { Refusal } from "../../plan/refusal.ts";
import type { Release, Version } from "../../plan/release.ts";
import type { OfflineSession } from "../../session/session.ts";
import { shellWord } from "../../wording.ts";
import {
  openReleaseFile,
  type ReleaseFile,
  treeOfRelease,
  violationsIn,
  withSettingsOf,
} from "../trees/from-release-file.ts";
import { rulesFingerprint } from "../trees/from-revision.ts";
import type { Origin } from "./origin.ts";

export async function fileOrigin(
  { source, target }: OfflineSession,
  path: string,
  { spec, rebuild, forwardOnly }: { spec?: string; rebuild?: boolean; forwardOnly?: boolean },
): Promise<Origin> {
  if (spec !== undefined || rebuild) {
    const other = rebuild ? "--rebuild" : `"${spec}"`;
    throw new HgdeployError(
      "usage",
      `a release file names its revision and is built already, so ${other} can't apply`,
      {
        hint: `Leave out ${other}, or --from.`,
      },
    );
  }
  const file = await openReleaseFile(source, path);
  return {
    revision: file.revision,
    summary: file.summary,
    violations: violationsIn(file, target.policy),
    target: withSettingsOf(file, target),
    // Two builds of one revision need not be alike.
    mayDiffer: true,
    fingerprint: (session, extra) => rulesFingerprint(session, extra, file.build?.key ?? null),
    describe: async (_, { release }) => ({
      release: { ...versionIn(file, release), via: { file: basename(path) } },
      lineage: { isForwardOnly: forwardOnly },
    }),
    tree: (session, extra) => treeOfRelease(session, file, extra),
    review: async () => ({ objections: forAnotherTarget(file, target) }),
  };
}

function versionIn(
  { revision, date, summary, branch, ancestors, repository, build }: ReleaseFile,
  live: Release,
): Version {
  // A shallow clone knew no origins; the host's record of them stays.
  const isKnown = repository.origins.length === 0 && live.repository?.kind === repository.kind;
  const version = { revision, date, repository: isKnown ? live.repository : repository };
  if (revision === null) return version;
  const provenance = { branch, ancestors, isPushed: true, clone: null };
  return { ...version, summary, provenance, ...(build && { build: { key: build.key } }) };
}

/** A target that says nothing of a build, `root` or `map` takes any file. */
function forAnotherTarget({ revision, build, selection }: ReleaseFile, target: Target): Refusal[] {
  const layoutOf = ({ root, map }: { root: string; map?: Target["map"] }): string =>
    `"${root || "."}"${map ? ` with ${describeMap(map)}` : ""}`;
  const hasLayout = target.build || target.root !== "" || target.map;
  const items = [
    target.build && target.build.recipe !== build?.recipe && `it has ${build ? "another build" : "no build"} behind it`,
    hasLayout && layoutOf(target) !== layoutOf(selection) && `it holds ${layoutOf(selection)}, not ${layoutOf(target)}`,
  ].filter((item) => typeof item === "string");
  if (items.length === 0 || revision === null) return [];
  const hint = `Make the file with "hgdeploy build -t ${shellWord(target.name)} --output release.tar.gz".`;
  return [{ kind: "target", message: `the release file was not made for ${target.name}`, items, hint }];
}
