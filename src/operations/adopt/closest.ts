import type { Revision } from "../../history/history.ts";
import { layoutOf } from "../../plan/layout.ts";
import type { Session } from "../../session/session.ts";
import type { Fit } from "./best-fit.ts";
import type { HostFiles } from "./host-files.ts";

/**
 * Of revisions that match as many files, newest first, the one with the fewest lines that differ from the host's, else
 * the oldest. With too new a one, "pull" would take the work committed since for something that the host has undone.
 */
export async function closestOf(
  session: Session,
  host: HostFiles,
  tied: readonly Fit[],
): Promise<Revision | undefined> {
  if (tied.length < 2) return tied[0]?.revision;
  const { toSite } = layoutOf(session.target);
  const disputed = [...new Set(tied.flatMap(({ differing }) => [...differing.keys()]))].filter((origin) =>
    tied.some(({ differing }) => differing.get(origin) !== tied[0]?.differing.get(origin)),
  );
  const live = await host.texts(disputed.map((origin) => toSite(origin)!));
  const texts = disputed.filter((origin) => live.has(toSite(origin)!));

  let best: { revision: Revision; distance: number } | undefined;
  for (const { revision, treeOf } of tied) {
    const tree = await treeOf(revision);
    const versions = await session.source.load(
      tree,
      texts.filter((origin) => tree.entries.has(origin)),
    );
    let distance = 0;
    for (const origin of texts) {
      const version = versions.get(origin);
      const text = version ? (await session.spool.read(version.hash)).toString("latin1") : "";
      distance += linesApart(text, live.get(toSite(origin)!)!);
    }
    if (!best || distance <= best.distance) best = { revision, distance };
  }
  return best?.revision;
}

/** How many lines only one of two texts has, whatever their order. Spaces and brackets come and go with any change. */
function linesApart(one: string, other: string): number {
  const surplus = new Map<string, number>();
  for (const line of one.split(/\r?\n/)) surplus.set(line, (surplus.get(line) ?? 0) + 1);
  for (const line of other.split(/\r?\n/)) surplus.set(line, (surplus.get(line) ?? 0) - 1);
  return [...surplus].reduce((sum, [line, times]) => (/^[\s{}()[\];,]*$/.test(line) ? sum : sum + Math.abs(times)), 0);
}
