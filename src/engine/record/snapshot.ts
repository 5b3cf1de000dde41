// A provider that lays a snapshot over a site brings back the state of that time too, beside today's.
import { withTime } from "../../plan/files.ts";
import type { Session } from "../../session/session.ts";
import { type Manifest, readManifestNamed } from "../../state/manifest.ts";
import { count, shortId } from "../../wording.ts";
import { identify, look } from "../host/inspect.ts";
import { orNothing } from "../host/other-sites.ts";
import { record } from "./record.ts";

/** Where an older manifest stands beside the newest, the files tell which of the two is true of each. */
export async function underSnapshot(session: Session, manifest: Manifest, purpose: "record" | "assume" | "warn") {
  const { state } = session;
  const name = state.all("manifest").at(-2);
  // A run that was cut short has left it, and recovery knows better.
  if (!name || state.all("journal").some(({ serial }) => serial > manifest.serial)) return manifest;
  const older = await orNothing(
    readManifestNamed(state, name).then(async (old) => ({ release: old.release, files: await old.files() })),
  );
  if (!older) return manifest;

  const files = await manifest.files();
  const differing = [...older.files].filter(([path, { hash }]) => files.get(path)?.hash !== hash);
  const paths = differing.map(([path]) => path);
  const stats = await look(session, paths, { unknown: new Map() });
  const alike = differing.flatMap(([path, { size }]) => {
    const stat = stats.get(path);
    return stat?.type === "file" && stat.size === size ? path : [];
  });
  const known = (path: string) => [older.files.get(path)!, files.get(path) ?? []].flat();
  const found = await identify(session, alike, stats, { known });
  const back = differing.filter(([path, { hash }]) => found.get(path)?.hash === hash);
  if (back.length === 0) return manifest;

  session.warn(
    `an older copy of the site was laid over it on the host: it brought back ${count(back.length, "file")} of ${shortId(older.release.revision)}. A deploy puts that right`,
  );
  if (purpose === "warn") return manifest;
  const records = new Map(back.map(([path, old]) => [path, withTime(old, null)]));
  return record(session, manifest, { release: { ...manifest.release, rules: null }, records }, purpose === "record");
}
