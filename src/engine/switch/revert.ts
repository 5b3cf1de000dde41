import { withHint } from "../../errors.ts";
import { makePlan } from "../../plan/plan.ts";
import type { WantedFile, WantedTree } from "../../plan/wanted-tree.ts";
import { cleanUp, isLinkDead } from "../../session/clean-up.ts";
import type { Session } from "../../session/session.ts";
import type { Journal } from "../../state/journal.ts";
import type { Manifest } from "../../state/manifest.ts";
import { giveBack } from "../backup/put-away.ts";
import { check } from "../check/check.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import type { Found } from "../host/inspect.ts";
import { takeDownMarkers } from "../host/maintenance.ts";
import { recall } from "../host/recall.ts";
import type { LockedHost } from "../record/host-state.ts";
import { settle } from "../record/recover.ts";
import { neededFrom, tidy } from "../record/tidy.ts";
import { cureInTheSwitch } from "../stage/failure-hints.ts";
import { isRevived } from "../stage/revive.ts";
import type { Prepared } from "../stage/stage-all.ts";
import { stage, toStage } from "../stage/stage.ts";
import type { HostPhp } from "./host-php.ts";
import { switchOver } from "./switch.ts";

const HALF_SWITCHED =
  'The site may have a mix of old and new files. Run it again to finish, or go back with "hgdeploy rollback".';

/** The switch, which no stop cuts short. One that fails for good is reverted, as far as the host allows. */
export async function switchOrRevert(
  stoppable: Session,
  { manifest, lock }: LockedHost,
  plan: CheckedPlan,
  prepared: Prepared,
  php: HostPhp,
): Promise<void> {
  const session = { ...stoppable, signal: undefined };
  session.emit({ type: "step", step: "switch" });
  try {
    await switchOver(session, manifest.serial + 1, plan, prepared, php);
  } catch (error) {
    // A run that was suspended past its lease must not revert what another has deployed since.
    if (!isLinkDead(error)) await lock.confirm();
    const isReverted = !isLinkDead(error) && (await revert(session, manifest, plan, prepared).catch(() => false));
    await cleanUp(session, "take down the maintenance marker", error, () => takeDownMarkers(session));
    await cleanUp(session, "reset PHP's opcode cache", error, () => php.finishRevert());
    const cure = cureInTheSwitch(error, plan);
    throw withHint(error, (isReverted ? "The switch was undone: the live site is as it was." : HALF_SWITCHED) + cure);
  }
}

/** Then records what the host really holds. True if all is as before. */
async function revert(
  session: Session,
  manifest: Manifest,
  plan: CheckedPlan,
  { files, journal, noteInPlace }: Prepared,
): Promise<boolean> {
  const serial = manifest.serial + 1;
  try {
    const back = await check(
      session,
      makePlan(treeBefore(plan, journal), plan.before, plan.rules, journal.entry),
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
    await giveBack(
      session,
      back,
      files.flatMap((file) => (file.kept && isRevived(session, file) ? file.kept : [])),
    );
    const staged = await toStage(session, serial, { ...back, writes });
    await stage(session, serial, { ...back, writes }, staged);
    await switchOver(session, serial, back, { files: staged, noteInPlace });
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
function treeBefore({ writes, removals, seen, before, keeping }: CheckedPlan, { steps }: Journal): WantedTree {
  const fileOf = (path: string, { type, hash, size, mode, ownership }: Found): WantedFile => {
    const isExecutable = type === "file" && before.files.get(path)?.kind === "executable";
    return { hash, size, mode, ownership, kind: isExecutable ? "executable" : type };
  };
  return {
    operation: "rollback",
    release: before.release,
    files: new Map([...writes, ...removals].map(({ path, old }) => [path, old ? fileOf(path, old) : null])),
    folders: new Map([...seen].flatMap(([path, stat]) => (stat.type === "folder" ? [[path, stat]] : []))),
    known: new Map(steps.map((step) => [step.path, [step.before ?? [], step.after ?? []].flat()])),
    kept: [...keeping.values()],
    named: new Set(steps.map(({ path }) => path)),
  };
}
