// All that a killed switch needs is on the host, so finishing it takes only renames, and no room.
import { zip } from "../../concurrency.ts";
import { joinPath } from "../../content/paths.ts";
import type { Session } from "../../session/session.ts";
import { hostPathOf, type Journal, type Operation } from "../../state/journal.ts";
import { execute } from "../host/execute.ts";
import { matchesStamp } from "../host/inspect.ts";

/**
 * Executes the rest of the journal's list, and puts its manifest in force. `undone` are the changes that are still
 * due, and `time` is the one to give their files. False if something that it needs is gone, or the host refuses.
 */
export async function finishSwitch(
  session: Session,
  serial: number,
  { operations, manifest }: Journal,
  undone: ReadonlySet<Operation>,
  time: number | undefined,
): Promise<boolean> {
  const { state, transport } = session;
  if (
    manifest === null ||
    !state.canRename ||
    [...undone].some(({ action }) => action === "write" || action === "replace")
  )
    return false;
  const renames = [...undone].filter((one) => "after" in one);
  const draft = joinPath(await state.stage(serial), manifest);
  const [drafted, ...sources] = await transport.stat([draft, ...renames.map(({ from }) => hostPathOf(session, from))]);
  const leaving = new Set([...undone].flatMap((one) => ("before" in one ? one.path : [])));
  const isStaged = zip(renames, sources).every(([{ from, after }, source]) => {
    const stat = source.ok ? source.value : undefined;
    return (
      stat &&
      (stat.type === "link" ||
        leaving.has(from) ||
        matchesStamp(stat, { ...after, time: after.time ?? stat.time ?? null }))
    );
  });
  if (!drafted?.ok || !drafted.value || !isStaged) return false;

  // Once a file has gone live, all that was in the way has gone, and the folders are there.
  const isUnderWay = operations.some((one) => "after" in one && !undone.has(one));
  const rest = operations.slice(isUnderWay ? operations.findIndex((one) => "after" in one) : 0);
  const late = renames.filter(({ after }) => after.time !== null && time !== undefined && after.time < time);
  const { failed } = await execute(
    session,
    [
      ...late.map(({ from }): Operation => ({ action: "touch", path: from, time: time! })),
      ...rest.filter((one) => ("before" in one ? undone.has(one) : one.action !== "touch")),
    ],
    { serial },
  );
  // A place in the backup that was taken counts as done, although the live file may still be there.
  const kept = [...undone].filter((one) => one.action === "keep");
  const left = await transport.stat(kept.map(({ path }) => session.livePath(path)));
  const isLeft = zip(kept, left).some(
    ([{ before }, stat]) => !stat.ok || (stat.value && matchesStamp(stat.value, before)),
  );
  return failed.length === 0 && !isLeft && state.publishByRename(serial, [{ name: manifest }]);
}
