import { isPreviewTarget } from "../config/previews.ts";
import { withLock } from "../engine/lock.ts";
import { requireManifest } from "../engine/record/host-state.ts";
import { replaceNote } from "../engine/record/notes.ts";
import { record } from "../engine/record/record.ts";
import { thenTidy } from "../engine/record/tidy.ts";
import { HgdeployError } from "../errors.ts";
import { describeHold, type Hold } from "../plan/release.ts";
import { type RunOptions, type Session, withSession } from "../session/session.ts";
import { HOLD_FORMAT } from "../state/notes.ts";
import { whoAmI } from "../state/ticket.ts";
import { shellWord } from "../wording.ts";

export interface HoldOptions extends RunOptions {
  /** Why the site is frozen. It is needed unless the hold is to end. */
  reason?: string;
  off?: boolean;
  dryRun?: boolean;
  /** How long to wait for a deploy's lock. Default: not at all. */
  waitSeconds?: number;
}

export interface HoldResult {
  target: string;
  dryRun: boolean;
  /** The hold that stands now, and the one that stood before. */
  hold: Hold | null;
  previous: Hold | null;
}

/** Freezes a site for everyone, or ends that. Only a rollback or a repair changes a site that is on hold. */
export async function hold(options: HoldOptions): Promise<HoldResult> {
  const reason = options.reason?.trim() ?? "";
  if ((reason === "") !== (options.off === true)) {
    throw new HgdeployError("usage", options.off ? "ending a hold takes no reason" : "a hold needs a reason", {
      hint: 'Give one, as in `hgdeploy hold "Winter sale"`, or end a hold with "hgdeploy hold --off".',
    });
  }
  return withSession(options, (session) =>
    withLock(session, options, async ({ manifest, lock, hold: previous = null }) => {
      const { state, target } = session;
      if (!options.off && isPreviewTarget(target.name)) requireManifest(session, manifest);
      const next = options.off ? null : { reason, who: whoAmI(), time: new Date().toISOString() };
      const result = { target: target.name, dryRun: !lock, hold: next, previous };
      if (!lock || !(next ?? previous)) return result;

      await lock.confirm();
      // An older hgdeploy knows no hold, but refuses a manifest of today's format.
      const current = next && manifest.serial > 0 ? await record(session, manifest, {}) : manifest;
      await thenTidy(session, current, async () => {
        await state.protect();
        await replaceNote(session, { manifest: current }, HOLD_FORMAT, next);
      });
      return result;
    }),
  );
}

/** For a command that changes the state without a plan, and so meets no guard. */
export function refuseOnHold({ target }: Session, held: Hold | undefined): void {
  if (!held) return;
  // The preview commands name their target in no flag.
  const command = isPreviewTarget(target.name) ? `hold --off -t ${shellWord(target.name)}` : "hold --off";
  const hint = `When the site may change again, run "hgdeploy ${command}".`;
  throw new HgdeployError("refused", `the site is ${describeHold(held)}`, { hint });
}
