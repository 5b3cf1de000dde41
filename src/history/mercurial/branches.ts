import { existsSync, statSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { once } from "../../concurrency.ts";
import {
  ANCESTORS,
  type Branches,
  type Commit,
  type Place,
  type Search,
  type Sighting,
  SOURCE_TIMEOUT_MS,
} from "../branches.ts";
import { byId, changesets, idsOf, literal } from "./changesets.ts";
import type { Hg } from "./hg.ts";

export class MercurialBranches implements Branches {
  readonly #hg: Hg;
  readonly #onRemote: (name: string) => string | null | undefined;

  /** `onRemote` gives, after a pull, where the remote has a bookmark that stands elsewhere here. */
  constructor(hg: Hg, onRemote: (name: string) => string | null | undefined) {
    this.#hg = hg;
    this.#onRemote = onRemote;
  }

  async followedBy(spec: string | undefined, revision: Commit): Promise<string | undefined> {
    const name = spec?.trim().replace(/^(["'])(.*)\1$/s, "$2");
    if (name === undefined || name === "." || name === "tip") {
      const isHead = (await idsOf(this.#hg, `${byId(revision.id)} - parents(${inBranch(revision)})`)).length > 0;
      return (
        (await this.#bookmarkOf(revision)) ??
        (isHead || this.#hasGrownSinceUpdate() ? (revision.branch ?? undefined) : undefined)
      );
    }
    const isBookmark = revision.bookmarks.includes(name) || typeof this.#onRemote(name) === "string";
    return isBookmark || (name === revision.branch && !revision.tags.includes(name)) ? name : undefined;
  }

  async placeOf(revision: Commit): Promise<Place> {
    const hg = this.#hg;
    const id = byId(revision.id);
    const ancestors = await idsOf(hg, `first(reverse(ancestors(${id}, ${ANCESTORS})) - ${id}, ${ANCESTORS})`);
    const isPublic = (await idsOf(hg, `${id} and public()`)).length > 0;
    const isAtHand = (await idsOf(hg, `ancestor(${id}, .) and ${id}`)).length > 0;
    const branch = (await this.#bookmarkOf(revision)) ?? revision.branch;
    return { branch, ancestors, isPushed: isPublic || !isAtHand || !(await this.#hasSource()), isAtHand };
  }

  async lookFor(id: string, { branch, revision }: Search): Promise<Sighting> {
    const isNamed = branch === revision.branch && !revision.bookmarks.includes(branch);
    const incoming = once(() => this.#incoming(branch, isNamed));
    const whereabouts = await this.#whereabouts(id, branch, isNamed, incoming);
    const newer = `(descendants(${byId(revision.id)}) - ${byId(revision.id)}) and ${inBranch(revision)}`;
    const isLocal = this.#onRemote(branch) === undefined;
    const here = isLocal ? await idsOf(this.#hg, `only(${headsOf(branch, isNamed)}, ${byId(revision.id)})`) : [];
    const there = whereabouts !== "branch" && (await this.#hasSource()) ? await incoming() : undefined;
    return {
      whereabouts,
      hasHad: false,
      lacksTip: !!there || (whereabouts !== "branch" && isNamed && (await idsOf(this.#hg, newer)).length > 0),
      lacked: [...here, ...(there?.match(/^\w+$/gm) ?? [])],
      cure: { behind: "`hg pull` and `hg update`", diverged: "`hg pull`, `hg merge` and `hg commit -m Merge`" },
    };
  }

  async #whereabouts(
    id: string,
    branch: string,
    isNamed: boolean,
    incoming: () => Promise<string | undefined>,
  ): Promise<Sighting["whereabouts"]> {
    const hg = this.#hg;
    const [here] = await changesets(hg, byId(id), { hidden: true });
    if (here?.obsolete) return "dropped";
    if (here) {
      if ((await idsOf(hg, `${byId(id)} and ::(${headsOf(branch, isNamed)})`)).length === 0) return "elsewhere";
      return this.#onRemote(branch) === undefined ? "branch" : "absent";
    }
    // A clone gets the marks of rewritten changesets, though not the changesets.
    if (new RegExp(`^${id.replace(/\W/g, "")} `, "m").test(String((await hg.attempt(["debugobsolete"])).output)))
      return "dropped";
    if (!(await this.#hasSource())) return "no source";
    const ids = await incoming();
    return ids === undefined ? "no answer" : ids.includes(id) ? "branch" : "absent";
  }

  /** The ids that the source's branch has and this clone lacks; undefined if it does not answer. */
  async #incoming(branch: string, isNamed: boolean): Promise<string | undefined> {
    const asking = this.#hg.configured([
      "incoming",
      "--quiet",
      `--${isNamed ? "branch" : "rev"}=${branch}`,
      "-T{node}\\n",
    ]);
    const answer = await Promise.race([
      asking.catch(() => undefined),
      sleep(SOURCE_TIMEOUT_MS, undefined, { ref: false }),
    ]);
    if (!answer || (answer.code > 1 && !/unknown (?:revision|branch)/.test(answer.errorText))) return undefined;
    return String(answer.output);
  }

  /** Tells a pull without an update from an old revision that was checked out. Every update writes the file "branch". */
  #hasGrownSinceUpdate(): boolean {
    const timeOf = (...path: string[]): number => {
      const { mtimeMs = 0, ctimeMs = 0 } = statSync(join(...path), { throwIfNoEntry: false }) ?? {};
      // hg moves a file's time to a whole second, if it writes it twice in one. A copy or a link moves only the other.
      return Math.abs(ctimeMs - mtimeMs) < 2000 ? ctimeMs : mtimeMs;
    };
    return timeOf(this.#hg.layout.source, "store", "00changelog.i") > timeOf(this.#hg.root, ".hg", "branch");
  }

  /** The active one, else any but "@", which marks no line of work of its own. */
  async #bookmarkOf({ bookmarks }: Commit): Promise<string | undefined> {
    const own = bookmarks.filter((name) => !name.includes("@"));
    if (own.length < 2) return own[0];
    const active = String(await this.#hg.output(["log", "--rev=.", "-T{activebookmark}"]));
    return own.includes(active) ? active : own[0];
  }

  /** A clone names its source in its own hgrc. Asking hg would take a second process on every deploy. */
  async #hasSource(): Promise<boolean> {
    const file = join(this.#hg.root, ".hg", "hgrc");
    return existsSync(file) && /^(?:default\s*=|%include)/m.test(await readFile(file, "latin1"));
  }
}

/** A revset for where a named branch or a bookmark stands in this clone. */
function headsOf(branch: string, isNamed: boolean): string {
  if (isNamed) return `(head() and branch(${literal(branch)})) - closed() - obsolete() - (draft() and extra("topic"))`;
  const names = [branch, `${branch === "@" ? "" : branch}@default`];
  return names.map((name) => `present(bookmark(${literal(name)}))`).join(" + ");
}

function inBranch({ branch }: Commit): string {
  return `branch(${literal(branch ?? "")}) - obsolete()`;
}
