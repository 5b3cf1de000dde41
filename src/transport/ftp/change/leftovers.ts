import { posix } from "node:path";
import { joinPath } from "../../../content/paths.ts";
import { isFault } from "../../host-error.ts";
import { Unstarted } from "../wire/connection.ts";

/** The file that a refused upload has tripped over, such as the half that an earlier attempt left. */
export function leftoverIn(error: unknown, path: string, isLive = false): string | undefined {
  // vsftpd waits for the lock of an attempt whose link died in silence, and that is held for 5 minutes.
  if (error instanceof Unstarted) return isLive ? undefined : path;
  if (!isFault(error, "denied")) return undefined;
  // ProFTPD's HiddenStores writes to this name first, and refuses the upload while such a file is there.
  const hidden = `.in.${posix.basename(path)}.`;
  if (error.message.includes(hidden)) return joinPath(posix.dirname(path), hidden);
  // Unless it is told otherwise, ProFTPD overwrites nothing.
  return /overwrit|file (?:already )?exists/i.test(error.message.replaceAll(path, "")) ? path : undefined;
}
