import { together } from "../../concurrency.ts";
import { withHint } from "../../errors.ts";
import { makePlan } from "../../plan/plan.ts";
import type { KeptFile, WantedFile, WantedTree } from "../../plan/wanted-tree.ts";
import { cleanUp, isLinkDead } from "../../session/clean-up.ts";
import { changesIn, type Journal } from "../../state/journal.ts";
import type { Manifest } from "../../state/manifest.ts";
import { check } from "../check/check.ts";
import { type CheckedPlan, outgoing } from "../check/checked-plan.ts";
import type { Found } from "../host/inspect.ts";
import { takeDownMarkers } from "../host/maintenance.ts";
import { recall } from "../host/recall.ts";
import type { LockedHost } from "../record/host-state.ts";
import { settle } from "../record/recover.ts";
import { neededFrom, tidy } from "../record/tidy.ts";
import { cureInTheSwitch } from "../stage/failure-hints.ts";
import type { Prepared } from "../stage/prepare.ts";
import { stage, unstaged } from "../stage/stage.ts";
import type { HostPhp } from "./host-php.ts";
import { switchOver } from "./switch.ts";

const HALF_SWITCHED =
  'The site may have a mix of old and new files. Run it again to finish, or go back with "hgdeploy rollback".';

/** The switch, which no stop cuts short, and its record. One that fails for good is reverted, as far as the host allows. */
export async function switchOrRevert(
  { manifest, lock }: LockedHost,
  prepared: Prepared,
  php: HostPhp,
): Promise<Manifest> {
  const job = { ...prepared.job, session: { ...prepared.job.session, signal: undefined } };
  const { session, plan } = job;
  session.emit({ type: "step", step: "switch" });
  try {
    await switchOver(job, prepared.staged, prepared.records, php);
  } catch (error) {
    // A run that was suspended past its lease must not revert what another has deployed since.
    if (!isLinkDead(error)) await lock.confirm();
    const isReverted = !isLinkDead(error) && (await revert(manifest, { ...prepared, job }).catch(() => false));
    await cleanUp(session, "take down the maintenance marker", error, () => takeDownMarkers(session));
    await cleanUp(session, "reset PHP's opcode cache", error, () => php.finishRevert());
    const cure = cureInTheSwitch(error, plan);
    throw withHint(error, (isReverted ? "The switch was undone: the live site is as it was." : HALF_SWITCHED) + cure);
  }
  const [recorded] = await together([prepared.records.record(), php.confirm()]);
  return recorded;
}

/** Then records what the host really holds. True if all is as before. */
async function revert(manifest: Manifest, { job, staged, records }: Prepared): Promise<boolean> {
  const { session, plan } = job;
  try {
    const back = await check(
      session,
      makePlan(
        treeBefore(plan, records.journal, staged.routes.keeping),
        plan.before,
        plan.rules,
        records.journal.entry,
      ),
      {},
      () => true,
    );
    await recall(
      session,
      plan.before,
      back.writes.flatMap(({ path, file, kept }) => (kept ? [] : { path, hash: file.hash })),
    );
    // With backups off, an old file that history lacks is gone.
    const writes = back.writes.filter(({ file, moveOf, kept }) => moveOf ?? kept ?? session.spool.has(file.hash));
    // The files that the switch took out of older backups return to them.
    const leaving = new Map(outgoing(back).map(({ path, hash }) => [path, hash]));
    const taken = staged.routes.writes.flatMap(({ path, stage: way, write: { kept } }): [string, string][] =>
      way === "backup" && leaving.get(path) === kept?.hash ? [[path, kept!.at]] : [],
    );
    const undoing = { ...job, plan: { ...back, writes } };
    await switchOver(
      undoing,
      await stage(undoing, await unstaged(undoing, { isFull: false, backup: new Map(taken) })),
      records,
    );
  } catch {
    // The host allows no more. Settling tells the truth either way.
  }
  const { manifest: settled, recovered } = await settle(session, manifest, records.journal, true);
  await cleanUp(session, "tidy the state folder", undefined, () =>
    tidy(session, settled, { sparesFrom: neededFrom(plan.tree) }),
  );
  return recovered === undefined;
}

/** The touched paths as the check found them. */
function treeBefore(
  { writes, removals, seen, before }: CheckedPlan,
  { operations }: Journal,
  kept: KeptFile[],
): WantedTree {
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
    kept,
    named: new Set([...writes, ...removals].map(({ path }) => path)),
  };
}
