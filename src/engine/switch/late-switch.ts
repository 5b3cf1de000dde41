import { zip } from "../../concurrency.ts";
import { type RecordChanges, withTime } from "../../plan/files.ts";
import { cleanUp } from "../../session/clean-up.ts";
import type { Manifest } from "../../state/manifest.ts";
import { unwrap } from "../../transport/host-error.ts";
import { look } from "../host/inspect.ts";
import type { Job } from "../job.ts";
import { record } from "../record/record.ts";

/** Dates files again whose time had come before the switch `ended`, as a visitor may have cached the old ones since. */
export async function dateAgainIfLate(job: Job, manifest: Manifest, ended: number): Promise<Manifest> {
  const { session, clock, routes } = job;
  const late = routes.writes.filter(({ time = Infinity }) => time < ended);
  if (late.length === 0) return manifest;
  let current = manifest;
  await cleanUp(session, "date the files again after a slow switch", undefined, async () => {
    const paths = late.map(({ path }) => path);
    const [seen, files] = await Promise.all([look(session, paths, { likely: paths }), manifest.files()]);
    // A new time would hide an edit.
    const due = late.filter(({ path, time }) => seen.get(path)?.time === time);
    const changes = due.map(({ path }) => ({ path: session.livePath(path), time: clock.timeToGive() }));
    const records: RecordChanges = new Map();
    for (const [{ path, time }, stat] of zip(due, unwrap(await session.transport.adjust(changes)))) {
      const old = files.get(path);
      if (old && old.time === time) records.set(path, withTime(old, stat?.time ?? null));
    }
    await job.lock.confirm();
    current = await record(session, manifest, { records });
  });
  return current;
}
