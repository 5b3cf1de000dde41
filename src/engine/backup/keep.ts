// Gives outgoing files their places in the backup, before the switch. At every moment each is whole there, or still live.
import { posix } from "node:path";
import { together } from "../../concurrency.ts";
import type { Session } from "../../session/session.ts";
import { uploadConfirmed } from "../../state/confirmed-upload.ts";
import type { Operation } from "../../state/journal.ts";
import { unwrap } from "../../transport/host-error.ts";
import type { CheckedPlan } from "../check/checked-plan.ts";
import { execute } from "../host/execute.ts";
import { resumingChecked } from "../host/intact.ts";
import type { Fact } from "../route/facts.ts";
import type { Keeping } from "../route/keeping.ts";
import { fetchOutgoing } from "./back-up.ts";

export function keyOf({ by, at }: Keeping): string {
  return `${by} ${at}`;
}

export async function keep(
  session: Session,
  plan: CheckedPlan,
  serial: number,
  files: readonly Keeping[],
): Promise<{ done: Keeping[]; facts: Fact[] }> {
  const { state } = session;
  for (const folder of new Set(files.map(({ at }) => posix.dirname(at)))) {
    if (!state.has(folder) && !(await state.makeFolder(folder)).ok) return { done: [], facts: [["not made", folder]] };
  }
  const duplicated = async (isChosen: (file: Keeping) => boolean | undefined, way: "link" | "copy" | "helper") => {
    const chosen = new Map<Operation, Keeping>();
    for (const file of files.filter(isChosen)) {
      if (file.by === "link" || file.by === "copy")
        chosen.set({ action: file.by, path: file.path, to: `/${file.at}` }, file);
    }
    for (const done of await duplicate(session, serial, [...chosen.keys()], way === "helper")) chosen.delete(done);
    return [...chosen.values()].map(({ path }): Fact => [`no kept ${way}`, path]);
  };
  const [, ...failures] = await together([
    uploadKept(
      session,
      plan,
      files.filter(({ by }) => by === "upload"),
    ),
    duplicated(({ by, isByHelper }) => by === "link" && !isByHelper, "link"),
    duplicated(({ by, isByHelper }) => by === "copy" && !isByHelper, "copy"),
    duplicated(({ isByHelper }) => isByHelper, "helper"),
  ]);
  const failed = new Set(failures.flat().map(([, path]) => path));
  return { done: files.filter(({ path }) => !failed.has(path)), facts: failures.flat() };
}

/** Links or copies files without their bytes leaving the host. Gives the operations that are done. */
export async function duplicate(
  session: Session,
  serial: number,
  operations: Operation[],
  isByHelper: boolean,
): Promise<Operation[]> {
  if (operations.length === 0) return [];
  if (isByHelper)
    return operations.slice(0, await (await import("../../helper/operations.ts")).executeOnHost(session, operations));
  // A hard link takes no name that is taken, so it needs no look first.
  return (await execute(session, operations, { serial, isFirstTry: operations[0]!.action === "link" })).done;
}

/** The last resort. A hard link may have the place, and must not be written into. */
async function uploadKept(session: Session, plan: CheckedPlan, files: readonly Keeping[]): Promise<void> {
  const { transport, state, spool } = session;
  await fetchOutgoing(session, plan, files);
  unwrap(await transport.remove(files.map(({ at }) => state.pathOf(at))));
  await uploadConfirmed(
    transport,
    files.map(({ path, at, hash, size, time }) => ({
      path: state.pathOf(at),
      content: spool.get(hash),
      label: `the backup of ${path}`,
      options: { time: time ?? undefined },
      insistsOnTime: true,
      send: resumingChecked(session, { hash, size }),
    })),
  );
}
