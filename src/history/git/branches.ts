import { join } from "node:path";
import { collect } from "../../content/content.ts";
import { shellWord } from "../../wording.ts";
import {
  ANCESTORS,
  type Branches,
  type Commit,
  type Place,
  type Search,
  type Sighting,
  SOURCE_TIMEOUT_MS,
} from "../branches.ts";
import { inScratchFolder } from "../scratch.ts";
import { defaultRemote } from "./fetch.ts";
import { type Git, isFullId, type RunOptions } from "./git.ts";
import { isReachable, type Refs } from "./refs.ts";

export class GitBranches implements Branches {
  readonly #git: Git;
  readonly #refs: () => Promise<Refs>;

  constructor(git: Git, refs: () => Promise<Refs>) {
    this.#git = git;
    this.#refs = refs;
  }

  async followedBy(spec: string | undefined): Promise<string | undefined> {
    if (spec === undefined || [".", "HEAD", "@"].includes(spec)) return this.#current();
    const { all, tags, branches } = await this.#refs();
    if (branches.has(spec) && !tags.has(spec)) return spec;
    const ref = [spec, `refs/${spec}`, `refs/remotes/${spec}`].find((name) => all.has(name));
    return /^refs\/(?:heads|remotes\/[^/]+)\/(?!HEAD$)(.+)/.exec(ref ?? "")?.[1];
  }

