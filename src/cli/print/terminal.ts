import { styleText } from "node:util";
import { printable } from "../../content/names.ts";

export type Colour = "red" | "green" | "yellow" | "cyan" | "dim" | "bold";

/** Text, and its colour where there are colours. */
export type Span = string | [Colour, string];

export interface OutputMode {
  json: boolean;
  quiet: boolean;
  verbose: boolean;
}

/** All that the CLI prints goes through here, so no name or message can move the cursor or forge a line. */
export class Terminal {
  mode: OutputMode = { json: false, quiet: false, verbose: false };
  /** Whether a line can be redrawn. */
  readonly isInteractive = process.stderr.isTTY && process.env.TERM !== "dumb" && !process.env.CI;
  #statusLine = "";

  /** A line of the answer. */
  out(...spans: Span[]): void {
    if (!this.mode.json) this.#write(process.stdout, render(process.stdout, spans));
  }

  /** A line about the run. */
  err(...spans: Span[]): void {
    this.#write(process.stderr, render(process.stderr, spans));
  }

  /** The cure for an error, where these surroundings call for another than the usual one. */
  hintFor(_message: string): string | undefined {
    return undefined;
  }

  json(value: object): void {
    // JSON leaves these as they are, and a terminal might obey them.
    const escape = (c: string): string => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`;
    this.#write(process.stdout, `${JSON.stringify(value).replace(/[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, escape)}\n`);
  }

  /** Bytes for a program to read. */
  raw(bytes: Buffer): void {
    this.#write(process.stdout, bytes);
  }

  /** Shows a line that the next one replaces; "" takes it away. */
  status(line: string): void {
    if (line === this.#statusLine) return;
    this.#statusLine = printable(line).slice(0, (process.stderr.columns || 80) - 1);
    process.stderr.write(`\r\x1b[K${this.#statusLine}`);
  }

  #write(stream: NodeJS.WriteStream, data: string | Buffer): void {
    this.status("");
    stream.write(data);
  }
}

function render(stream: NodeJS.WriteStream, spans: Span[]): string {
  const hasColours = stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== "dumb";
  const plain = (text: string): string => text.split("\t").map(printable).join("\t");
  const paint = (span: Span): string => {
    if (typeof span === "string") return plain(span);
    return hasColours ? styleText(span[0], plain(span[1]), { validateStream: false }) : plain(span[1]);
  };
  return `${spans.map(paint).join("")}\n`;
}
