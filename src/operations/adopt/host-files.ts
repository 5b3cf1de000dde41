import { collect } from "../../content/content.ts";
import { download, type Found, identify, look } from "../../engine/host/inspect.ts";
import type { Session } from "../../session/session.ts";

/** "other" is a folder or a device where a file was looked for. */
export type Live = Found | { type: "other" };

const LARGEST_TEXT = 2 ** 20;

/** The live files by content. Each is hashed once, however many revisions are held against it. */
export class HostFiles {
  readonly #session: Session;
  readonly #hostTime: number | undefined;
  readonly #known = new Map<string, Live | undefined>();

  constructor(session: Session, hostTime: number | undefined) {
    this.#session = session;
    this.#hostTime = hostTime;
  }

  async load(paths: readonly string[]): Promise<void> {
    const session = this.#session;
    const unknown = paths.filter(
      (path) => !this.#known.has(path) && !session.transport.nameProblem(session.livePath(path)),
    );
    if (unknown.length === 0) return;
    const stats = await look(session, unknown);
    const found = await identify(session, unknown, stats, { hostTime: this.#hostTime });
    for (const path of unknown)
      this.#known.set(path, stats.has(path) ? (found.get(path) ?? { type: "other" }) : undefined);
  }

  /** Those of the loaded files that are small texts. */
  async texts(paths: readonly string[]): Promise<Map<string, string>> {
    const small = paths.flatMap((path) => {
      const live = this.#known.get(path);
      return live?.type === "file" && live.size <= LARGEST_TEXT ? [{ path, size: live.size }] : [];
    });
    const texts = new Map<string, string>();
    for (const [path, { hash }] of await download(this.#session, small)) {
      const bytes = await collect(this.#session.spool.get(hash).open());
      if (!bytes.includes(0)) texts.set(path, bytes.toString("latin1"));
    }
    return texts;
  }

  /** Undefined for a path that is absent. */
  get(path: string): Live | undefined {
    return this.#known.get(path);
  }
}
