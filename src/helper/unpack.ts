import { inBackground, together, zip } from "../concurrency.ts";
import { foldersOf, joinPath } from "../content/paths.ts";
import type { Session } from "../session/session.ts";
import { unwrap } from "../transport/host-error.ts";
import type { Stat } from "../transport/stat.ts";
import { count } from "../wording.ts";
import type { Packed, UnpackJob } from "./jobs.ts";
import { unpackOverPhp } from "./php/parts.ts";
import { unpackOverSsh } from "./shell/unpack.ts";
import { tryOrFallBack } from "./ways.ts";

/** Has the host unpack files into the staging folder. Gives by name what it shows of those that arrived, and the deltas that did not give their files. */
export async function unpackOnHost(
  session: Session,
  folder: string,
  files: readonly Packed[],
): Promise<{ stats: Map<string, Stat>; misfits: ReadonlySet<Packed> }> {
  const waiting = new Set(files);
  const lookUps: Promise<[Packed, Stat][]>[] = [];
  const job = (): UnpackJob => ({
    folder,
    files: [...waiting],
    onUnpacked(group) {
      for (const file of group) waiting.delete(file);
      lookUps.push(inBackground(lookUp(session, folder, group)));
    },
  });
  const hasWorked = await tryOrFallBack(
    session,
    { done: `${count(files.length, "file")} unpacked`, instead: "ordinary uploads" },
    {
      ssh: () => unpackOverSsh(session, job()),
      php: () => makePublicDir(session).then(() => unpackOverPhp(session, job())),
    },
  );
  const stats = new Map((await together(lookUps)).flat().map(([{ name }, stat]) => [name, stat]));
  return { stats, misfits: hasWorked ? waiting : new Set() };
}

/**
 * The manifest needs the times as the transport tells them, and asking proves that both see the same folder. Of files
 * that were made in the same way, one that got its time speaks for all.
 */
async function lookUp({ transport }: Session, folder: string, files: readonly Packed[]): Promise<[Packed, Stat][]> {
  const ask = async (asked: readonly Packed[]): Promise<[Packed, Stat][]> => {
    const paths = asked.map(({ name }) => joinPath(folder, name));
    return zip(asked, unwrap(await transport.stat(paths, { isLikely: () => true }))).flatMap(
      ([file, stat]): [Packed, Stat][] => (stat?.type === "file" && stat.size === file.size ? [[file, stat]] : []),
    );
  };
  const wayOf = ({ name, time, mode, base }: Packed): string => `${time ?? name} ${mode} ${base === undefined}`;
  const samples = new Map(files.map((file) => [wayOf(file), file]));
  const found = new Map(await ask([...samples.values()]));
  const unlike = [];
  for (const file of files) {
    const sample = samples.get(wayOf(file))!;
    if (sample === file) continue;
    // A spread would take five times the memory.
    const { time, mode, ownership, device } = found.get(sample) ?? {};
    if (time === file.time) found.set(file, { type: "file", size: file.size, time, mode, ownership, device });
    else unlike.push(file);
  }
  return [...found, ...(await ask(unlike))];
}

/** The script needs it before a first deploy has made it. */
async function makePublicDir({ target: { publicDir }, state, transport, livePath }: Session): Promise<void> {
  if (publicDir === "" || state.all("manifest").length > 0) return;
  unwrap(await transport.makeFolders([...foldersOf(publicDir), publicDir].map(livePath)));
}
