import { download, type Found, identify, look } from "../../engine/host/inspect.ts";
import type { Session } from "../../session/session.ts";

const LARGEST_TEXT = 2 ** 20;

/** The live files by content. Each is hashed once, however many revisions are held against it. */
export interface HostFiles {
  /** These paths, among others. An absent one is undefined, and a folder or a device null. */
  at(this: void, paths: readonly string[]): Promise<ReadonlyMap<string, Found | null | undefined>>;
  /** Those of the files that `at` has found, and that are small texts. */
  texts(paths: readonly string[]): Promise<Map<string, string>>;
}

export function hostFilesOf(session: Session, hostTime: number | undefined): HostFiles {
  const { transport, livePath, spool } = session;
  const known = new Map<string, Found | null | undefined>();
  return {
    async at(paths) {
      const unknown = paths.filter((path) => !known.has(path) && !transport.nameProblem(livePath(path)));
      const stats = await look(session, unknown);
      const found = await identify(session, unknown, stats, { hostTime });
      for (const path of unknown) known.set(path, stats.has(path) ? (found.get(path) ?? null) : undefined);
      return known;
    },
    async texts(paths) {
      const small = paths.flatMap((path) => {
        const live = known.get(path);
        return live?.type === "file" && live.size <= LARGEST_TEXT ? { path, size: live.size } : [];
      });
      const texts = new Map<string, string>();
      for (const [path, { hash }] of await download(session, small)) {
        const bytes = await spool.read(hash);
        if (!bytes.includes(0)) texts.set(path, bytes.toString("latin1"));
      }
      return texts;
    },
  };
}
