import type { Tree } from "../../content/tree.ts";
import type { ChangeOptions } from "../../engine/carry-out.ts";
import { look } from "../../engine/host/inspect.ts";
import { withLock } from "../../engine/lock.ts";
import { type HostState, siteOf } from "../../engine/record/host-state.ts";
import { logEntryOf, record } from "../../engine/record/record.ts";
import { thenTidy } from "../../engine/record/tidy.ts";
import { HgdeployError, messageOf } from "../../errors.ts";
import type { Revision } from "../../history/history.ts";
import type { Files, RecordChanges } from "../../plan/files.ts";
import { describeMove } from "../../plan/move.ts";
import { holdsPassword, isNamedLikeSettings, preserveAdvice } from "../../plan/site-settings.ts";
import { nextTakenBack } from "../../plan/taken-back.ts";
import { unchangedTree } from "../../plan/wanted-tree.ts";
import { type OfflineSession, type Session, withOfflineSession } from "../../session/session.ts";
import { extraOf } from "../../source/extra.ts";
import { unwrap } from "../../transport/host-error.ts";
import { shortId, some } from "../../wording.ts";
import { refuseOnHold } from "../hold.ts";
import { releaseOf, rulesFingerprint } from "../trees/from-revision.ts";
import { fateOf, lineageOf, versionAt } from "../trees/lineage.ts";
import { agreeing, chooseRevision, type Choice } from "./choose.ts";
import { compare, type ComparedFiles, type Comparison } from "./compare.ts";
import { hostFilesOf } from "./host-files.ts";

export interface AdoptOptions extends Omit<ChangeOptions, "diff" | "allow" | "expectPlan"> {
  /** The revision that the host holds. Default: found from what other tools left, or from the files. */
  rev?: string;
}

export interface AdoptResult extends Omit<Choice, "revision">, ComparedFiles {
  target: string;
  url: string;
  dryRun: boolean;
  /** Its id in the host's log; null for a dry run. */
  id: number | null;
  revision: string;
  summary: string;
}

const CHECK_PLACE =
  'Check the folder in "url", and "root". A host that does not hold the site yet needs only "hgdeploy deploy".';

/** Takes over the site that a host holds, by writing a manifest for it. No live file changes. */
export function adopt(options: AdoptOptions): Promise<AdoptResult> {
  return withOfflineSession(options, async (offline) => {
    void offline.connect();
    await offline.source.history();
    const given = options.rev === undefined ? undefined : await resolveGiven(offline, options.rev);
    const extra = await extraOf(offline.target).catch((error: unknown) => {
      offline.warn(`"extra" is not compared: ${messageOf(error)}`);
      return undefined;
    });
    const session = await offline.connect();
    await requireFolder(session);

    return withLock(session, options, async (state) => {
      refuseOnHold(session, state.hold);
      if (!options.force) await refuseManaged(session, state);
      const host = hostFilesOf(session, state.lock?.hostTime());
      const chosen = given
        ? { ...(await compare(session, host, given, extra)), method: "given" as const, reason: "it was named" }
        : await chooseRevision(session, host, extra);
      if (!chosen || (agreeing(chosen) === 0 && !options.force)) throw nothingMatches(session, chosen?.revision);

      const { revision, method, reason, files } = chosen;
      for (const [path, text] of await host.texts(files.differing.filter(isNamedLikeSettings))) {
        if (holdsPassword(text))
          session.warn(
            `${path} on the host looks like settings with a password: don't pull it. ${preserveAdvice(path)}`,
          );
      }
      return {
        target: session.target.name,
        url: session.target.url,
        dryRun: !state.lock,
        id: state.lock ? await writeManifest(session, state, chosen, extra) : null,
        revision: revision.id,
        summary: revision.summary,
        method,
        reason,
        ...files,
      };
    });
  });
}

async function resolveGiven({ source }: OfflineSession, rev: string): Promise<Revision> {
  const revision = await (await source.history()).resolve(rev);
  if (revision) return revision;
  throw new HgdeployError("usage", "the null revision has no files to adopt", {
    hint: "Name the revision that the host holds, or leave it out to have it found.",
  });
}

/** Taking the lock would make the folder. */
async function requireFolder({ transport }: Session): Promise<void> {
  const [stat] = unwrap(await transport.stat([transport.root]));
  if (!stat) throw new HgdeployError("refused", `the host has no folder ${transport.root}`, { hint: CHECK_PLACE });
}

async function refuseManaged({ target }: Session, { manifest, otherState }: HostState): Promise<void> {
  const folder = await otherState;
  if (folder !== undefined) {
    throw new HgdeployError("refused", `hgdeploy manages ${target.name} already, and its records are in ${folder}`, {
      hint: `Set "stateDir" to "${folder}". To start afresh, use --force.`,
    });
  }
  if (manifest.serial === 0) return;
  throw new HgdeployError(
    "refused",
    `hgdeploy manages ${target.name} already: it runs ${shortId(manifest.release.revision)}`,
    {
      hint: '"hgdeploy verify" finds files that have changed since. To take the site over anew, use --force.',
    },
  );
}

function nothingMatches({ transport }: Session, revision: Revision | undefined): HgdeployError {
  const which = revision ? `revision ${shortId(revision.id)}` : "any revision";
  return new HgdeployError("refused", `no file in ${transport.root} on the host matches ${which}`, {
    hint: `Nothing was written. ${CHECK_PLACE} To adopt it all the same, name a revision and use --force.`,
  });
}

async function writeManifest(
  session: Session,
  state: HostState,
  comparison: Comparison,
  extra: Tree | undefined,
): Promise<number> {
  const { manifest, lock } = state;
  const rules = comparison.isSettled ? rulesFingerprint(session, extra) : null;
  const { revision, tree } = comparison;
  const history = await session.source.history();
  const before = { ...siteOf(session, state), files: await manifest.files() };
  const live = before.release;
  const release = releaseOf(session, await versionAt(session, revision, live), tree, live, rules);
  const lineage = await lineageOf(history, live, await fateOf(history, live), release);
  const wanted = { ...unchangedTree("adopt", release), isWhole: true, lineage };
  const records = new Map([...(await dropOthers(session, before.files, comparison.records)), ...comparison.records]);
  const entry = { ...logEntryOf(manifest, { tree: wanted, release }, []), site: before.id };
  const takenBack = nextTakenBack({ tree: wanted, before, records, move: describeMove(wanted, before) }, entry);

  session.signal?.throwIfAborted();
  session.emit({ type: "step", step: "record" });
  await lock?.confirm();
  await thenTidy(session, await record(session, manifest, { release, records, takenBack, entry }), async () => {});
  return entry.id;
}

/** The files that the old manifest had and the new one lacks. What was left behind stays on record. */
async function dropOthers(session: Session, before: Files, adopted: Files): Promise<RecordChanges> {
  const dropped = [...before].flatMap(([path, { status }]) =>
    adopted.has(path) || status === "left-behind" ? [] : path,
  );
  const stats = await look(session, dropped);
  const present = dropped.filter((path) => stats.has(path));
  if (present.length > 0)
    session.warn(
      `no longer managed, and still on the host: ${some(present)}. "hgdeploy clean PATH" removes such files`,
    );
  return new Map(dropped.map((path) => [path, null]));
}
