import { posix } from "node:path";
import { together, zip } from "../concurrency.ts";
import { stateDirInSite } from "../config/state-dir.ts";
import { type Content, contentOf } from "../content/content.ts";
import { joinPath, wayBetween } from "../content/paths.ts";
import { HgdeployError } from "../errors.ts";
import { isFault, type Outcome, unwrap } from "../transport/host-error.ts";
import type { ListEntry, Stat } from "../transport/stat.ts";
import type { Transport } from "../transport/transport.ts";
import { byteSize } from "../wording.ts";
import type { StateCache } from "./cache.ts";
import { uploadConfirmed } from "./confirmed-upload.ts";
import { DENY_RULES, WEAK_HTACCESS_SIZE, writeDenyRules } from "./deny-rules.ts";
import { type Format, MAX_STORED_BYTES, packDocument, unpackDocument, unreadable } from "./document.ts";
import { newStateName, parseStateName, type StateKind, type StateName } from "./names.ts";
import { Trash } from "./trash.ts";

/** A state file that is not yet in force. */
export interface Draft {
  name: string;
  content: Content;
  /** Takes the place of the transport's own upload. */
  send?: Transport["upload"];
}

/** On a host that can't rename, a folder of this ending stands beside a file until all of it has arrived. */
const PARTIAL = ".partial";

/** Files that set out for the staging folder before there was a plan. */
export interface SentAhead {
  /** The time that they are given. */
  time: Promise<number | undefined>;
  /** For each name: what the host shows of the files in its archive, by name, as far as they arrive. */
  files: Map<string, Promise<ReadonlyMap<string, Stat> | undefined>>;
  stop(): Promise<void>;
}

export interface Teller {
  notice(this: void, message: string): void;
  warn(this: void, message: string): void;
}

export function draftOf<T extends object>(
  format: Format<T> & { name: StateKind },
  serial: number,
  body: T,
  hint?: string,
): Draft {
  return { name: newStateName(format.name, serial, hint), content: contentOf(packDocument(format, body)) };
}

/** The state folder on a host. One listing tells all that is in it; a file is written once and never changed. */
export class StateFolder {
  /** It removes files even where the host forbids deletes. */
  readonly transport: Transport;
  /** The host without that help, to try what it allows. */
  readonly bareTransport: Transport;
  readonly path: string;
  readonly trash: Trash;
  /** What the host made of the lock's folder, which shows its umask and who the account is. */
  sample: Stat | undefined;
  /** False once the host has refused to rename. */
  canRename = true;
  /** The site's folders in which the host has refused to delete a file of hgdeploy's own. */
  readonly foldersWithoutDeletes = new Set<string>();
  /** Whether the staging folder is one that an earlier run left. */
  isStageReused = false;
  /** Until all is staged. */
  ahead: SentAhead | undefined;
  #entries = new Map<string, ListEntry | undefined>();
  #stage: Promise<string> | undefined;
  #denyRules: Promise<void> | undefined;
  readonly #teller: Teller | undefined;

  constructor(transport: Transport, stateDir: string, teller?: Teller) {
    this.#teller = teller;
    this.trash = new Trash(transport, this, teller?.notice);
    this.bareTransport = transport;
    this.transport = this.trash.transport;
    this.path = posix.normalize(stateDir.startsWith("/") ? stateDir : joinPath(transport.root, stateDir));
  }

  /** The way from here to the site. The manifest keeps it, so that two sites can't share one state folder. */
  get wayToSite(): string {
    return wayBetween(this.path, this.transport.root);
  }

  /** Its path within the site; undefined if it lies outside. */
  get sitePath(): string | undefined {
    return stateDirInSite(this.transport.root, posix.join("/", this.path));
  }

  pathOf(name: string): string {
    return joinPath(this.path, name);
  }

  async list(): Promise<ListEntry[]> {
    const entries = await this.transport.list(this.path).catch((error: unknown) => {
      if (isFault(error, "missing")) return [];
      // No name that matters here starts with a dot.
      if (isFault(error, "incomplete") && error.lacksOnlyDotfiles) return error.entries ?? [];
      throw error;
    });
    this.#entries = new Map(entries.map((entry) => [entry.name, entry]));
    return entries;
  }