  async placeOf({ id }: Commit): Promise<Place> {
    const git = this.#git;
    const [current, remotes, holders, walked, commit] = await Promise.all([
      this.#current(),
      git.lines(["remote"]),
      git.lines(["for-each-ref", `--contains=${id}`, "--format=%(refname)", "refs/heads", "refs/remotes"]),
      git.lines(["rev-list", `--max-count=${ANCESTORS}`, "--skip=1", id, "--"]),
      git.output(["cat-file", "commit", id]),
    ]);
    const header = commit.toString().split("\n\n", 1).join();
    const parents = [...header.matchAll(/^parent (\w+)$/gm)].map(([, parent = ""]) => parent);
    const names = holders
      .map((ref) => ref.replace(/^refs\/(?:heads|remotes\/[^/]+)\//, ""))
      .filter((n) => n !== "HEAD");
    const isOnCurrent = holders.includes(`refs/heads/${current}`);
    return {
      branch: names.find((name) => name === current) ?? names[0] ?? null,
      ancestors: [...new Set([...parents, ...walked])],
      isPushed:
        git.bare ||
        remotes.length === 0 ||
        holders.some((ref) => ref.startsWith("refs/remotes/")) ||
        // A CI job may have fetched one commit, and no branch.
        holders.length === 0,
      isAtHand: isOnCurrent,
    };
  }

  async lookFor(id: string, { branch, revision, mayBeUnpushed }: Search): Promise<Sighting> {
    const git = this.#git;
    const [{ all }, remote, isHere, current] = await Promise.all([
      this.#refs(),
      defaultRemote(git),
      this.#has(id),
      this.#current(),
    ]);
    const upstream = await this.#upstreamOf(branch, all);
    const [local, theirs] = [`refs/heads/${branch}`, `refs/heads/${upstream}`];
    const tracking = `refs/remotes/${remote}/${upstream}`;
    const holds = async (tip: string | undefined) => isHere && tip !== undefined && isReachable(git, id, [tip]);
    const hasHeld = async (ref: string) => isHere && all.has(ref) && isReachable(git, id, await this.#formerTips(ref));
    const isOnLocal = await holds(all.get(local));

    const listed = remote === undefined ? undefined : await this.#ask(["ls-remote", "--", remote, theirs]);
    const tip = listed
      ?.split("\n")
      .find((line) => line.endsWith(`\t${theirs}`))
      ?.split("\t")[0];

    const hasTip = tip !== undefined && (await this.#has(tip));
    const newest = listed === undefined ? all.get(tracking) : tip;
    const lacked = newest === undefined ? [] : await this.#lackedBy(revision, newest, remote!);
    const whereabouts = async (): Promise<Sighting["whereabouts"]> => {
      if (remote === undefined) return isOnLocal ? "branch" : isHere ? "elsewhere" : "no source";
      if (listed === undefined) return (await holds(all.get(tracking))) ? "branch" : isHere ? "elsewhere" : "no answer";
      if (tip === id || lacked.includes(id) || (hasTip && (await holds(tip)))) return "branch";
      if (!isHere) return mayBeUnpushed && (await this.#sourceHas(remote, id)) ? "dropped" : "absent";
      return isOnLocal && !git.bare && !(await hasHeld(tracking)) ? "absent" : "elsewhere";
    };
    const name = shellWord(branch);
    const from = `${shellWord(remote ?? "origin")} ${shellWord(upstream)}`;
    const checkout = current === branch ? "" : `\`git checkout ${name}\` and `;
    const fetch = `\`git fetch ${from}:${name}\``;
    return {
      whereabouts: await whereabouts(),
      hasHad: !isOnLocal && (await hasHeld(local)),
      lacksTip: tip !== undefined && !(hasTip && (await isReachable(git, tip, [revision.id]))),
      lacked,
      cure: {
        behind: current === branch ? `\`git pull ${from}\`` : fetch,
        // A merge would bring back the commits that a force push has dropped.
        diverged: git.bare ? fetch : `${checkout}\`git pull --rebase ${from}\``,
      },
    };
  }

  /** Where a branch has been, but for a pull that was undone at once: nobody has worked on what that brought. */
  async #formerTips(ref: string): Promise<string[]> {
    const log = await this.#git.lines(["log", "--walk-reflogs", "--no-show-signature", "--format=%H %gs", ref, "--"]);
    const tips = log.map((line) => line.slice(0, line.indexOf(" ")));
    const isUndone = (i: number): boolean =>
      /^\w+ (?:pull|merge|rebase)\b/.test(log[i]!) && i > 0 && tips[i - 1] === tips[i + 1];
    return tips.filter((_, i) => !isUndone(i));
  }

  /** Its name at the source. One that was only started from another, which is here too, is a branch of its own. */
  async #upstreamOf(branch: string, refs: Refs["all"]): Promise<string> {
    const merged = await this.#git.optional(["config", `branch.${branch}.merge`]);
    return merged === undefined || refs.has(merged) ? branch : merged.replace("refs/heads/", "");
  }

  async #current(): Promise<string | undefined> {
    const head = this.#git.bare ? undefined : await this.#git.optional(["symbolic-ref", "--quiet", "HEAD"]);
    return head?.replace("refs/heads/", "");
  }

  /** A partial clone would fetch what it is asked for by any other command. */
  async #has(id: string, options?: RunOptions): Promise<boolean> {
    const args = ["rev-list", "--no-walk", "--ignore-missing", "--missing=allow-any", id, "--"];
    return isFullId(id) && (await this.#git.attempt(args, options)).output.toString().startsWith(id);
  }

  /** The commits up to the source's `tip` that a revision surely lacks. */
  async #lackedBy({ id }: Commit, tip: string, remote: string): Promise<string[]> {
    const git = this.#git;
    // A merge can bring history from before a shallow clone's first commit, which the revision includes after all.
    const isShallow = (await git.optional(["rev-parse", "--is-shallow-repository"])) === "true";
    const [first] = isShallow ? await git.lines(["rev-list", "--max-parents=0", id]) : [];
    const read = async (options?: RunOptions): Promise<string[]> => {
      const list = (...range: string[]) => git.lines(["rev-list", tip, ...range, "--"], options);
      const lacked = await list(`^${id}`);
      const later = first === undefined ? undefined : new Set(await list("--ancestry-path", `^${first}`));
      return lacked.filter((one) => later?.has(one) ?? true);
    };
    return ((await this.#has(tip)) ? await read() : await this.#withFetched(remote, tip, read)) ?? [];
  }

  /** A server keeps a commit for some time after a force push has dropped it. */
  #sourceHas(remote: string, id: string): Promise<boolean | undefined> {
    return this.#withFetched(remote, id, (options) => this.#has(id, options));
  }

  /** What is fetched lies in a folder of its own, and is gone afterwards. Undefined if the source won't give it. */
  #withFetched<T>(remote: string, id: string, read: (options: RunOptions) => Promise<T>): Promise<T | undefined> {
    return inScratchFolder(async (folder) => {
      const own = JSON.stringify(join(this.#git.commonDir, "objects"));
      const env = { GIT_OBJECT_DIRECTORY: folder, GIT_ALTERNATE_OBJECT_DIRECTORIES: own };
      const settings = ["gc.auto=0", "maintenance.auto=false", "fetch.writeCommitGraph=false", "protocol.version=2"];
      const args = ["fetch", "--quiet", "--no-tags", "--refmap=", "--recurse-submodules=no", "--", remote, id];
      const isFetched = isFullId(id) && (await this.#ask(args, { env, settings })) !== undefined;
      return isFetched ? read({ env }) : undefined;
    });
  }

  /** Undefined if the source is out of reach, or refuses. */
  async #ask(args: readonly string[], options?: RunOptions): Promise<string | undefined> {
    const child = this.#git.start(args, options);
    child.input.end();
    const timer = setTimeout(() => child.signal("SIGTERM"), SOURCE_TIMEOUT_MS);
    const [output, code] = await Promise.all([collect(child.output()), child.ended]).finally(() => clearTimeout(timer));
    return code === 0 ? output.toString() : undefined;
  }
}
