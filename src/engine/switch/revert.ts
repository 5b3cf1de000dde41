import { together } from "../../concurrency.ts";
import { withHint } from "../../errors.ts";
import { makePlan } from "../../plan/plan.ts";
import type { WantedFile, WantedTree } from "../../plan/wanted-tree.ts";
import { cleanUp, isLinkDead } from "../../session/clean-up.ts";
import { changesIn, type Journal } from "../../state/journal.ts";
import type { Manifest } from "../../state/manifest.ts";
import { check } from "../check/check.ts";
import { outgoing } from "../check/checked-plan.ts";
import type { Found } from "../host/inspect.ts";
import { takeDownMarkers } from "../host/maintenance.ts";
import { recall } from "../host/recall.ts";
import type { Job } from "../job.ts";
import { settle } from "../record/recover.ts";
import { neededFrom, tidy } from "../record/tidy.ts";
import { cureInTheSwitch } from "../stage/failure-hints.ts";
import type { SwitchRecords } from "../stage/journal.ts";
import { newJob, stage } from "../stage/stage.ts";
import type { HostPhp } from "./host-php.ts";
import { dateAgainIfLate } from "./late-switch.ts";
import { switchOver } from "./switch.ts";

const HALF_SWITCHED =
  'The site may have a mix of old and new files. Run it again to finish, or go back with "hgdeploy rollback".';

/** The switch, which no stop cuts short, and its record. One that fails for good is reverted, as far as the host allows. */
export async function switchOrRevert(staged: Job, records: SwitchRecords, php: HostPhp): Promise<Manifest> {
  const session = { ...staged.session, signal: undefined };
  const job = { ...staged, session };
  session.emit({ type: "step", step: "switch" });
  try {
    await switchOver(job, records, php);
  } catch (error) {
    // A run that was suspended past its lease must not revert what another has deployed since.
    if (!isLinkDead(error)) await job.lock.confirm();
    const isReverted = !isLinkDead(error) && (await revert(job, records).catch(() => false));
    await cleanUp(session, "take down the maintenance marker", error, () => takeDownMarkers(session));
    await cleanUp(session, "reset PHP's opcode cache", error, () => php.finishRevert());
    const cure = cureInTheSwitch(error, job.plan);
    throw withHint(error, (isReverted ? "The switch was undone: the live site is as it was." : HALF_SWITCHED) + cure);
  }
  const ended = job.clock.latest();
  const [recorded] = await together([records.record(job), php.confirm()]);
  return dateAgainIfLate(job, recorded, ended);
}

/** Then records what the host really holds. True if all is as before. */
async function revert(job: Job, records: SwitchRecords): Promise<boolean> {
  const { session, plan, manifest, entry, routes } = job;
  const journal = await records.journal();
  try {
    const wanted = makePlan(treeBefore(job, journal), plan.before, plan.rules, entry);
    const back = await check(session, wanted, {}, () => true);
    const fromHistory = back.writes.flatMap(({ path, file, kept }) => (kept ? [] : { path, hash: file.hash }));
    await recall(session, plan.before, fromHistory);
    // With backups off, an old file that history lacks is gone.
    const writes = back.writes.filter(({ file, moveOf, kept }) => moveOf ?? kept ?? session.spool.has(file.hash));
    // The files that the switch took out of older backups return to them.
    const leaving = new Map(outgoing(back).map(({ path, hash }) => [path, hash]));
    const taken = routes.writes.flatMap(({ path, stage: way, write: { kept } }): [string, string][] =>
      way === "backup" && leaving.get(path) === kept?.hash ? [[path, kept!.at]] : [],
    );
    const given = { isFull: false, backup: new Map(taken) };
    await switchOver(
      await stage(await newJob({ ...job, plan: { ...back, writes }, supply: {} }, job.clock, given)),
      records,
    );
  } catch {
    // The host allows no more. Settling tells the truth either way.
  }
  const { manifest: settled, recovered } = await settle(session, manifest, journal, true);
  await cleanUp(session, "tidy the state folder", undefined, () =>
    tidy(session, settled, { sparesFrom: neededFrom(plan.tree) }),
  );
  return recovered === undefined;
}

/** The touched paths as the check found them. */
function treeBefore({ plan, routes }: Job, { operations }: Journal): WantedTree {
  const { writes, removals, seen, before } = plan;
  const fileOf = (path: string, { type, hash, size, mode, ownership }: Found): WantedFile => {
    const isExecutable = type === "file" && before.files.get(path)?.kind === "executable";
    return { hash, size, mode, ownership, kind: isExecutable ? "executable" : type };
  };
  return {
    operation: "rollback",
    release: before.release,
    files: new Map([...writes, ...removals].map(({ path, old }) => [path, old ? fileOf(path, old) : null])),
    folders: new Map([...seen].flatMap(([path, stat]) => (stat.type === "folder" ? [[path, stat]] : []))),
    known: new Map(changesIn(operations).map((step) => [step.path, [step.before ?? [], step.after ?? []].flat()])),
    kept: routes.keeping,
    named: new Set([...writes, ...removals].map(({ path }) => path)),
  };
}
