// Another target's release as the origin of a deploy.
import { inBackground } from "../../concurrency.ts";
import type { Target } from "../../config/target.ts";
import { readState } from "../../engine/lock.ts";
import { HgdeployError } from "../../errors.ts";
import type { History } from "../../history/history.ts";
import { describeMap } from "../../plan/layout.ts";
import { inForce } from "../../plan/log.ts";
import { describeUnfinished, type Release } from "../../plan/release.ts";
import type { Session } from "../../session/session.ts";
import { shellWord, shortId } from "../../wording.ts";
import { conditionOf } from "../condition.ts";
import type { Origin } from "../deploy/origin.ts";
import { rulesFingerprint } from "../trees/from-revision.ts";
import { fateOf, lineageOf } from "../trees/lineage.ts";
import { requireAsDeployed, servedTree } from "./served-tree.ts";

export async function targetOrigin(from: Session, to: Target): Promise<Origin> {
  const opening = inBackground(from.source.history().catch(() => undefined));
  const host = await readState(from);
  const served = host.manifest;
  requirePromotable(from.target.name, served.release, to);
  const last = inForce(served.log).at(-1);
  if (last?.operation === "restore" && last.from === last.to)
    from.alert(`${from.target.name} has had files restored over its release, and they are promoted with it`);
  if (conditionOf(from, host).hooksPending)
    from.alert(`the hooks of this release have not all succeeded on ${from.target.name}`);
  const checking = inBackground(requireAsDeployed(from, served));
  const { revision, date, repository, summary, provenance, build } = served.release;
  const release = { revision, date, repository, summary, provenance, build, via: { target: from.target.name } };
  const opened = await opening;
  const history = revision !== null && (await opened?.lookup(revision)) ? opened : undefined;

  return {
    revision,
    summary: summary ?? "",
    violations: await violationsOf(history, revision, to),
    fingerprint: rulesFingerprint,
    mayDiffer: true,
    isInexact: served.release.rules === null,
    describe: async (_, { release: live }) => ({
      release,
      lineage: history && (await lineageOf(history, live, await fateOf(history, live), release)),
    }),
    tree: (session, extra, live) => servedTree(from, served, session, live, extra),
    async review(session, _, { release: live }) {
      await checking;
      if (!history || revision === null) return {};
      const { takenIn } = await import("../trees/taken-in.ts");
      return { takenIn: (edits) => takenIn(session, live, revision, edits) };
    },
  };
}

function requirePromotable(name: string, release: Release, to: Target): void {
  const { revision, unfinished, settings, build } = release;
  const deployThere = `Run \`hgdeploy deploy -t ${shellWord(name)}\` first.`;
  const refuse = (message: string, hint: string): HgdeployError =>
    new HgdeployError("refused", message, { hint: `${to.name} is unchanged. ${hint}` });
  if (revision === null) throw refuse(`${name} runs no release to promote`, deployThere);
  if (unfinished) throw refuse(`on ${name}, ${describeUnfinished(unfinished)[0]}`, deployThere);

  const directly = `To give it ${shortId(revision)} in its own way, run "hgdeploy ${shortId(revision)}".`;
  if (build?.key !== to.build?.key) {
    const how = !build
      ? `${name}'s release was not built`
      : !to.build
        ? `${to.name} has no "build"`
        : 'their commands or their "env" differ';
    throw refuse(`${name} and ${to.name} have different builds: ${how}`, directly);
  }
  if (settings && (settings.root !== to.root || describeMap(settings.map) !== describeMap(to.map)))
    throw refuse(`${name} and ${to.name} differ in "root" or "map", so their files lie in other places`, directly);
}

/** What a policy demands can only be seen in the repository. */
async function violationsOf(history: History | undefined, id: string | null, { policy }: Target): Promise<string[]> {
  if (history && id !== null) return history.violations(id, policy);
  const demands = policy.requirePublic || policy.requireTag !== false || policy.requireBranch !== undefined;
  return demands ? [`${shortId(id)} can't be checked: run this in a clone that has it`] : [];
}
