import { sitePathOf } from "../../content/paths.ts";
import { readState } from "../../engine/lock.ts";
import { requireManifest } from "../../engine/record/host-state.ts";
import { allowBundle } from "../../helper/gate.ts";
import { noWorkingCopy } from "../../history/working-copy.ts";
import { SNIFFED_BYTES } from "../../plan/secrets.ts";
import { holdsPassword, isNamedLikeSettings, preserveAdvice } from "../../plan/site-settings.ts";
import { type RunOptions, type Session, withOfflineSession } from "../../session/session.ts";
import { repositoryNames } from "../../source/repository-names.ts";
import { settledHere } from "../trees/taken-in.ts";
import { type Copy, planCopies } from "./copies.ts";
import { type Edit, findEdits } from "./host-edits.ts";
import { Checkout } from "./local-file.ts";
import { recordMerges } from "./record-merges.ts";
import { withDeployedRoot } from "./root.ts";
import { writeCopies } from "./write.ts";

export interface PullOptions extends RunOptions {
  /** Files or folders of the site; unmanaged files in them are copied too. Default: every edited managed file. */
  paths?: readonly string[];
  /** Also take new and deleted files, but none that is preserved or excluded. */
  allChanges?: boolean;
  deep?: boolean;
  dryRun?: boolean;
  /** Merge an edit with what was committed since the deploy. */
  merge?: boolean;
  /** Overwrite what was committed since the deploy, unless it is merged. Uncommitted work is never overwritten. */
  force?: boolean;
}

export interface PullResult {
  target: string;
  dryRun: boolean;
  /** Paths in the repository. */
  pulled: string[];
  /** Those of them that are new in the working copy. */
  added: string[];
  /** Those of them that were merged without a conflict. */
  merged: string[];
  /** Paths in the repository that have a conflict to settle. */
  conflicted: string[];
  /** Paths in the repository that were removed, as the host has deleted them. */
  removed: string[];
  /** Paths in the site that were deleted on the host. They stay in the working copy. */
  missing: string[];
  /** Paths in the site that are new on the host, and that `allChanges` would take. */
  unmanaged: string[];
}

/** Copies the host's edits into the working copy. It writes all of them or none. */
export function pull(options: PullOptions): Promise<PullResult> {
  return withOfflineSession(options, async (offline) => {
    const history = await offline.source.history();
    const checkedOut = await history.checkedOut();
    if (!checkedOut) throw noWorkingCopy(history.root);
    const connected = await offline.connect();
    const { manifest } = await readState(connected);
    requireManifest(connected, manifest);
    if (!options.dryRun) allowBundle(connected);
    const session = await withDeployedRoot(connected, manifest, checkedOut.id);

    const names = await repositoryNames(session.target.repositoryEncoding);
    const checkout = new Checkout(session.source, history, names);
    const sides = { session, manifest, checkout, checkedOut: checkedOut.id, options };

    const changes = await findEdits(sides, (options.paths ?? []).map(sitePathOf));
    const copies = await planCopies(sides, changes);
    const due = copies.filter(({ isThere }) => !isThere);
    if (!options.dryRun) {
      const settled = await settledHere(session, checkedOut.id, changes.edits);
      await recordMerges(session, [...settled, ...copies.flatMap(({ merge }) => merge ?? [])]);
      await writeCopies(session.spool, checkout, due);
    }
    warnOfPasswords(session, changes.edits, due);
    const pathsOf = (some: readonly Copy[]): string[] => some.map(({ path }) => names.decode(path));
    return {
      target: session.target.name,
      dryRun: options.dryRun === true,
      pulled: pathsOf(due.filter(({ hash }) => hash !== null)),
      added: pathsOf(due.filter(({ isNew }) => isNew)),
      merged: pathsOf(due.filter(({ merge }) => merge?.isClean)),
      conflicted: pathsOf(copies.filter(({ hasConflict }) => hasConflict)),
      removed: pathsOf(due.filter(({ hash }) => hash === null)),
      missing: changes.missing,
      unmanaged: changes.unmanaged,
    };
  });
}

function warnOfPasswords({ spool, warn }: Session, edits: readonly Edit[], copies: readonly Copy[]): void {
  for (const { path, origin } of edits.filter((edit) => isNamedLikeSettings(edit.path))) {
    const copy = copies.find((one) => one.path === origin || one.merge?.path === path);
    if (copy?.hash && holdsPassword(spool.start(copy.hash, SNIFFED_BYTES).toString("latin1")))
      warn(`${path} looks like settings with a password: don't commit the host's copy. ${preserveAdvice(path)}`);
  }
}
