import { zip } from "../concurrency.ts";
import type { Digest } from "../content/spool.ts";
import type { Session } from "../session/session.ts";
import { unwrap } from "../transport/host-error.ts";
import type { Stat } from "../transport/stat.ts";

/** A file of the spool, and the host's path that it is to get. */
export interface Sendable {
  from: string;
  mode: number;
  dueTime: number | undefined;
  file: Digest;
}

/**
 * What the transport shows of files whose hashes the helper has confirmed. The manifest needs their times as it tells
 * them, and asking proves that both see the same folder. Of files that were made in the same way, one that got its
 * time speaks for all.
 */
export async function lookUpUnpacked<Staged extends Sendable>(
  { transport }: Session,
  files: readonly Staged[],
  isPatched: (staged: Staged) => boolean,
): Promise<[Staged, Stat][]> {
  const ask = async (asked: readonly Staged[]): Promise<[Staged, Stat][]> => {
    const paths = asked.map(({ from }) => from);
    const stats = paths.length > 0 ? unwrap(await transport.stat(paths, { isLikely: () => true })) : [];
    return zip(asked, stats).flatMap(([staged, stat]): [Staged, Stat][] =>
      stat?.type === "file" && stat.size === staged.file.size ? [[staged, stat]] : [],
    );
  };
  const wayOf = (staged: Staged): string =>
    staged.dueTime === undefined ? staged.from : `${staged.dueTime} ${staged.mode} ${isPatched(staged)}`;
  const samples = new Map(files.map((staged) => [wayOf(staged), staged]));
  const found = new Map(await ask([...samples.values()]));
  const unlike = [];
  for (const staged of files) {
    const sample = samples.get(wayOf(staged))!;
    if (sample === staged) continue;
    // A spread would take five times the memory.
    const { time, mode, ownership, device } = found.get(sample) ?? {};
    if (time === staged.dueTime)
      found.set(staged, { type: "file", size: staged.file.size, time, mode, ownership, device });
    else unlike.push(staged);
  }
  return [...found, ...(await ask(unlike))];
}