  /** Has the host's modes tried on a scratch folder in here, unless a file shows another mode than that folder. */
  async checkModes(scratch: string): Promise<void> {
    const shown = this.#entries.get(scratch)?.mode;
    const files = [...this.#entries.values()].filter((entry) => entry?.type === "file");
    if (shown === undefined || files.some((file) => file?.mode !== shown)) return;
    await this.transport.tryModes?.(this.pathOf(scratch), shown);
    if (this.transport.capabilities.fakeModes) this.sample &&= { ...this.sample, mode: undefined };
  }

  get names(): string[] {
    return [...this.#entries.keys()];
  }

  has(name: string): boolean {
    return this.#entries.has(name) && !this.#entries.has(name + PARTIAL);
  }

  /** The whole files of a kind, oldest first. */
  all(kind: StateKind): StateName[] {
    return this.names
      .flatMap((name) => (this.has(name) && parseStateName(name)) || [])
      .filter((file) => file.kind === kind)
      .sort((a, b) => a.serial - b.serial);
  }

  async read<T>(name: string, format: Format<T>, cache?: StateCache): Promise<T> {
    // The random part stays out of messages, which may land in a public CI log.
    const where = `the ${format.name === "files" ? "file list" : format.name} in ${this.path}`;
    const tooLarge = unreadable(where, `it is larger than ${byteSize(MAX_STORED_BYTES)}`);
    if (!this.has(name)) throw unreadable(where, "it is missing");
    const listedSize = this.#entries.get(name)?.size ?? 0;
    if (listedSize > MAX_STORED_BYTES) throw tooLarge;
    const copy = await cache?.get(name);
    if (copy?.length === listedSize) return unpackDocument(format, copy, where);
    const stored = await this.transport.download(this.pathOf(name), async (chunks) => {
      const all = [];
      let size = 0;
      for await (const chunk of chunks) {
        if ((size += chunk.length) > MAX_STORED_BYTES) throw tooLarge;
        all.push(chunk);
      }
      return Buffer.concat(all);
    });
    const document = unpackDocument(format, stored, where);
    await cache?.put(name, stored);
    return document;
  }

  /** The staging folder: the one that an interrupted run left, else a new one. */
  stage(serial: number): Promise<string> {
    return (this.#stage ??= this.#openStage(serial));
  }

  /** Whether a run that was to write the manifest after this one has begun, and has not tidied up. */
  hasAttemptAfter(serial: number): boolean {
    return this.all("stage").some((folder) => folder.serial > serial);
  }

  /** Like `stage`, and records that a run has begun: some staging folder then bears this number. */
  async beginAttempt(serial: number): Promise<string> {
    const stage = await this.stage(serial);
    if (!this.all("stage").some((folder) => folder.serial >= serial)) await this.#makeStage(serial);
    return stage;
  }

  async #openStage(serial: number): Promise<string> {
    const [left] = this.all("stage");
    this.isStageReused = left !== undefined;
    return left ? this.pathOf(left.name) : this.#makeStage(serial);
  }

  async #makeStage(serial: number): Promise<string> {
    const name = newStateName("stage", serial);
    unwrap([await this.makeFolder(name)]);
    return this.pathOf(name);
  }

  async makeFolder(name: string): Promise<Outcome<boolean>> {
    const outcome = (await this.transport.makeFolders([this.pathOf(name)]))[0]!;
    if (outcome.ok) this.#entries.set(name, undefined);
    return outcome;
  }

  /** With all that it holds. Where `files` names all of that, it takes no listing, and can be one round trip. */
  async removeFolder(name: string, files: readonly string[] = []): Promise<void> {
    const { transport } = this;
    const path = this.pathOf(name);
    const isOneBatch = files.length > 0 && transport.capabilities.pipelining;
    const [, [removal]] = await together([
      transport.remove(files.map((file) => this.pathOf(file))),
      isOneBatch ? transport.removeFolders([path]) : [],
    ]);
    if (!removal?.ok) await removeOwnFolder(transport, path);
    this.#entries.delete(name);
  }

  /** Writes the deny rules that are missing, or that a full disk has left empty. */
  protect(): Promise<void> {
    const isWeak = (name: string, size?: number) => size === 0 || (name === ".htaccess" && size === WEAK_HTACCESS_SIZE);
    const missing = Object.keys(DENY_RULES).filter(
      (name) => !this.has(name) || isWeak(name, this.#entries.get(name)?.size),
    );
    const warn = this.sitePath === undefined ? undefined : this.#teller?.warn;
    return (this.#denyRules ??= writeDenyRules(this.transport, this.path, missing, warn).catch((error: unknown) => {
      this.#denyRules = undefined;
      throw error;
    }));
  }

