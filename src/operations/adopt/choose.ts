import type { Tree } from "../../content/tree.ts";
import type { Session } from "../../session/session.ts";
import { HgdeployError } from "../../errors.ts";
import type { Revision } from "../../history/history.ts";
import { resolveRevision } from "../../source/revision.ts";
import { count, shortId, some } from "../../wording.ts";
import { findBestFit } from "./best-fit.ts";
import { closestOf } from "./closest.ts";
import { compare, type Comparison } from "./compare.ts";
import type { HostFiles } from "./host-files.ts";
import { readLeftovers } from "./leftovers.ts";

export interface Choice {
  revision: Revision;
  /** How the revision was chosen, and that as a clause for people. */
  method: "given" | "leftover" | "tag" | "best-fit";
  reason: string;
}

/** Finds the revision that the host holds. Another tool's word stands unless a revision fits the files better. */
export async function chooseRevision(
  session: Session,
  host: HostFiles,
  extra: Tree | undefined,
): Promise<(Choice & Comparison) | undefined> {
  const hint = (await hintFromHost(session)) ?? (await hintFromTag(session)) ?? (await currentBuild(session));
  const hinted = hint && { ...hint, ...(await compare(session, host, hint.revision, extra)) };
  if (session.target.build || (hinted && hinted.files.differing.length + hinted.files.missing.length === 0))
    return hinted;

  const { tied, examined } = await findBestFit(session, "sha256", host.at);
  const revision = await closestOf(session, host, tied);
  if (!revision || revision.id === hint?.revision.id) return hinted;
  const comparison = await compare(session, host, revision, extra);
  if (hinted && agreeing(comparison) <= agreeing(hinted)) return hinted;
  const overruled = hint ? `, and better than ${shortId(hint.revision.id)}, although ${hint.reason}` : "";
  const reason =
    examined === 1
      ? "it is the only revision"
      : `it fits the host's files best of the newest ${count(examined, "revision")}${overruled}`;
  const others = tied.flatMap((fit) => (fit.revision === revision ? [] : shortId(fit.revision.id)));
  if (others.length > 0) {
    session.warn(
      `it is a tie: as many files match ${some(others, 5)}. ${shortId(revision.id)} is the closest in the files that ` +
        'differ, or else the oldest. If the host holds another, name it: "hgdeploy adopt REV --force"',
    );
  }
  return { ...comparison, method: "best-fit", reason };
}

/** Sources don't tell which revision a built site came from, and building all of history is out of the question. */
async function currentBuild({ source, target }: Session): Promise<Choice | undefined> {
  const revision = target.build && (await resolveRevision(await source.history(), target, undefined));
  const reason = "it is the one that a deploy would build; no other was tried";
  return revision ? { revision, method: "best-fit", reason } : undefined;
}

export function agreeing({ files }: Comparison): number {
  return files.matching.length + files.lineEndings.length;
}

async function hintFromHost(session: Session): Promise<Choice | undefined> {
  const history = await session.source.history();
  for (const { tool, file, claim } of await readLeftovers(session)) {
    if (claim.type === "revision") {
      const revision = await history.lookup(claim.id);
      if (revision) return { revision, method: "leftover", reason: `${file}, left by ${tool}, names it` };
      session.notice(`${file} on the host names ${shortId(claim.id)}, which is not in this repository`);
    } else if (!session.target.build) {
      const { tied } = await findBestFit(session, claim.algorithm, async () => claim.files);
      // A list has no texts to tell which is the closest.
      const revision = tied.at(-1)?.revision;
      if (revision) return { revision, method: "leftover", reason: `it fits the hashes in ${file}, left by ${tool}` };
      session.notice(`${file} on the host lists no file of this repository`);
    }
  }
  return undefined;
}

async function hintFromTag({ source, target: { host } }: Session): Promise<Choice | undefined> {
  const history = await source.history();
  if (history.kind !== "hg" || host.protocol === "file") return undefined;
  const tag = `uploaded@${host.host}`;
  const revision = await history.resolve(`tag(${JSON.stringify(`literal:${tag}`)})`).catch((error: unknown) => {
    if (error instanceof HgdeployError && error.kind === "usage") return null;
    throw error;
  });
  return revision ? { revision, method: "tag", reason: `hgftp's tag ${tag} names it` } : undefined;
}
