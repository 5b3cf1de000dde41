// Gives outgoing files their places in the backup, before the switch. At every moment each is whole there, or still live.
import { posix } from "node:path";
import { together } from "../../concurrency.ts";
import { uploadEachConfirmed } from "../../state/confirmed-upload.ts";
import type { Operation } from "../../state/journal.ts";
import { unwrap } from "../../transport/host-error.ts";
import { execute } from "../host/execute.ts";
import { resumingChecked } from "../host/intact.ts";
import type { Job } from "../job.ts";
import { type Fact, factsAbout } from "../route/facts.ts";
import type { Keeping } from "../route/keeping.ts";
import { fetchOutgoing } from "./back-up.ts";

/** Gives all that the backup has afterwards, and the ways that have failed. */
export async function keep(job: Job): Promise<{ done: Job["kept"]; facts: Fact[] }> {
  const { state } = job.session;
  const keyOf = ({ by, at }: Keeping): string => `${by} ${at}`;
  const files = job.routes.keeping.filter((file) => !job.kept.has(keyOf(file)));
  for (const folder of new Set(files.map(({ at }) => posix.dirname(at)))) {
    if (!state.has(folder) && !(await state.makeFolder(folder)).ok)
      return { done: job.kept, facts: [["not made", folder]] };
  }
  const follow = async (way: "link" | "copy" | "helper"): Promise<Fact[]> => {
    const operations = files.flatMap(({ by, isByHelper, path, at }) =>
      (by === "link" || by === "copy") && way === (isByHelper ? "helper" : by)
        ? { action: by, path, to: `/${at}` }
        : [],
    );
    const done = new Set(await duplicate(job, operations, way === "helper"));
    const failed = operations.filter((one) => !done.has(one));
    return factsAbout(`no kept ${way}`, failed);
  };
  const uploads = files.filter(({ by }) => by === "upload");
  const [, ...found] = await together([upload(job, uploads), follow("link"), follow("copy"), follow("helper")]);
  const failed = new Set(found.flat().map(([, path]) => path));
  const done = files.filter(({ path }) => !failed.has(path));
  return { done: new Set([...job.kept, ...done.map(keyOf)]), facts: found.flat() };
}

/** Links or copies files without their bytes leaving the host. Gives the operations that are done. */
export async function duplicate({ session, serial }: Job, operations: Operation[], isByHelper: boolean) {
  if (operations.length === 0) return [];
  if (isByHelper)
    return operations.slice(0, await (await import("../../helper/operations.ts")).executeOnHost(session, operations));
  // A hard link takes no name that is taken, so it needs no look first.
  return (await execute(session, operations, { serial, isFirstTry: operations[0]!.action === "link" })).done;
}

/** The last resort. A hard link may have the place, and must not be written into. */
async function upload(job: Job, files: readonly Keeping[]): Promise<void> {
  const { transport, state, spool } = job.session;
  await fetchOutgoing(job, files);
  unwrap(await transport.remove(files.map(({ at }) => state.pathOf(at))));
  await uploadEachConfirmed(transport, files, ({ path, at, hash, size, time }) => ({
    path: state.pathOf(at),
    content: spool.get(hash),
    label: `the backup of ${path}`,
    options: { time: time ?? undefined },
    insistsOnTime: true,
    send: resumingChecked(job.session, { hash, size }),
  }));
}
