import { toolError } from "../child.ts";
import { toolEnvironment } from "../environment.ts";
import { Pool } from "../pool.ts";
import { type Answer, CommandServer } from "./command-server.ts";
import { type Layout, readLayout } from "./layout.ts";

/** Without these, hg refuses some formats that it can read. They change nothing of what is read. */
const OPEN_ANY_FORMAT = [
  "storage.revlog.persistent-nodemap.slow-path=allow",
  "storage.dirstate-v2.slow-path=allow",
  "storage.fileindex.slow-path=allow",
  "share.safe-mismatch.source-safe=allow",
  "share.safe-mismatch.source-not-safe=allow",
];
/** The extensions that change a file's bytes on their way out of history. */
const FILTERS = /^extensions\.(?:hgext[./])?(?:eol|keyword|win32text)=/;

/**
 * Runs hg in one repository. History is read by an hg that loads no hgrc at all, so no hook, filter or extension
 * can change what is deployed. Only what needs the user's paths, credentials or extensions runs `configured`.
 */
export class Hg {
  readonly root: string;
  layout: Layout;
  readonly #plain: Pool<CommandServer>;
  readonly #configured: Pool<CommandServer>;
  readonly userEnv: NodeJS.ProcessEnv;
  #borrowed: string[] = [];

  constructor(root: string, userEnv: NodeJS.ProcessEnv) {
    this.root = root;
    this.userEnv = userEnv;
    this.layout = readLayout(root);
    const env = { ...toolEnvironment(userEnv), HGPLAIN: "+strictflags", HGENCODING: "utf-8", HGENCODINGMODE: "strict" };
    const extensions = () => this.layout.extensions.map((name) => `extensions.${name}=`);
    this.#plain = new Pool(() => {
      const config = [
        ...extensions(),
        ...this.#borrowed,
        ...OPEN_ANY_FORMAT,
        "experimental.evolution.createmarkers=yes",
      ];
      return new CommandServer(root, { ...env, HGRCPATH: "", HGRCSKIPREPO: "1" }, { config, readOnly: true });
    });
    this.#configured = new Pool(() => {
      const config = [
        ...extensions(),
        ...OPEN_ANY_FORMAT,
        "ui.interactive=no",
        "ui.message-output=stdio",
        "cmdserver.log=",
      ];
      return new CommandServer(root, env, { config, readOnly: false });
    });
  }

  /** The caller must close it. */
  openOther(root: string): Hg {
    return new Hg(root, this.userEnv);
  }

  /** For a repository that requires an extension which only the user's hgrc can name. */
  async borrowExtensions(): Promise<void> {
    const lines = (await this.configured(["config", "extensions"])).output.toString().split(/\r?\n/);
    this.#borrowed = lines.filter((line) => /^extensions\.[^=:]+=(?!!)/.test(line) && !FILTERS.test(line));
  }

  attempt(args: readonly string[]): Promise<Answer> {
    return this.#plain.ask((server) => server.run(args));
  }

  async output(args: readonly string[]): Promise<Buffer> {
    const { code, output, errorText } = await this.attempt(args);
    if (code !== 0) throw toolError("failed", `cannot read the repository ${this.root}`, errorText);
    return output;
  }

  /** Lends a server for streaming. */
  hold<R>(work: (server: CommandServer) => Promise<R>): Promise<R> {
    return this.#plain.hold(work);
  }

  /** The output may hold whatever the user's hooks print. */
  configured(args: readonly string[]): Promise<Answer> {
    return this.#configured.ask((server) => server.run(args));
  }

  /** A pull may bring new requirements, and extensions are loaded only at the start. */
  async refresh(): Promise<void> {
    const before = [...this.layout.requirements].join();
    this.layout = readLayout(this.root);
    await this.#configured.refresh();
    if ([...this.layout.requirements].join() !== before) await this.#plain.refresh();
  }

  async close(): Promise<void> {
    await Promise.all([this.#plain.close(), this.#configured.close()]);
  }
}
