import { type Found, identify, look } from "../deploy/inspect.ts";
import type { Site } from "../deploy/site.ts";

/** "other" is a folder or a device where a file was looked for. */
export type Live = Found | { type: "other" };

/** The live files by content. Each is hashed once, however many revisions are held against it. */
export class HostFiles {
  readonly #site: Site;
  readonly #hostTime: number | undefined;
  readonly #known = new Map<string, Live | undefined>();

  constructor(site: Site, hostTime: number | undefined) {
    this.#site = site;
    this.#hostTime = hostTime;
  }

  async load(paths: readonly string[]): Promise<void> {
    const site = this.#site;
    const unknown = paths.filter((path) => !this.#known.has(path) && !site.transport.nameProblem(site.livePath(path)));
    if (unknown.length === 0) return;
    const stats = await look(site, unknown);
    const questions = unknown.flatMap((path) => {
      const stat = stats.get(path);
      return stat ? [{ path, stat, known: [] }] : [];
    });
    const found = await identify(site, questions, { keep: false, hostTime: this.#hostTime });
    for (const path of unknown)
      this.#known.set(path, stats.has(path) ? (found.get(path) ?? { type: "other" }) : undefined);
  }

  /** Undefined for a path that is absent. */
  get(path: string): Live | undefined {
    return this.#known.get(path);
  }
}
