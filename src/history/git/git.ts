import { existsSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { collect } from "../../content/content.ts";
import { HgdeployError } from "../../errors.ts";
import { Child, requireVersion, toolError } from "../child.ts";
import { toolEnvironment } from "../environment.ts";

/** The first with `status --no-renames`, the newest option in use. */
const OLDEST = [2, 18] as const;

const SETTINGS = [
  // Some versions let this setting overrule the environment.
  "core.useReplaceRefs=false",
  "safe.bareRepository=all",
];
/** No file at all: git for Windows can't open Node's name for the null device. */
const NO_USER_ATTRIBUTES = "core.attributesFile=";

export interface Answer {
  code: number | null;
  output: Buffer;
  errorText: string;
}

export interface RunOptions {
  input?: string | Buffer;
  /** NAME=VALUE, as for `git -c`. */
  settings?: readonly string[];
  env?: NodeJS.ProcessEnv;
  /** Heed the user's and the system's attributes, as a checkout does. */
  userAttributes?: boolean;
}

/** Runs git in one repository. The user's configuration stays, for trust and credentials; plumbing ignores the rest. */
export class Git {
  readonly root: string;
  /** This working copy's own git folder. */
  gitDir = "";
  /** The git folder that all worktrees share. */
  commonDir = "";
  bare = false;
  readonly env: NodeJS.ProcessEnv;
  readonly #children = new Set<Child>();
  #closed = false;

  static async open(root: string, env: NodeJS.ProcessEnv): Promise<Git> {
    const git = new Git(root, env);
    const [version, places] = await Promise.all([
      git.attempt(["version"]),
      git.attempt(["rev-parse", "--is-inside-work-tree", "--git-dir", "--git-common-dir"]),
    ]);
    requireVersion("git", version.output.toString(), OLDEST);
    if (places.code !== 0) throw toolError("usage", `cannot read the repository ${root}`, places.errorText);
    const [inWorkTree, gitDir = "", commonDir = ""] = places.output.toString().split("\n");
    git.bare = inWorkTree !== "true";
    git.gitDir = resolve(root, gitDir);
    git.commonDir = resolve(root, commonDir);
    return git;
  }

  private constructor(root: string, env: NodeJS.ProcessEnv) {
    this.root = root;
    this.env = {
      ...toolEnvironment(env),
      // A submodule's git folder names its working copy, and git gives up if that has been removed.
      ...(isModuleFolder(root) ? { GIT_DIR: root, GIT_WORK_TREE: root } : {}),
      GIT_CEILING_DIRECTORIES: dirname(root),
      GIT_NO_REPLACE_OBJECTS: "1",
      GIT_GRAFT_FILE: join(root, ".git", "no-grafts"),
      GIT_OPTIONAL_LOCKS: "0",
      GIT_TERMINAL_PROMPT: "0",
    };
  }

  /** The caller must close it. */
  openOther(root: string): Promise<Git> {
    return Git.open(root, this.env);
  }

  start(args: readonly string[], { settings = [], env, userAttributes }: RunOptions = {}): Child {
    if (this.#closed) throw new HgdeployError("failed", "the repository is closed");
    const all = [...SETTINGS, ...(userAttributes ? [] : [NO_USER_ATTRIBUTES]), ...settings];
    const config = all.flatMap((setting) => ["-c", setting]);
    const system = userAttributes ? {} : { GIT_ATTR_NOSYSTEM: "1" };
    const child = new Child("git", [...config, ...args], this.root, { ...this.env, ...system, ...env });
    this.#children.add(child);
    void child.ended.then(() => this.#children.delete(child));
    return child;
  }

  async attempt(args: readonly string[], options: RunOptions = {}): Promise<Answer> {
    const child = this.start(args, options);
    child.input.end(options.input ?? "");
    const [output, code] = await Promise.all([collect(child.output()), child.ended]);
    if (code === null) throw await child.failure(`cannot read the repository ${this.root}`);
    return { code, output, errorText: child.errorText };
  }

  async output(args: readonly string[], options?: RunOptions): Promise<Buffer> {
    const { code, output, errorText } = await this.attempt(args, options);
    if (code !== 0) throw toolError("failed", `cannot read the repository ${this.root}`, errorText);
    return output;
  }

  async lines(args: readonly string[], options?: RunOptions): Promise<string[]> {
    return (await this.output(args, options)).toString().split("\n").slice(0, -1);
  }

  /** The answer of a question that may have none, such as a setting that is unset. */
  async optional(args: readonly string[]): Promise<string | undefined> {
    const { code, output } = await this.attempt(args);
    return code === 0 ? output.toString().trimEnd() : undefined;
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#children].map((child) => child.stop()));
  }
}

function isModuleFolder(folder: string): boolean {
  for (let inner = dirname(folder); inner !== dirname(inner); inner = dirname(inner)) {
    if (basename(inner) === "modules" && existsSync(join(dirname(inner), "HEAD"))) return true;
  }
  return false;
}

// A type of its own, or text that fails the check would be narrowed to "never".
type FullId = string & { readonly checked: true };

/** Whether text from anywhere is a full hash, of SHA-1 or SHA-256. */
export function isFullId(text: string | null): text is FullId {
  return text !== null && /^(?:[0-9a-f]{40}|[0-9a-f]{64})$/.test(text);
}
