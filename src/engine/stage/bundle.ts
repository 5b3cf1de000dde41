import { posix } from "node:path";
import { HgdeployError } from "../../errors.ts";
import { isWorthBundling, LARGEST_BUNDLED } from "../../helper/gate.ts";
import type { Packed } from "../../helper/unpack.ts";
import { trackProgress } from "../../session/progress.ts";
import type { Stat } from "../../transport/stat.ts";
import { byteSize, count } from "../../wording.ts";
import { identify } from "../host/inspect.ts";
import { recall } from "../host/recall.ts";
import type { Job } from "../job.ts";
import type { Route } from "../route/routes.ts";

/** Edits that kept a file's size and time, and so escaped the check. */
export class HiddenEdits extends HgdeployError {
  constructor(paths: string[]) {
    super("refused", "these files were edited on the host, although their size and time are as recorded", {
      items: paths,
      hint: 'They count as edits from now on. To keep them, run "hgdeploy pull --merge" and commit. To go on all the same, add --allow conflicts',
    });
  }
}

/** Sends the files in an archive, each as a delta against the one that it replaces where that is smaller. */
export async function sendInBundle({ session, plan, serial }: Job, routes: Route[]) {
  const unpacked = new Map<Route, Stat>();
  const baseOf = ({ path, write: { old } }: Route) => (old?.type === "file" ? { path, hash: old.hash } : undefined);
  const bases = routes.flatMap((route) => baseOf(route) ?? []);
  const [{ unpackOnHost }, { smallerDelta }] = await Promise.all([
    import("../../helper/unpack.ts"),
    import("../../helper/deltas.ts"),
    recall(session, plan.before, bases),
  ]);
  const packed = new Map<Route, Packed>();
  let [spared, deltas] = [0, 0];
  for (const route of routes) {
    const { from, time, write } = route;
    const [{ hash, size }, base] = [write.file, baseOf(route)];
    const delta = base && (await smallerDelta(session, hash, base));
    if (delta) [spared, deltas] = [spared + size - delta.size, deltas + 1];
    else if (size > LARGEST_BUNDLED) continue;
    const [name, content] = [posix.basename(from), delta ?? session.spool.get(hash)];
    packed.set(route, { name, hash, size, mode: write.mode, time, content, base: delta && route.path });
  }
  if (!isWorthBundling(packed.size, spared)) return { sent: [], unpacked };
  if (deltas > 0)
    session.emit({ type: "trace", line: `bundle: ${byteSize(spared)} spared by ${count(deltas, "delta")}` });

  const files = [...packed.values()];
  const sizes = files.map(({ size }) => size);
  const track = trackProgress(session, "upload", sizes);
  for (const file of files) file.onSent = track(file.size).done;
  const { stats, hasWorked } = await unpackOnHost(session, await session.state.stage(serial), files);
  const misfits: Route[] = [];
  for (const [route, { name, base }] of packed) {
    if (stats.has(name)) unpacked.set(route, stats.get(name)!);
    else if (hasWorked && base !== undefined) misfits.push(route);
  }

  // A delta that does not fit may have met another file than the check took it for.
  const paths = misfits.map(({ path }) => path);
  const found = await identify(session, paths, plan.seen);
  const edited = misfits.filter(({ path, write }) => found.get(path)?.hash !== write.old?.hash);
  if (edited.length > 0) throw new HiddenEdits(edited.map(({ path }) => path));
  return { sent: [...packed.keys()], unpacked };
}
