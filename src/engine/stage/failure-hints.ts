import { withHint } from "../../errors.ts";
import { Refused } from "../../plan/refusal.ts";
import { isFault } from "../../transport/host-error.ts";
import { byteSize } from "../../wording.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";

const LOCAL_BACKUPS = 'keep backups locally with "backup.store"';
/** Servers give a limit on one file's size the code of a full disk. */
const SIZE_LIMIT = /\btoo (?:large|big)\b|file ?size/i;
/** All that ProFTPD says when a write was cut short. It may pass, so it has been retried. */
const SHORT_WRITE = "Transfer aborted. Input/output error";

export function mayBeFull(error: unknown): boolean {
  if (isFault(error, "quota")) return !SIZE_LIMIT.test(error.message);
  return isFault(error, "busy") && error.message.includes(SHORT_WRITE);
}

/** A failure before the switch, with what to do about it. */
export function beforeTheSwitch(error: unknown, plan: CheckedPlan): unknown {
  return error instanceof Refused ? error : withHint(error, `The live site is unchanged.${cureFor(error, plan)}`);
}

function cureFor(error: unknown, { writes }: CheckedPlan): string {
  if (mayBeFull(error)) {
    const bytes = writes.reduce((sum, { file, old }) => sum + file.size + (old?.size ?? 0), 0);
    return ` Free up to ${byteSize(bytes)} on the host, lower "backup.keep", or ${LOCAL_BACKUPS}. If it has room, it may limit the number of files.`;
  }
  if (!isFault(error, "quota", "denied")) return "";
  const isBackup = error.message.startsWith("cannot upload the backup:");
  if (SIZE_LIMIT.test(error.message)) {
    return ` The host limits the size of a file. Have that limit raised, or ${isBackup ? LOCAL_BACKUPS : "exclude this one"}.`;
  }
  return isBackup ? ` If the host won't take the backup, ${LOCAL_BACKUPS}.` : "";
}
