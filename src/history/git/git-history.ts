import { join } from "node:path";
import { nameFromBytes, nameToBytes, printable } from "../../content/names.ts";
import type { Tree } from "../../content/tree.ts";
import { shortId } from "../../wording.ts";
import type { Branches } from "../branches.ts";
import { toolError } from "../child.ts";
import type { CheckoutPlace, Fate, History, LogFormat, Policy, Revision } from "../history.ts";
import { tagViolations } from "../policy.ts";
import { absentRevision } from "../revision-errors.ts";
import { type OpenHistory, Subrepositories } from "../subrepositories.ts";
import { noWorkingCopy, type WorkingCopy } from "../working-copy.ts";
import { Blobs } from "./blobs.ts";
import { GitBranches } from "./branches.ts";
import { listCommits } from "./commits.ts";
import { fetchAll } from "./fetch.ts";
import { Git, isFullId } from "./git.ts";
import { below, isReachable, readRefs, type Refs } from "./refs.ts";
import { resolveId } from "./resolve.ts";
import { submodulesOf } from "./submodules.ts";
import { listTree } from "./tree.ts";

// No plumbing prints pretty formats cleanly, so each setting that `git log` heeds is overruled.
const LOG = ["log", "--no-color", "--no-decorate", "--no-notes", "--no-show-signature", "--no-abbrev-commit"];
const LOG_SETTINGS = ["log.date=default", "log.mailmap=false", "core.abbrev=12", "i18n.logOutputEncoding=UTF-8"];

export class GitHistory implements History {
  readonly kind = "git";
  readonly root: string;
  readonly #git: Git;
  readonly #blobs: Blobs;
  readonly #submodules: Subrepositories;
  #pulledRemote: string | undefined;

  static async open(root: string, env: NodeJS.ProcessEnv, openOther: OpenHistory): Promise<History> {
    return new GitHistory(await Git.open(root, env), openOther);
  }

  private constructor(git: Git, openOther: OpenHistory) {
    this.root = git.root;
    this.#git = git;
    this.#blobs = new Blobs(git);
    this.#submodules = new Subrepositories(openOther);
  }

