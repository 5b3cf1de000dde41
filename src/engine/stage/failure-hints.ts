import { withHint } from "../../errors.ts";
import { Refused } from "../../plan/refusal.ts";
import { isFault } from "../../transport/host-error.ts";
import { byteSize } from "../../wording.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";

const LOCAL_BACKUPS = 'keep backups locally with "backup.store"';
/** Servers give a limit on one file's size the code of a full disk. */
const SIZE_LIMIT = /\btoo (?:large|big)\b|file ?size/i;
/** All that ProFTPD, vsftpd and aioftp say when room or inodes run out, though they say it of other things too. */
const VAGUE =
  /Transfer aborted\. Input\/output error|Could not create file|Create directory operation failed|file system error/;

export function mayBeFull(error: unknown): boolean {
  if (isFault(error, "quota")) return !SIZE_LIMIT.test(error.message);
  return isFault(error, "busy", "denied") && VAGUE.test(error.message);
}

/** A failure before the switch, with what to do about it. */
export function beforeTheSwitch(error: unknown, plan: CheckedPlan): unknown {
  return error instanceof Refused ? error : withHint(error, `The live site is unchanged.${cureFor(error, plan)}`);
}

export function cureInTheSwitch(error: unknown, plan: CheckedPlan): string {
  const ifDenied = " If the host forbids that change, have it allowed, or exclude the path.";
  return (isFault(error, "denied") ? ifDenied : "") + ifFull(error, plan);
}

function cureFor(error: unknown, plan: CheckedPlan): string {
  if (mayBeFull(error)) return ifFull(error, plan);
  if (!isFault(error, "quota", "denied")) return "";
  const isBackup = error.message.startsWith("cannot upload the backup:");
  if (SIZE_LIMIT.test(error.message)) {
    return ` The host limits the size of a file. Have that limit raised, or ${isBackup ? LOCAL_BACKUPS : "exclude this one"}.`;
  }
  return isBackup ? ` If the host won't take the backup, ${LOCAL_BACKUPS}.` : "";
}

function ifFull(error: unknown, { writes }: CheckedPlan): string {
  if (!mayBeFull(error)) return "";
  const bytes = writes.reduce((sum, { file, old }) => sum + file.size + (old?.size ?? 0), 0);
  const doubt = isFault(error, "quota") ? "" : " The host may be full.";
  return `${doubt} Free up to ${byteSize(bytes)} on the host, lower "backup.keep", or ${LOCAL_BACKUPS}. If it has room, it may limit the number of files.`;
}
