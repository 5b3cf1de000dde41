import { byPath } from "../../plan/files.ts";
import type { Conflict } from "../../plan/guards.ts";
import type { Plan, Step } from "../../plan/plan.ts";
import type { Session } from "../../session/session.ts";
import { some } from "../../wording.ts";
import type { Found } from "../host/inspect.ts";
import { differsOnlyInLineEndings } from "../host/line-endings.ts";
import { recall } from "../host/recall.ts";
import type { Supply } from "../supply.ts";

/** The files on the host that the steps would destroy, and that hgdeploy did not put there. */
export async function conflictsOf(
  session: Session,
  { tree, before }: Plan,
  steps: readonly Step[],
  found: ReadonlyMap<string, Found>,
  { takenIn }: Supply,
): Promise<Conflict[]> {
  const isMeant = (path: string): boolean =>
    tree.overwrites === true && session.target.backup.store.type !== "off" && tree.files.has(path);
  const suspects = steps.flatMap((step) => {
    const file = found.get(step.path);
    const harmless = step.action === "remove" ? step.expected : [...step.expected, step.file];
    return file && !isMeant(step.path) && !harmless.some(({ hash }) => hash === file.hash)
      ? [{ step, file, harmless }]
      : [];
  });
  const expected = suspects.flatMap(({ step }) => step.expected.map(({ hash }) => ({ path: step.path, hash })));
  await recall(session, before, expected);
  const edits = [];
  for (const { step, file, harmless } of suspects) {
    let isEdit = true;
    for (const other of harmless) isEdit &&= !(await differsOnlyInLineEndings(session.spool, file, other));
    if (isEdit)
      edits.push({
        path: step.path,
        found: file,
        record: before.files.get(step.path),
        isKnown: step.expected.length > 0,
      });
  }
  const taken = edits.length > 0 ? await takenIn?.(edits) : undefined;
  if (taken?.size) session.notice(`edited on the host, and committed since: ${some([...taken].sort())}`);
  return edits
    .filter(({ path }) => !taken?.has(path))
    .map(({ path, found: { type }, isKnown }): Conflict => ({
      path,
      reason: isKnown ? "edited" : "unmanaged",
      ...(type === "link" && { isLink: true }),
    }))
    .sort(byPath);
}
