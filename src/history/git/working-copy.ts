import { lstatSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { nameFromBytes, nameToBytes, printable } from "../../content/names.ts";
import { joinPath } from "../../content/paths.ts";
import { digestOf } from "../../content/spool.ts";
import { shortId } from "../../wording.ts";
import { toolError } from "../child.ts";
import { holdsRepository } from "../location.ts";
import { inScratchFolder } from "../scratch.ts";
import { type Merged, notClean, type Versions, type WorkingCopy } from "../working-copy.ts";
import { fetchAll } from "./fetch.ts";
import type { Git } from "./git.ts";
import { isReachable, readRefs } from "./refs.ts";

const AS_USER = { userAttributes: true };
/** What git keeps while an operation waits for the user. With reftable, a ref is no file. */
const UNFINISHED_REFS = ["MERGE_HEAD", "CHERRY_PICK_HEAD", "REVERT_HEAD"];
const UNFINISHED_FILES = ["BISECT_LOG", "rebase-merge", "rebase-apply", "sequencer"];

interface IndexEntry {
  path: string;
  id: string;
  mode: string;
  /** Marked assume-unchanged or skip-worktree, so that `git status` doesn't look. */
  isHidden: boolean;
}

export class GitWorkingCopy implements WorkingCopy {
  readonly #git: Git;
  readonly #remote: string | undefined;

  /** `remote` is the one that was just fetched. */
  constructor(git: Git, remote?: string) {
    this.#git = git;
    this.#remote = remote;
  }

  async requireClean(): Promise<void> {
    const work = await this.#work();
    if (work.length > 0) throw notClean(this.#git.root, work);
  }

  async update(id: string, name?: string): Promise<void> {
    const git = this.#git;
    if ((await git.optional(["rev-parse", "--verify", "--quiet", "HEAD"])) !== id) {
      const upstream = name === undefined ? undefined : await this.#upstreamAt(id, name);
      const where = name !== undefined && upstream ? ["-B", name, upstream] : ["--detach", id];
      // By default git overwrites ignored files without a word, and in submodules it always does.
      const options = ["--quiet", "--no-overwrite-ignore", "--no-recurse-submodules"];
      const { code, errorText } = await git.attempt(["checkout", ...options, ...where, "--"], AS_USER);
      if (code !== 0) {
        const doing = `cannot update ${git.root} to ${shortId(id)}`;
        if (!/would be overwritten|would lose untracked/.test(errorText)) throw toolError("failed", doing, errorText);
        throw toolError("refused", doing, errorText, "Move those files away.");
      }
    }
    await this.#inSubmodules(await this.#index(), async (module, entry) => {
      if ((await module.optional(["cat-file", "-e", entry.id])) === undefined) await fetchAll(module);
      await new GitWorkingCopy(module).update(entry.id);
    });
  }

  async hashAtCheckout(id: string, path: string): Promise<string | undefined> {
    const child = this.#git.start(["cat-file", "--filters", `${id}:${path}`], AS_USER);
    child.input.end();
    const { hash } = await digestOf(child.output());
    return (await child.ended) === 0 ? hash : undefined;
  }

  merge({ base, ours, theirs }: Versions): Promise<Merged> {
    return inScratchFolder(async (folder) => {
      const sides = Object.entries({ "working copy": ours, deployed: base, host: theirs });
      for (const [label, text] of sides) await writeFile(join(folder, label), text);
      const labels = sides.flatMap(([label]) => ["-L", label]);
      const files = sides.map(([label]) => join(folder, label));
      const { code, output, errorText } = await this.#git.attempt(["merge-file", "--stdout", ...labels, ...files]);
      // Up to 127, the code is the number of conflicts.
      if (code === null || code > 127) throw toolError("failed", "cannot merge", errorText);
      return { text: output, isClean: code === 0 };
    });
  }

  /** One line for each thing that makes it unclean. */
  async #work(): Promise<string[]> {
    const git = this.#git;
    const options = ["--porcelain", "-z", "--untracked-files=no", "--no-renames", "--ignore-submodules=dirty"];
    const [status, index] = await Promise.all([git.output(["status", ...options], AS_USER), this.#index()]);
    // A submodule that is merely at another commit is brought along by the update.
    const modules = new Set(index.filter(({ mode }) => mode === "160000").map(({ path }) => ` M ${path}`));
    const records = nameFromBytes(status).split("\0").slice(0, -1);
    const work = records.filter((record) => !modules.has(record)).map((record) => record.slice("XY ".length));

    for (const { path, id, mode, isHidden } of index) {
      if (!isHidden || !mode.startsWith("100") || !exists(git.root, path)) continue;
      const { output } = await git.attempt(["hash-object", "--", path], AS_USER);
      if (output.toString().trim() !== id) work.push(path);
    }
    if (await this.#isUnfinished()) work.push("(a merge, rebase or the like is under way)");
    if (await this.#hasLooseCommits()) work.push("(commits that are on no branch)");
    await this.#inSubmodules(index, async (module, { path }) => {
      for (const item of await new GitWorkingCopy(module).#work()) work.push(joinPath(path, item));
    });
    return work.map(printable);
  }

  async #isUnfinished(): Promise<boolean> {
    const ids = UNFINISHED_REFS.map((name) => this.#git.optional(["rev-parse", "--verify", "--quiet", name]));
    return (await Promise.all(ids)).some(Boolean) || UNFINISHED_FILES.some((name) => exists(this.#git.gitDir, name));
  }

  /** A commit that was only checked out here, and that the remote has dropped since, is nobody's work. */
  async #hasLooseCommits(): Promise<boolean> {
    const tips = new Map((await readRefs(this.#git)).all);
    const head = tips.get("HEAD");
    tips.delete("HEAD");
    if (head === undefined || (await isReachable(this.#git, head, tips.values()))) return false;
    const lastMove = await this.#git.optional(["log", "--walk-reflogs", "--max-count=1", "--format=%gs", "HEAD", "--"]);
    return !/^(?:checkout|clone):/m.test(lastMove ?? "");
  }

  /** The remote's branch of that name, if it is at `id` and the local one holds no commits of its own. */
  async #upstreamAt(id: string, name: string): Promise<string | undefined> {
    const git = this.#git;
    const { all } = await readRefs(git);
    const [upstream, branch] = [`refs/remotes/${this.#remote}/${name}`, `refs/heads/${name}`];
    if (all.get(upstream) !== id) return undefined;
    const local = all.get(branch);
    if (local === undefined) return upstream;
    const checkouts = (await git.lines(["worktree", "list", "--porcelain"])).filter(
      (line) => line === `branch ${branch}`,
    );
    const isHere = (await git.optional(["symbolic-ref", "--quiet", "HEAD"])) === branch;
    if (checkouts.length > Number(isHere)) return undefined;
    // The fork point comes from the reflog, and so allows for a force-push.
    const isTheirs =
      (await isReachable(git, local, [id])) ||
      (await git.optional(["merge-base", "--fork-point", upstream, branch])) === local;
    return isTheirs ? upstream : undefined;
  }

  async #index(): Promise<IndexEntry[]> {
    const listing = nameFromBytes(await this.#git.output(["ls-files", "--stage", "-v", "-z"]));
    return [...listing.matchAll(/(.) (\d+) (\w+) \d\t([^\0]+)\0/g)].map(([, tag, mode = "", id = "", path = ""]) => ({
      path,
      id,
      mode,
      isHidden: tag !== "H",
    }));
  }

  /** Those that are checked out. */
  async #inSubmodules(index: IndexEntry[], work: (module: Git, entry: IndexEntry) => Promise<void>): Promise<void> {
    for (const entry of index) {
      if (entry.mode !== "160000" || !holdsRepository(join(this.#git.root, entry.path), "git")) continue;
      const module = await this.#git.openOther(join(this.#git.root, entry.path));
      await work(module, entry).finally(() => module.close());
    }
  }
}

function exists(folder: string, path: string): boolean {
  try {
    return Boolean(lstatSync(nameToBytes(join(folder, path))));
  } catch {
    return false;
  }
}
