// Reads the files that backups keep on the host. Anyone may have changed or deleted one since, so none is taken on trust.
import { zip } from "../../concurrency.ts";
import { startOf } from "../../content/content.ts";
import type { Digest } from "../../content/spool.ts";
import type { KeptFile } from "../../plan/wanted-tree.ts";
import type { Session } from "../../session/session.ts";
import type { Backup } from "../../state/archive.ts";
import { fromRows } from "../../state/rows.ts";
import { ifKnown, ignoring } from "../../transport/host-error.ts";
import type { Stat } from "../../transport/stat.ts";
import { some } from "../../wording.ts";
import { hashesOf } from "./hashes.ts";
import { download } from "./inspect.ts";

export interface SeenKept extends KeptFile {
  stat: Stat;
}

export function keptIn(backups: readonly Backup[]): KeptFile[] {
  return backups.flatMap(({ files, records }) => {
    const recorded = fromRows(records);
    return files.flatMap(({ path, hash, size, kept }) =>
      kept ? { path, hash, size, ...kept, isUnique: recorded.get(path)?.hash !== hash } : [],
    );
  });
}

/** Gives those that are there. */
export async function lookAtKept({ transport, state }: Session, files: readonly KeptFile[]): Promise<SeenKept[]> {
  const paths = files.map(({ at }) => state.pathOf(at));
  const stats = await ifKnown(transport.stat(paths, { isLikely: () => true }));
  return zip(files, stats).flatMap(([file, stat]) => (stat ? { ...file, stat } : []));
}

export function hasItsSize({ stat, size }: SeenKept): boolean {
  return stat.type === "file" && stat.size === size;
}

/** A program that had the file open when it was renamed, such as a log's, goes on adding to it. */
export function mayHoldAll({ stat, size }: SeenKept): boolean {
  return stat.type === "file" && stat.size >= size;
}

/**
 * Brings them into the spool, of one that has grown also the part that was backed up, and gives by `at` what each held.
 * A refusal leaves the caller to its other sources.
 */
export async function downloadKept(session: Session, files: readonly KeptFile[]): Promise<Map<string, Digest>> {
  const { state, spool } = session;
  const inState = { ...session, livePath: (at: string) => state.pathOf(at) };
  const paths = files.map(({ at, size }) => ({ path: at, size }));
  const digests = (await download(inState, paths).catch(ignoring("denied", "missing"))) ?? new Map<string, Digest>();
  for (const { at, size } of files) {
    const held = digests.get(at);
    if (held && held.size > size) await spool.add(startOf(spool.get(held.hash).open(), size));
  }
  return digests;
}

/** As far as the host can tell them without a download. */
export function hashKept(session: Session, files: readonly KeptFile[]): Promise<Map<KeptFile, string | undefined>> {
  return hashesOf(session, files, ({ at }) => session.state.pathOf(at));
}

/** Says where they lie, but for the random part that keeps a folder private. */
export function warnOfChanged({ warn }: Session, files: readonly KeptFile[]): void {
  if (files.length === 0) return;
  const names = files.map(({ path, at }) => `${path} (${at.replace(/-[0-9a-f]{32}-/, "-*-")} in the state folder)`);
  warn(`the backup's copy of ${some(names)} has changed on the host, and that change does not go live`);
}