  /** Uploads drafts to the staging folder. */
  async prepare(serial: number, drafts: readonly Draft[]): Promise<void> {
    await this.#upload(await this.stage(serial), drafts);
  }

  /** Takes prepared drafts back. One that stays goes with the staging folder. */
  async discard(serial: number, drafts: readonly Draft[]): Promise<void> {
    const stage = await this.stage(serial);
    await this.transport.remove(drafts.map(({ name }) => joinPath(stage, name)));
  }

  /** Puts prepared drafts in force by renaming them. False, with nothing done, where the host can't rename. */
  async publishByRename(serial: number, drafts: readonly { name: string }[]): Promise<boolean> {
    if (!this.canRename) return false;
    const stage = await this.stage(serial);
    const moves = drafts.map(({ name }) => ({ from: joinPath(stage, name), to: this.pathOf(name) }));
    const outcomes = await this.transport.rename(moves);
    for (const [{ name }, outcome] of zip(drafts, outcomes)) if (outcome.ok) this.#entries.set(name, undefined);
    const refused = outcomes.length > 0 && outcomes.every((o) => !o.ok && isFault(o.error, "denied", "unsupported"));
    if (refused) this.canRename = false;
    else unwrap(outcomes);
    return !refused;
  }

  /** Puts prepared drafts in force, in order. Each appears whole or not at all. */
  async publish(serial: number, drafts: readonly Draft[]): Promise<void> {
    if (await this.publishByRename(serial, drafts)) return;
    const markers = drafts.map(({ name }) => name + PARTIAL);
    for (const name of [...markers, ...drafts.map((draft) => draft.name)]) this.#entries.set(name, undefined);
    unwrap(await this.transport.makeFolders(markers.map((name) => this.pathOf(name))));
    await this.#upload(this.path, drafts);
    for (const marker of markers) {
      unwrap(await this.transport.removeFolders([this.pathOf(marker)]));
      this.#entries.delete(marker);
    }
  }

  async write(serial: number, draft: Draft): Promise<void> {
    await this.prepare(serial, [draft]);
    await this.publish(serial, [draft]);
  }

  async #upload(folder: string, drafts: readonly Draft[]): Promise<void> {
    const uploads = drafts.map(({ name, content, send }) => ({
      path: joinPath(folder, name),
      content,
      send,
      label: `the ${parseStateName(name)?.kind}`,
      options: { urgent: true },
    }));
    await uploadConfirmed(this.transport, uploads);
  }

  async delete(names: readonly string[]): Promise<void> {
    unwrap(await this.transport.remove(names.map((name) => this.pathOf(name))));
    for (const name of names) this.#entries.delete(name);
  }

  /** Deletes what this run has published for a manifest that will not come. The journal needs the others. */
  async withdraw(serial: number): Promise<void> {
    for (const kinds of [["journal"], ["hooks", "reset", "files", "backup"]] as const) {
      const files = kinds.flatMap((kind) => this.all(kind)).filter((file) => file.serial === serial);
      await this.delete(files.map(({ name }) => name));
    }
  }

  /** Removes staging folders and files that never arrived whole. */
  async sweep(): Promise<void> {
    await this.ahead?.stop();
    this.ahead = undefined;
    const markers = this.names.filter(
      (name) => name.endsWith(PARTIAL) && parseStateName(name.slice(0, -PARTIAL.length)),
    );
    await this.delete(markers.map((name) => name.slice(0, -PARTIAL.length)));
    this.#stage = undefined;
    for (const name of [...markers, ...this.all("stage").map((stage) => stage.name)]) await this.removeFolder(name);
  }
}

/** Removes a folder that holds only hgdeploy's own files. It lists only when it has to, as most are empty. */
export async function removeOwnFolder(transport: Transport, path: string): Promise<void> {
  for (;;) {
    const [outcome] = await transport.removeFolders([path]);
    if (!outcome || outcome.ok) return;
    const entries = await transport.list(path).catch((error: unknown) => {
      if (isFault(error, "incomplete")) return error.entries ?? [];
      throw error;
    });
    if (entries.length === 0) throw new HgdeployError("failed", outcome.error.message);
    const files = entries.filter((entry) => entry.type !== "folder");
    unwrap(await transport.remove(files.map((entry) => joinPath(path, entry.name))));
    for (const { type, name } of entries) if (type === "folder") await removeOwnFolder(transport, joinPath(path, name));
  }
}
