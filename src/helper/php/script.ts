import { createHmac, randomBytes } from "node:crypto";
import { posix } from "node:path";
import { together } from "../../concurrency.ts";
import { type Content, contentOf } from "../../content/content.ts";
import { joinPath, wayBetween } from "../../content/paths.ts";
import { sha256 } from "../../content/spool.ts";
import type { Session } from "../../session/session.ts";
import { isFault, unwrap } from "../../transport/host-error.ts";
import { WebClient } from "../../transport/net/web-client.ts";
import { escaped, hostBytes } from "../host-bytes.ts";
import { Declined } from "../ways.ts";
import frame from "./frame.php?raw";
import { filesOf, makeNote, type Note, removeNote } from "./note.ts";
import { NoCounter, post, readAnswer } from "./post.ts";

/** The first call shows whether anything answers at all; a later one may use all of PHP's usual 30 seconds. */
const [FIRST_CALL_MS, LATER_CALL_MS] = [15_000, 60_000];
const LIFETIME_SECONDS = 300;
/** A run that lasts longer replaces its script, well before that expires. */
const RENEW_AFTER_MS = (LIFETIME_SECONDS - 120) * 1000;

interface ScriptSettings {
  /** PHP files, which follow frame.php. One defines `work($call)`, which runs once a call is admitted. */
  code: readonly string[];
  /** Expressions, by name. None is secret, as a host may serve the script as text. */
  constants: Record<string, string | number>;
  /** The host's path of the folder that it works in. Default: one that comes and goes with it. */
  folder?: string;
  /** A list that it needs in there, and checks by its hash. */
  batch?: Content;
  /** It is of use also where PHP can't write to that folder. */
  worksAsAnyUser?: boolean;
}

type Form = Record<string, string>;
type CallOptions = { signal?: AbortSignal; timeoutMs?: number };

interface Upload {
  note: Note;
  folder: string;
  madeAt: number;
  /** Where PHP could not count calls in the folder: why not, and the key that it got in place of the folder's name. */
  guest?: { because: string; key: string };
  /** It has deleted itself and its files. */
  isGone: boolean;
}

export function literal(text: Buffer | string): string {
  return `"${escaped(Buffer.from(text))}"`;
}

export function arrayOf(items: readonly (string | number)[]): string {
  return `array(${items.join(", ")})`;
}

/** A PHP script in the folder that is served, from its upload to its removal. */
export class Script {
  readonly #session: Session;
  readonly #settings: ScriptSettings;
  readonly #id = `bundle-${randomBytes(8).toString("hex")}`;
  readonly #client: WebClient;
  #upload: Upload | undefined;
  /** It goes on counting for a later upload, which may have the same key. */
  #calls = 0;

  constructor(session: Session, settings: ScriptSettings) {
    this.#session = session;
    this.#settings = settings;
    this.#client = new WebClient(session.target.host, { keepAlive: true });
  }

  pathIn(folder: string, ending: string): string {
    return joinPath(folder, `${this.#id}.${ending}`);
  }

