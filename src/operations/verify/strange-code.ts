// What a break-in leaves: files that a web server would run or obey, and that no deploy keeps in order.
import { identify } from "../../engine/host/inspect.ts";
import type { HostState } from "../../engine/record/host-state.ts";
import { readNote, replaceNote } from "../../engine/record/notes.ts";
import { isRunOrObeyed } from "../../plan/file-kinds.ts";
import { isManaged } from "../../plan/files.ts";
import type { Session } from "../../session/session.ts";
import { KNOWN_FORMAT } from "../../state/notes.ts";
import type { Stat } from "../../transport/stat.ts";

export interface StrangeCode {
  /** With `strict` or `accept`: code outside the managed files that is neither as deployed nor as last accepted. */
  newCode: string[];
  changedCode: string[];
}

/** With `accept`, all of it is known from now on. Content is always compared, as an intruder can set a file's time. */
export async function findStrangeCode(
  session: Session,
  host: HostState,
  others: ReadonlyMap<string, Stat>,
  accept: boolean,
): Promise<StrangeCode> {
  const code = [...others.keys()].filter(isRunOrObeyed);
  const found = await identify(session, code, others, { onUnreadLink: () => {} });
  const today = code.map((path): [string, string | null] => [path, found.get(path)?.hash ?? null]);
  const [note, records] = await Promise.all([readNote(session, KNOWN_FORMAT), host.manifest.files()]);
  const known = new Map(note?.files);
  const strange = today
    .filter(([path, hash]) => hash !== known.get(path) && hash !== records.get(path)?.hash)
    .map(([path]) => path)
    .sort();
  if (accept) await replaceNote(session, host, KNOWN_FORMAT, { files: today });
  const wasThere = (path: string): boolean => known.has(path) || records.has(path);
  // Rules that are gone no longer keep the web server from running what visitors upload.
  const gone = [...known.keys()].filter(
    (path) => /(?:^|\/)(?:\.htaccess|web\.config)$/i.test(path) && !others.has(path),
  );
  const lostRules = gone.filter((path) => !isManaged(records.get(path)));
  return {
    newCode: strange.filter((path) => !wasThere(path)),
    changedCode: [...strange.filter(wasThere), ...lostRules].sort(),
  };
}
