import { contentOf } from "../content/content.ts";
import { foldersOf } from "../content/paths.ts";
import { HgdeployError } from "../errors.ts";
import { draftOf } from "../state/folder.ts";
import { MAINTENANCE_FORMAT } from "../state/notes.ts";
import { unwrap } from "../transport/host-error.ts";
import { look } from "./inspect.ts";
import type { Site } from "./site.ts";

/** Puts up the target's marker, after noting that it is ours. One that someone else put up is left alone. */
export async function putUpMarker(site: Site, serial: number): Promise<void> {
  const { state, transport, livePath, target } = site;
  if (!target.maintenance || state.all("maintenance").length > 0) return;
  const { path, content } = target.maintenance;
  const stats = await look(site, [path]);
  if (stats.has(path)) return site.notice(`${path} was put up by someone else, and stays up`);
  const blocker = foldersOf(path).find((folder) => (stats.get(folder)?.type ?? "folder") !== "folder");
  if (blocker !== undefined) throw new HgdeployError("failed", `cannot put up ${path}: ${blocker} is no folder`);

  await state.write(serial, draftOf(MAINTENANCE_FORMAT, serial, { path }));
  unwrap(await transport.makeFolders(foldersOf(path).map(livePath)));
  await transport.upload(livePath(path), contentOf(content), { mode: 0o644, urgent: true });
  await transport.adjust([{ path: livePath(path), mode: 0o644 }]);
}

/** Takes down every marker that this run or an earlier one put up. */
export async function takeDownMarkers(site: Site): Promise<void> {
  for (const { name } of site.state.all("maintenance")) {
    const { path } = await site.state.read(name, MAINTENANCE_FORMAT);
    if ((await look(site, [path])).has(path)) unwrap(await site.transport.remove([site.livePath(path)]));
    await site.state.delete([name]);
  }
}
