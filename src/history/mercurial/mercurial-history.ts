import { existsSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { nameFromBytes, printable } from "../../content/names.ts";
import type { Tree } from "../../content/tree.ts";
import { messageOf, withHint } from "../../errors.ts";
import { shortId } from "../../wording.ts";
import type { Branches } from "../branches.ts";
import { requireVersion, toolError } from "../child.ts";
import type { CheckoutPlace, Fate, History, LogFormat, Policy, Revision } from "../history.ts";
import { tagViolations } from "../policy.ts";
import { absentRevision } from "../revision-errors.ts";
import { type OpenHistory, Subrepositories } from "../subrepositories.ts";
import type { WorkingCopy } from "../working-copy.ts";
import { MercurialBranches } from "./branches.ts";
import { byId, type Changeset, changesets, idsOf, literal, NULL_ID } from "./changesets.ts";
import { setParent, share } from "./checkout.ts";
import { Hg } from "./hg.ts";
import { withoutStandIn } from "./largefiles.ts";
import { isNarrow } from "./narrow.ts";
import { pullAll, type RemoteBookmarks } from "./pull.ts";
import { resolveRevision, revisionsOf } from "./resolve.ts";
import { subrepositoriesOf } from "./substate.ts";
import { ownTree } from "./tree.ts";

/** The first that fully obeys HGRCSKIPREPO, without which a repository's hgrc could change what is read. */
const OLDEST = [5, 4] as const;
const NEWER_FORMAT =
  "A newer Mercurial or an extension made this repository. Put that hg first on the PATH, or make a new clone with this one.";

const isUnknownFormat = (error: unknown) => messageOf(error).includes("requires features unknown");

export class MercurialHistory implements History {
  readonly kind = "hg";
  readonly root: string;
  readonly #hg: Hg;
  readonly #subrepositories: Subrepositories;
  /** Pairs of ancestor and descendant, which no later change of the repository undoes. */
  readonly #lineages = new Set<string>();
  #remoteBookmarks: RemoteBookmarks = new Map();

  static async open(root: string, env: NodeJS.ProcessEnv, openOther: OpenHistory): Promise<History> {
    const hg = new Hg(root, env);
    try {
      const version = () => hg.output(["version", "--quiet"]);
      const banner = await version().catch(async (error: unknown) => {
        if (!isUnknownFormat(error)) throw error;
        await hg.borrowExtensions();
        return version();
      });
      requireVersion("Mercurial", banner.toString(), OLDEST);
    } catch (error) {
      await hg.close();
      throw isUnknownFormat(error) ? withHint(error, NEWER_FORMAT) : error;
    }
    return new MercurialHistory(hg, openOther);
  }

  private constructor(hg: Hg, openOther: OpenHistory) {
    this.root = hg.root;
    this.#hg = hg;
    this.#subrepositories = new Subrepositories(openOther);
  }

  async resolve(spec: string): Promise<Revision | null> {
    return resolveRevision(this.#hg, this.#onRemote(spec) ?? spec);
  }

  isLocalOnly(spec: string): boolean {
    return this.#onRemote(spec) === null;
  }

  #onRemote(spec: string): string | null | undefined {
    return this.#remoteBookmarks.get(spec.trim().replace(/^(["'])(.*)\1$/s, "$2"));
  }

  async checkedOut(): Promise<Revision | undefined> {
    const [parent] = revisionsOf(await changesets(this.#hg, "."));
    return parent?.id === NULL_ID ? undefined : parent;
  }

  async lookup(id: string): Promise<Revision | undefined> {
    return (await this.#changeset(id))?.revision;
  }

  async fate(id: string): Promise<Fate> {
    const found = await this.#changeset(id);
    if (!found) return { state: "unknown" };
    if (!found.obsolete) return { state: "present" };
    const successors = await idsOf(this.#hg, `successors(${byId(id)}) - obsolete()`);
    return successors.length > 0 ? { state: "rewritten", successors } : { state: "pruned" };
  }

  async tree(id: string | null, wanted?: (folder: string) => boolean): Promise<Tree> {
    const own = await ownTree(this.#hg, id);
    return this.#subrepositories.flatten(own, await subrepositoriesOf(this.#hg, id, own), wanted);
  }

  async checkOut(id: string, place: CheckoutPlace): Promise<void> {
    const folder = join(place.top, place.folder);
    const own = await ownTree(this.#hg, id, true);
    await place.write(place.folder, own);
    await share(this.#hg, folder);
    await this.#subrepositories.checkOut(await subrepositoriesOf(this.#hg, id, own), place);
    await setParent(this.#hg, id, folder);
  }

  async copies(from: string | null, to: string | null): Promise<Map<string, string>> {
    if (from === null || to === null) return new Map();
    const range = ["--hidden", `--rev=${byId(from)}`, `--rev=${byId(to)}`];
    const output = await this.#hg.output(["status", ...range, "-amC", "-T{if(source, '{path}\\0{source}\\0')}"]);
    const pairs = nameFromBytes(output).matchAll(/([^\0]+)\0([^\0]+)\0/g);
    return new Map([...pairs].map(([, path = "", source = ""]) => [withoutStandIn(path), withoutStandIn(source)]));
  }

  async origins(id: string): Promise<string[]> {
    // A narrow clone may lack the first changesets.
    if (isNarrow(this.#hg)) return [];
    const origins = [];
    for (const root of await idsOf(this.#hg, "roots(all())")) if (await this.isAncestor(root, id)) origins.push(root);
    return origins;
  }

  async isAncestor(ancestor: string, descendant: string): Promise<boolean> {
    const pair = `${ancestor} ${descendant}`;
    if (this.#lineages.has(pair)) return true;
    // ancestor() runs in C, unlike "::". It skips an empty argument, so the descendant is asked for too.
    const [older, newer] = [byId(ancestor), byId(descendant)];
    const ids = await idsOf(this.#hg, `(ancestor(${older}, ${newer}) and ${older}) + ${newer}`);
    if (ids.includes(ancestor) && ids.includes(descendant)) this.#lineages.add(pair);
    return this.#lineages.has(pair);
  }

  async only(to: string | null, from: string | null, limit?: number): Promise<Revision[]> {
    const revset = `sort(only(${byId(to)}, ${byId(from)}), -rev)`;
    return revisionsOf(await changesets(this.#hg, revset, { hidden: true, limit }));
  }

  async changing(paths: readonly string[], to: string, from: string | null, limit: number): Promise<string[]> {
    const range = `--rev=sort(only(${byId(to)}, ${byId(from)}), -rev)`;
    // A file of a subrepository changes with the list of their revisions.
    const files = [...paths, ".hgsubstate"].map((path) => `--include=path:${path}`);
    const output = await this.#hg.output(["log", "--hidden", range, `--limit=${limit}`, "-T{node}\\n", ...files]);
    return output.toString().split("\n").slice(0, -1);
  }

  async recent(limit: number): Promise<Revision[]> {
    return revisionsOf(await changesets(this.#hg, "reverse(all())", { limit }));
  }

  async render(ids: readonly string[], { template, style }: LogFormat): Promise<Buffer> {
    if (ids.length === 0) return Buffer.alloc(0);
    const args = ["log", "--hidden", ...ids.map((id) => `--rev=${byId(id)}`)];
    if (template !== undefined) args.push(`--template=${/[/\\]/.test(template) ? fromHere(template) : template}`);
    if (style !== undefined) args.push(`--style=${fromHere(style)}`);
    const { code, output, errorText } = await this.#hg.attempt(args);
    if (code !== 0) throw toolError("usage", "cannot use the template", errorText, "See `hg help templates`.");
    return output;
  }

  async violations(id: string, policy: Policy): Promise<string[]> {
    const found = await this.#changeset(id);
    if (!found) throw absentRevision(id);
    const { revision, phase, obsolete } = found;
    const patch = this.#hg.layout.patches.get(id);
    const branch = policy.requireBranch;
    const faults = [];
    if (policy.requirePublic && phase !== "public") faults.push(`is ${phase}, not public`);
    else if (phase === "secret" && !policy.allowSecret) faults.push("is secret");
    if (obsolete && !policy.allowObsolete) faults.push("is obsolete");
    if (patch !== undefined && !policy.allowPatches) faults.push(`is the applied MQ patch ${printable(patch)}`);
    if (branch !== undefined && revision.branch !== branch && !(await this.#isUnderBookmark(id, branch))) {
      faults.push(`is on branch ${printable(revision.branch ?? "")}, not ${printable(branch)}`);
    }
    return [...faults.map((fault) => `${shortId(id)} ${fault}`), ...tagViolations(revision, policy)];
  }

  branches(): Branches {
    return new MercurialBranches(this.#hg, (name) => this.#onRemote(name));
  }

  async uncommitted(): Promise<string[] | undefined> {
    if (!(await this.checkedOut())) return undefined;
    const status = ["status", "-mard", "--template=\\0{status}{path}\\0"];
    let output = await this.#hg.output(status);
    // The user's eol or keyword filter makes a clean file differ from what is stored.
    if (output.includes("\0M")) {
      const filtered = await this.#hg.configured(status);
      if (filtered.code === 0) output = filtered.output;
    }
    return [...nameFromBytes(output).matchAll(/\0[MAR!]([^\0]+)\0/g)].map(([, path = ""]) => path);
  }

  async workingCopy(): Promise<WorkingCopy> {
    return new (await import("./working-copy.ts")).MercurialWorkingCopy(this.#hg);
  }

  nested(folder: string): Promise<History> | undefined {
    return this.#subrepositories.at(join(this.root, folder));
  }

  async pull(): Promise<void> {
    this.#remoteBookmarks = await pullAll(this.#hg);
    this.#subrepositories.mayPull = true;
  }

  async close(): Promise<void> {
    await Promise.all([this.#hg.close(), this.#subrepositories.close()]);
  }

  async #changeset(id: string): Promise<Changeset | undefined> {
    return (await changesets(this.#hg, byId(id), { hidden: true }))[0];
  }

  async #isUnderBookmark(id: string, name: string): Promise<boolean> {
    const [local] = await idsOf(this.#hg, `present(bookmark(${literal(name)}))`);
    const marked = this.#remoteBookmarks.get(name) ?? local;
    return marked !== undefined && this.isAncestor(id, marked);
  }
}

/** hg runs in the repository's root, while the user names a file from where they are. */
function fromHere(fileOrName: string): string {
  return existsSync(fileOrName) && statSync(fileOrName).isFile() ? resolve(fileOrName) : fileOrName;
}
