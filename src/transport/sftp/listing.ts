import { printable } from "../../content/names.ts";
import { isSafePath } from "../../content/paths.ts";
import { HostError } from "../host-error.ts";
import type { ListEntry } from "../transport.ts";
import type { Session } from "./session.ts";
import { errorOf, hasStatus, STATUS } from "./status.ts";

export const LISTING_LIMITS = { entries: 500_000, nameBytes: 64 * 1024 * 1024 };

/** Reads an open folder. A reply holds about 100 names, so ever more are asked for at a time. */
export async function readFolder(session: Session, path: string, handle: Buffer): Promise<ListEntry[]> {
  const entries = new Map<string, ListEntry>();
  const incomplete = (reason: string) =>
    new HostError("incomplete", `the listing is not whole: ${reason}`, { entries: [...entries.values()] });
  let [count, nameBytes] = [0, 0];
  let unsafe: string | undefined;

  for (let ahead = 4; ; ahead = Math.min(4 * ahead, 64)) {
    for (const asked of Array.from({ length: ahead }, () => session.send("READDIR", handle))) {
      const answer = await asked;
      if (hasStatus(answer, STATUS.end)) {
        if (count === 0) await assertSearchable(session, path);
        if (unsafe) throw incomplete(`the name "${printable(unsafe)}" could lead out of the folder`);
        return [...entries.values()];
      }
      if (answer.kind !== "names") {
        const error = errorOf(answer);
        throw answer.kind === "status" && error.fault !== "busy" ? incomplete(error.message) : error;
      }
      if (answer.names.length === 0) throw incomplete("the server sent an empty part");
      for (const { name: bytes, stat } of answer.names) {
        if (++count > LISTING_LIMITS.entries || (nameBytes += bytes.length) > LISTING_LIMITS.nameBytes) {
          const limit = `${LISTING_LIMITS.entries} entries or ${LISTING_LIMITS.nameBytes >> 20} MB of names`;
          throw new HostError("protocol", `the listing is above the limit of ${limit}`);
        }
        const name = session.encoding.decode(bytes);
        if (name === "." || name === "..") continue;
        if (/^$|[/\0]/.test(name)) {
          throw new HostError("protocol", `the server listed an impossible name: "${printable(name.slice(0, 200))}"`);
        }
        if (isSafePath(name)) entries.set(name, { name, ...stat });
        else unsafe = name;
      }
    }
  }
}

/** OpenSSH leaves out what it can't look at, so a folder that may be read but not entered would seem empty. */
async function assertSearchable(session: Session, path: string): Promise<void> {
  const answer = await session.send("LSTAT", `${path}/.`);
  if (answer.kind === "lost" || hasStatus(answer, STATUS.denied)) throw errorOf(answer);
}