  async resolve(spec: string): Promise<Revision | null> {
    const refs = await this.#refs();
    const id = await resolveId(this.#git, refs, spec);
    return id === null ? null : this.#known(id, refs);
  }

  async checkedOut(): Promise<Revision | undefined> {
    if (this.#git.bare) return undefined;
    const refs = await this.#refs();
    const head = refs.all.get("HEAD");
    return head === undefined ? undefined : this.#known(head, refs);
  }

  async lookup(id: string): Promise<Revision | undefined> {
    return isFullId(id) ? this.#commit(id, this.#refs()) : undefined;
  }

  async fate(id: string): Promise<Fate> {
    const refs = await this.#refs();
    if (!isFullId(id) || !(await this.#commit(id, refs))) return { state: "unknown" };
    // git keeps no record of what replaced a commit.
    return { state: (await isReachable(this.#git, id, this.#tips(refs))) ? "present" : "pruned" };
  }

  async tree(id: string | null, wanted?: (folder: string) => boolean): Promise<Tree> {
    const { tree, links } = await listTree(this.#git, this.#blobs, id);
    return id === null ? tree : this.#submodules.flatten(tree, await submodulesOf(this.#git, id, links), wanted);
  }

  async checkOut(id: string, place: CheckoutPlace): Promise<void> {
    const { tree, links } = await listTree(this.#git, this.#blobs, id, true);
    await place.write(place.folder, tree);
    await this.#submodules.checkOut(await submodulesOf(this.#git, id, links), place);
    const { addRepository } = await import("./checkout.ts");
    await addRepository(this.#git, id, join(place.top, place.folder), links.size > 0);
  }

  async copies(from: string | null, to: string | null): Promise<Map<string, string>> {
    if (!isFullId(from) || !isFullId(to)) return new Map();
    const options = ["-r", "-z", "-C", "-l1000", "--name-status", "--diff-filter=CR"];
    const output = nameFromBytes(await this.#git.output(["diff-tree", ...options, from, to, "--"]));
    return new Map(
      [...output.matchAll(/\w+\0([^\0]+)\0([^\0]+)\0/g)].map(([, source = "", path = ""]) => [path, source]),
    );
  }

  async origins(id: string): Promise<string[]> {
    if (!isFullId(id)) return [];
    const [[shallow], roots] = await Promise.all([
      this.#git.lines(["rev-parse", "--is-shallow-repository"]),
      this.#git.lines(["rev-list", "--max-parents=0", "--reverse", "--ignore-missing", id, "--"]),
    ]);
    return shallow === "true" ? [] : roots;
  }

  async isAncestor(ancestor: string, descendant: string): Promise<boolean> {
    if (!isFullId(ancestor) || !isFullId(descendant)) return false;
    return (await this.#git.attempt(["merge-base", "--is-ancestor", ancestor, descendant])).code === 0;
  }

  async only(to: string | null, from: string | null, limit?: number): Promise<Revision[]> {
    if (!isFullId(to)) return [];
    const options = ["--date-order", `--max-count=${limit ?? -1}`];
    return listCommits(this.#git, this.#refs(), isFullId(from) ? [to, `^${from}`] : [to], options);
  }

  async changing(paths: readonly string[], to: string, from: string | null, limit: number): Promise<string[]> {
    if (!isFullId(to)) return [];
    // A file of a submodule changes with the submodule's entry.
    const links = await this.#git.optional(["config", "--blob", `${to}:.gitmodules`, "--get-regexp", "\\.path$"]);
    const modules = [...(links ?? "").matchAll(/\.path (.+)/g)].map(([, folder = ""]) => folder);
    const files = [...paths, ...modules].filter((path) => !path.includes("\n")).map((path) => `:(literal)${path}`);
    const input = nameToBytes([to, ...(isFullId(from) ? [`^${from}`] : []), "--", ...files, ""].join("\n"));
    const options = ["--full-history", "--date-order", `--max-count=${limit}`, "--ignore-missing", "--stdin"];
    return this.#git.lines(["rev-list", ...options], { input });
  }

  async recent(limit: number): Promise<Revision[]> {
    const refs = await this.#refs();
    return listCommits(this.#git, refs, this.#tips(refs), ["--date-order", `--max-count=${limit}`]);
  }

  async render(ids: readonly string[], { template, style = "medium" }: LogFormat): Promise<Buffer> {
    const input = ids.flatMap((id) => (isFullId(id) ? `${id}\n` : [])).join("");
    if (input === "") return Buffer.alloc(0);
    const pretty = template === undefined ? style : /^t?format:/.test(template) ? template : `tformat:${template}`;
    const args = [...LOG, `--pretty=${pretty}`, "--no-walk=unsorted", "--ignore-missing", "--stdin"];
    const { code, output, errorText } = await this.#git.attempt(args, { input, settings: LOG_SETTINGS });
    if (code !== 0)
      throw toolError("usage", "cannot use the format", errorText, "See PRETTY FORMATS in `git help log`.");
    return output;
  }

  async violations(id: string, policy: Policy): Promise<string[]> {
    const { requirePublic, requireBranch, requireTag } = policy;
    if (!requirePublic && requireBranch === undefined && requireTag === false) return [];
    const refs = await this.#refs();
    const revision = await this.#known(id, refs);
    const faults = [];
    if (requirePublic) {
      // A bare repository is where commits are published.
      const folders = this.#git.bare ? ["refs/remotes/", "refs/heads/"] : ["refs/remotes/"];
      const tips = folders.flatMap((folder) => below(refs.all, folder)).map(([, tip]) => tip);
      if (!(await isReachable(this.#git, id, tips))) faults.push("is not public: no remote branch holds it");
    }
    if (requireBranch !== undefined) {
      const tips = [refs.branches.get(requireBranch), refs.all.get(`refs/remotes/origin/${requireBranch}`)];
      const known = tips.filter((tip) => tip !== undefined);
      if (!(await isReachable(this.#git, id, known))) faults.push(`is not on branch ${printable(requireBranch)}`);
    }
    return [...faults.map((fault) => `${shortId(id)} ${fault}`), ...tagViolations(revision, policy)];
  }

  branches(): Branches {
    return new GitBranches(this.#git, () => this.#refs());
  }

  async uncommitted(): Promise<string[] | undefined> {
    if (this.#git.bare) return undefined;
    const options = ["--porcelain", "-z", "--untracked-files=no", "--no-renames", "--ignore-submodules=dirty"];
    const records = nameFromBytes(await this.#git.output(["status", ...options])).split("\0");
    return records.slice(0, -1).map((record) => record.slice("XY ".length));
  }

  async workingCopy(): Promise<WorkingCopy> {
    if (!this.#git.bare) return new (await import("./working-copy.ts")).GitWorkingCopy(this.#git, this.#pulledRemote);
    throw noWorkingCopy(this.root);
  }

  nested(folder: string): Promise<History> | undefined {
    return this.#submodules.at(join(this.root, folder));
  }

  async pull(): Promise<void> {
    this.#pulledRemote = await fetchAll(this.#git);
    this.#submodules.mayPull = true;
  }

  async close(): Promise<void> {
    await Promise.all([this.#git.close(), this.#submodules.close()]);
  }

  #refs(): Promise<Refs> {
    return readRefs(this.#git, this.#pulledRemote);
  }

  /** What keeps a commit visible. After a pull, a local branch that the remote has rewritten does not. */
  #tips({ all, branches, tags }: Refs): string[] {
    const head = this.#pulledRemote === undefined ? all.get("HEAD") : undefined;
    const remote = below(all, "refs/remotes/").map(([, id]) => id);
    return [...new Set([...(head === undefined ? [] : [head]), ...branches.values(), ...tags.values(), ...remote])];
  }

  async #commit(id: string, refs: Refs | Promise<Refs>): Promise<Revision | undefined> {
    return (await listCommits(this.#git, refs, [id], ["--no-walk"])).find((revision) => revision.id === id);
  }

  async #known(id: string, refs: Refs): Promise<Revision> {
    const revision = isFullId(id) ? await this.#commit(id, refs) : undefined;
    if (!revision) throw absentRevision(id);
    return revision;
  }
}
