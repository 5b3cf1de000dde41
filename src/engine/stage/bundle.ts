import { posix } from "node:path";
import { together } from "../../concurrency.ts";
import { isWorthBundling, mayBundle } from "../../helper/gate.ts";
import type { Before } from "../../plan/plan.ts";
import { trackProgress } from "../../session/progress.ts";
import type { Session } from "../../session/session.ts";
import type { Wave } from "../../state/folder.ts";
import type { Stat } from "../../transport/stat.ts";
import { some } from "../../wording.ts";
import { recall } from "../host/recall.ts";
import type { Staged } from "./modes-and-times.ts";

/** Stages files in bundle mode, and adds those that arrive to `stats`. False if that was not tried. */
export async function stageInBundle(
  session: Session,
  before: Before,
  folder: string,
  files: readonly Staged[],
  stats: Map<Staged, Stat>,
): Promise<boolean> {
  const send = async (these: readonly Staged[]): Promise<boolean> => {
    const unpacked = await stageAsDeltas(session, before, folder, these);
    for (const [file, stat] of unpacked ?? []) stats.set(file, stat);
    return unpacked !== undefined;
  };
  const filling = session.state.ahead;
  if (!filling) return send(files);
  session.state.ahead = undefined;
  const waves = new Map<Wave | undefined, Staged[]>();
  for (const file of files) {
    const wave = filling.files.get(posix.basename(file.from));
    if (!waves.has(wave)) waves.set(wave, []);
    waves.get(wave)?.push(file);
  }
  filling.files.clear();
  const later = waves.get(undefined) ?? [];
  waves.delete(undefined);
  const sizes = [...waves.values()].flat().map(({ file }) => file.size);
  const track = trackProgress(session, "upload", sizes);
  const left: Staged[] = [];
  const arrivals = Array.from(waves, async ([wave, sent]) => {
    const arrived = await wave;
    for (const file of sent) {
      const stat = arrived?.get(posix.basename(file.from));
      if (stat) track(stat.size).done();
      if (stat) stats.set(file, stat);
      else left.push(file);
    }
  });
  await together([send(later), together(arrivals), filling.done()]);
  await send(left);
  return true;
}

/** Each against the file that it replaces, if any. */
async function stageAsDeltas(
  session: Session,
  before: Before,
  folder: string,
  files: readonly Staged[],
): Promise<[Staged, Stat][] | undefined> {
  const baseOf = ({ path, old }: Staged) => (old?.type === "file" ? { path, hash: old.hash } : undefined);
  const replacedBytes = files.reduce((sum, staged) => sum + (baseOf(staged) ? staged.file.size : 0), 0);
  if (!mayBundle(session) || !isWorthBundling(files, replacedBytes)) return undefined;
  const bases = files.flatMap((file) => baseOf(file) ?? []);
  const [{ stageBundled }] = await Promise.all([import("../../helper/stage.ts"), recall(session, before, bases)]);
  const onMisfits = (misfits: Staged[]): void => {
    for (const file of misfits) file.isOldInDoubt = true;
    const paths = misfits.map(({ path }) => path);
    session.warn(
      `the host could not make ${some(paths)} from a delta, so ${paths.length === 1 ? "it" : "each"} is sent whole`,
    );
  };
  return stageBundled(session, folder, files, { baseOf, onMisfits });
}
