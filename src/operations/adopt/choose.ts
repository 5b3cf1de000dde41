import type { Tree } from "../../content/tree.ts";
import type { Session } from "../../session/session.ts";
import { HgdeployError } from "../../errors.ts";
import type { Revision } from "../../history/history.ts";
import { resolveRevision } from "../../source/revision.ts";
import { count, shortId, some } from "../../wording.ts";
import { findBestFit } from "./best-fit.ts";
import { compare, type Comparison } from "./compare.ts";
import type { HostFiles } from "./host-files.ts";
import { readLeftovers } from "./leftovers.ts";

export interface Chosen {
  comparison: Comparison;
  method: "given" | "leftover" | "tag" | "best-fit";
  reason: string;
}

interface Hint extends Omit<Chosen, "comparison"> {
  revision: Revision;
}

/** Finds the revision that the host holds. Another tool's word stands unless a revision fits the files better. */
export async function chooseRevision(
  session: Session,
  host: HostFiles,
  extra: Tree | undefined,
): Promise<Chosen | undefined> {
  const hint = (await hintFromHost(session)) ?? (await hintFromTag(session));
  const hinted = hint && {
    method: hint.method,
    reason: hint.reason,
    comparison: await compare(session, host, hint.revision, extra),
  };
  if (hinted && hinted.comparison.differing.length + hinted.comparison.missing.length === 0) return hinted;

  if (session.target.build) return hinted ?? currentBuild(session, host, extra);

  const { revision, examined, rivals } = await findBestFit(session, {
    algorithm: "sha256",
    load: (paths) => host.load(paths),
    texts: (paths) => host.texts(paths),
    hashOf(path) {
      const live = host.get(path);
      return live?.type === "other" ? "none" : live?.hash;
    },
  });
  if (!revision || revision.id === hint?.revision.id) return hinted;
  const comparison = await compare(session, host, revision, extra);
  if (hinted && agreeing(comparison) <= agreeing(hinted.comparison)) return hinted;
  const overruled = hint ? `, and better than ${shortId(hint.revision.id)}, although ${hint.reason}` : "";
  const reason =
    examined === 1
      ? "it is the only revision"
      : `it fits the host's files best of the newest ${count(examined, "revision")}${overruled}`;
  if (rivals.length > 0) {
    const others = rivals.map(({ id }) => shortId(id));
    session.warn(
      `it is a tie: as many files match ${some(others, 5)}. ${shortId(revision.id)} is the closest in the files that ` +
        'differ, or else the oldest. If the host holds another, name it: "hgdeploy adopt REV --force"',
    );
  }
  return { comparison, method: "best-fit", reason };
}

/** Sources don't tell which revision a built site came from, and building all of history is out of the question. */
async function currentBuild(session: Session, host: HostFiles, extra: Tree | undefined): Promise<Chosen | undefined> {
  const revision = await resolveRevision(await session.source.history(), session.target, undefined);
  if (!revision) return undefined;
  const reason = "it is the one that a deploy would build; no other was tried";
  return { comparison: await compare(session, host, revision, extra), method: "best-fit", reason };
}

export function agreeing({ matching, lineEndings }: Comparison): number {
  return matching.length + lineEndings.length;
}

async function hintFromHost(session: Session): Promise<Hint | undefined> {
  const history = await session.source.history();
  for (const { tool, file, claim } of await readLeftovers(session)) {
    if (claim.type === "revision") {
      const revision = await history.lookup(claim.id);
      if (revision) return { revision, method: "leftover", reason: `${file}, left by ${tool}, names it` };
      session.notice(`${file} on the host names ${shortId(claim.id)}, which is not in this repository`);
    } else if (!session.target.build) {
      const { algorithm, hashes } = claim;
      const { revision } = await findBestFit(session, {
        algorithm,
        load: async () => {},
        hashOf: (path) => hashes.get(path),
      });
      if (revision) return { revision, method: "leftover", reason: `it fits the hashes in ${file}, left by ${tool}` };
      session.notice(`${file} on the host lists no file of this repository`);
    }
  }
  return undefined;
}

async function hintFromTag({ source, target: { host } }: Session): Promise<Hint | undefined> {
  const history = await source.history();
  if (history.kind !== "hg" || host.protocol === "file") return undefined;
  const tag = `uploaded@${host.host}`;
  const revision = await history.resolve(`tag(${JSON.stringify(`literal:${tag}`)})`).catch((error: unknown) => {
    if (error instanceof HgdeployError && error.kind === "usage") return null;
    throw error;
  });
  return revision ? { revision, method: "tag", reason: `hgftp's tag ${tag} names it` } : undefined;
}
