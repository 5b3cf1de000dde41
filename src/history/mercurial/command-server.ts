import { collect } from "../../content/content.ts";
import { nameToBytes } from "../../content/names.ts";
import { HgdeployError } from "../../errors.ts";
import { ByteReader } from "../byte-reader.ts";
import { Child } from "../child.ts";

export interface Outcome {
  code: number;
  errorText: string;
}

export interface Answer extends Outcome {
  output: Buffer;
}

/** One `hg serve --cmdserver pipe`. Each frame is a channel letter, a 32-bit length and that many bytes. */
export class CommandServer {
  readonly #child: Child;
  readonly #reader: ByteReader;
  readonly #readOnly: boolean;
  #greeted = false;

  constructor(root: string, env: NodeJS.ProcessEnv, options: { config: readonly string[]; readOnly: boolean }) {
    const config = options.config.map((setting) => `--config=${setting}`);
    this.#readOnly = options.readOnly;
    // "." because hg expands $NAME and ~ in a repository's path.
    this.#child = new Child("hg", [...config, "--repository=.", "serve", "--cmdserver=pipe"], root, env);
    this.#reader = new ByteReader(this.#child.output(), () =>
      this.#child.failure(`cannot read the repository ${root}`),
    );
  }

  get alive(): boolean {
    return this.#child.alive;
  }

  async run(args: readonly string[]): Promise<Answer> {
    const outcome = { code: 0, errorText: "" };
    const output = await collect(this.stream(args, outcome));
    return { ...outcome, output };
  }

  /** Yields a command's output as it is asked for, and fills in `outcome` before it ends. */
  async *stream(args: readonly string[], outcome: Outcome): AsyncIterable<Buffer> {
    this.#send(args);
    if (!this.#greeted) await this.#readGreeting();
    for (;;) {
      const header = await this.#reader.exactly(5);
      const channel = header.toString("latin1", 0, 1);
      let left = header.readUInt32BE(1);
      if (channel === "o") {
        // One frame may hold a whole file.
        while (left > 0) {
          const chunk = await this.#reader.some(left);
          left -= chunk.length;
          yield chunk;
        }
      } else if (channel === "I" || channel === "L") {
        // Nobody is there to answer a prompt.
        this.#child.input.write(Buffer.alloc(4));
      } else {
        const body = await this.#reader.exactly(left);
        if (channel === "e") outcome.errorText += body.toString();
        if (channel === "r") {
          outcome.code = body.readInt32BE();
          return;
        }
      }
    }
  }

  stop(): Promise<void> {
    // Python takes longer to wind down than most commands take. A reader holds no lock, so it needn't.
    return this.#child.stop(this.#readOnly ? "SIGKILL" : "SIGTERM");
  }

  #send(args: readonly string[]): void {
    if (args.some((arg) => arg.includes("\0"))) throw new HgdeployError("usage", "hg can't take text that holds NUL");
    const body = nameToBytes(args.join("\0"));
    const length = Buffer.alloc(4);
    length.writeUInt32BE(body.length);
    this.#child.input.write(Buffer.concat([Buffer.from("runcommand\n"), length, body]));
  }

  // A wrapper script, an extension or a hook may print before the greeting, which starts with "o" and NUL.
  async #readGreeting(): Promise<void> {
    for (;;) {
      if ((await this.#reader.until(0)).at(-1) !== "o".charCodeAt(0)) continue;
      await this.#reader.exactly((await this.#reader.exactly(3)).readUIntBE(0, 3));
      this.#greeted = true;
      return;
    }
  }
}