  /** Uploads the script, unless a usable one is there. */
  async install(): Promise<Upload> {
    const { transport, target } = this.#session;
    const old = this.#upload;
    if (old && !old.isGone && Date.now() - old.madeAt < RENEW_AFTER_MS) return old;
    if (target.siteUrl === undefined) throw new Declined('there is no "siteUrl" at which to call PHP');
    // The next one gets another name, or PHP's opcode cache might go on running this one.
    await this.remove();
    const note = await makeNote(this.#session);
    this.#client.expect(new URL(target.siteUrl));
    const { folder = note.path, batch } = this.#settings;
    this.#upload = { note, folder, madeAt: Date.now(), isGone: false };
    await together([
      this.#publish(note, await this.#text(note, folder)),
      batch && transport.upload(this.pathIn(folder, "batch"), batch, { urgent: true }),
    ]);
    return this.#upload;
  }

  /** A call is repeated only if the script could not count it, and then under the same number: it works once at most. */
  async call(form: Form, options: CallOptions) {
    const upload = await this.install();
    const numbered = { call: String(++this.#calls), ...form };
    try {
      return await this.#post(upload, numbered, options);
    } catch (error) {
      if (!(error instanceof NoCounter) || !this.#settings.worksAsAnyUser || upload.guest) throw error;
      // A web server that runs the script shows nothing of such a file.
      upload.guest = { because: error.message, key: randomBytes(32).toString("hex") };
      await together([
        this.#put(upload.note.keyPath, Buffer.from(`<?php // ${upload.guest.key}`), 0o644),
        this.#put(upload.note.counterPath, Buffer.alloc(0), 0o666),
      ]);
      return this.#post(upload, numbered, options);
    }
  }

  /** Removes the script and its files. `others` are further files to remove, by their paths on the host. */
  async remove(others: readonly string[] = []): Promise<void> {
    const upload = this.#upload;
    this.#upload = undefined;
    this.#client.close();
    if (upload) {
      const own = ["calls", this.#settings.batch ? "batch" : "tmp"].map((ending) => this.pathIn(upload.folder, ending));
      const files = upload.isGone && !upload.guest ? [] : [...filesOf(upload.note), ...own];
      await removeNote(this.#session, upload.note, files);
    }
    // What stays goes with its folder.
    await this.#session.transport.remove(others);
  }

  async #post(upload: Upload, form: Form, options: CallOptions) {
    const { signal, timeoutMs = this.#calls > 1 ? LATER_CALL_MS : FIRST_CALL_MS } = options;
    const key = upload.guest?.key ?? posix.basename(upload.folder);
    const sign = (...words: string[]): string => createHmac("sha256", key).update(words.join(" ")).digest("hex");
    const fields = Object.entries(form);
    const token = sign("request", this.#id, ...fields.map((pair) => pair.join("=")));
    const url = new URL(upload.note.scriptName, this.#session.target.siteUrl);
    const page = await post(this.#client, url, { token, ...form }, { timeoutMs, signal });
    const asked = fields.slice(1).map(([name, value]) => `${name}: ${value || "none"}`);
    this.#session.emit({ type: "trace", line: `POST ${url.pathname} (${asked.join(", ")}): ${page.status}` });
    const answer = readAnswer(page, (text) => sign("answer", this.#id, form.call!, text));
    upload.isGone = answer.isGone;
    // Why PHP can't work in the script's folder.
    return { ...answer, handicap: upload.guest?.because };
  }

  async #text({ keyPath, counterPath }: Note, folder: string): Promise<Buffer> {
    const { transport, state, livePath, target } = this.#session;
    const bytesOf = await hostBytes(this.#session);
    const wayTo = (path: string): string =>
      `__DIR__ . '/' . ${literal(bytesOf(wayBetween(livePath(target.publicDir), path) || "."))}`;
    const constants = {
      LIFETIME: LIFETIME_SECONDS,
      ID: literal(this.#id),
      SITE: wayTo(transport.root),
      FOLDERS: arrayOf([transport.root, ...target.followLinks.map(livePath)].map(wayTo)),
      STATE: wayTo(state.path),
      FOLDER_HASH: literal(sha256(posix.basename(folder))),
      KEY_FILE: wayTo(keyPath),
      GUEST_COUNTER: wayTo(counterPath),
      ...this.#settings.constants,
    };
    const lines = [
      "<?php",
      `// hgdeploy-unpacker 2. Made for one run of hgdeploy, and void ${LIFETIME_SECONDS} seconds after its upload. Safe to delete.`,
      "namespace hgdeploy;",
      ...Object.entries(constants).map(([name, value]) => `const ${name} = ${value};`),
      ...[frame, ...this.#settings.code].map((file) => file.replace(/^(?:<\?php|namespace .*| *\/\/.*|)\r?\n/gm, "")),
    ];
    return Buffer.from(lines.join("\n"));
  }

  /** By a rename where the host can, so that the site never holds half a script. */
  async #publish({ path, scriptName, scriptPath, isOnHost }: Note, text: Buffer): Promise<void> {
    // suPHP and its kin refuse a script that others may write to.
    const mode = 0o644;
    if (isOnHost) {
      const from = joinPath(path, scriptName);
      await this.#put(from, text, mode);
      const [moved] = await this.#session.transport.rename([{ from, to: scriptPath }]);
      if (!moved || moved.ok) return;
      if (!isFault(moved.error, "denied", "unsupported")) throw moved.error;
    }
    await this.#put(scriptPath, text, mode);
  }

  async #put(path: string, bytes: Buffer, mode: number): Promise<void> {
    const { transport } = this.#session;
    await transport.upload(path, contentOf(bytes), { mode, urgent: true });
    const [stat] = unwrap(await transport.adjust([{ path, mode }]));
    if (stat?.size !== bytes.length) throw new Declined("the host did not store the script whole");
  }
}
