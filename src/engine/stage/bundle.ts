import { posix } from "node:path";
import { HgdeployError } from "../../errors.ts";
import { isWorthBundling, LARGEST_BUNDLED } from "../../helper/gate.ts";
import type { Packed } from "../../helper/jobs.ts";
import { trackProgress } from "../../session/progress.ts";
import type { Session } from "../../session/session.ts";
import type { Stat } from "../../transport/stat.ts";
import { byteSize, count } from "../../wording.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import { identify } from "../host/inspect.ts";
import { recall } from "../host/recall.ts";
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
export async function sendInBundle(
  session: Session,
  plan: CheckedPlan,
  folder: string,
  routes: readonly Route[],
): Promise<{ arrived: Map<Route, Stat>; missed: Route[] }> {
  const baseOf = ({ path, write: { old } }: Route) => (old?.type === "file" ? { path, hash: old.hash } : undefined);
  const [{ unpackOnHost }, { smallerDelta }] = await Promise.all([
    import("../../helper/unpack.ts"),
    import("../../helper/deltas.ts"),
    recall(
      session,
      plan.before,
      routes.flatMap((route) => baseOf(route) ?? []),
    ),
  ]);
  const packed = new Map<Route, Packed>();
  let [spared, deltas] = [0, 0];
  for (const route of routes) {
    const [{ hash, size }, base] = [route.write.file, baseOf(route)];
    const delta = base && (await smallerDelta(session, hash, base));
    if (delta) [spared, deltas] = [spared + size - delta.content.size, deltas + 1];
    else if (size > LARGEST_BUNDLED) continue;
    const content = delta?.content ?? session.spool.get(hash);
    packed.set(route, {
      name: posix.basename(route.from),
      hash,
      size,
      mode: route.write.mode,
      time: route.time,
      content,
      base: delta?.base,
    });
  }
  const arrived = new Map<Route, Stat>();
  if (!isWorthBundling(packed.size, spared)) return { arrived, missed: [] };
  if (deltas > 0)
    session.emit({ type: "trace", line: `bundle: ${byteSize(spared)} spared by ${count(deltas, "delta")}` });

  const files = [...packed.values()];
  const track = trackProgress(
    session,
    "upload",
    files.map(({ size }) => size),
  );
  for (const file of files) file.progress = track(file.size);
  const { stats, misfits } = await unpackOnHost(session, folder, files);
  for (const [route, { name }] of packed) if (stats.has(name)) arrived.set(route, stats.get(name)!);
  const missed = [...packed.keys()].filter((route) => !arrived.has(route));
  await refuseHiddenEdits(
    session,
    plan,
    missed.filter((route) => misfits.has(packed.get(route)!)),
  );
  return { arrived, missed };
}

/** A delta that does not fit may have met another file than the check took it for. */
async function refuseHiddenEdits(session: Session, { seen }: CheckedPlan, routes: readonly Route[]): Promise<void> {
  const found = await identify(
    session,
    routes.map(({ path }) => path),
    seen,
  );
  const edited = routes.filter(({ path, write }) => found.get(path)?.hash !== write.old?.hash);
  if (edited.length > 0) throw new HiddenEdits(edited.map(({ path }) => path));
}
