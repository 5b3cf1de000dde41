import type { Target } from "../config/target.ts";
import { printable } from "../content/names.ts";
import { isWithin } from "../content/paths.ts";
import { HgdeployError } from "../errors.ts";

/** Refuses a purge, an upload or a maintenance marker that would destroy a managed file. */
export function checkHooks(target: Target, managedPaths: Iterable<string>): void {
  const writers = Object.values(target.hooks)
    .flat()
    .flatMap(({ action, label }) =>
      action.type === "purge" || action.type === "upload" ? { who: `the hook "${label}"`, path: action.path } : [],
    );
  if (target.maintenance) writers.push({ who: "the maintenance marker", path: target.maintenance.path });
  if (writers.length === 0) return;

  // The host may ignore letter case.
  const managed = Array.from(managedPaths, (path) => ({ path, folded: path.toLowerCase() }));
  for (const { who, path } of writers) {
    const own = path.toLowerCase();
    const hit = managed.filter(({ folded }) => isWithin(own, folded) || isWithin(folded, own));
    if (hit.length === 0) continue;
    throw new HgdeployError("usage", printable(`${who} would destroy files that ${target.name} manages`), {
      items: hit.map((file) => file.path),
      hint: 'Name another path, or add these files to "exclude".',
    });
  }
}
