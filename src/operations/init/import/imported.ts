import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { validate } from "../../../config/file/fields.ts";
import { formatKeyPath, Place } from "../../../config/file/place.ts";
import { type TargetConfig, targetSchema } from "../../../config/file/schema.ts";
import { readIfPresent } from "../../../config/scope.ts";
import { formatUrl, parseUrl, type RemoteUrl } from "../../../config/url.ts";
import { printable } from "../../../content/names.ts";
import { decodeText, requireUnicode } from "../../../content/text.ts";
import { HgdeployError } from "../../../errors.ts";
import { checkPattern } from "../../../plan/patterns.ts";

/** The name of a target that had none. */
export const UNNAMED = "production";

/** A target whose URL is still in parts. */
export type ImportedTarget = Omit<TargetConfig, "url"> & { url: RemoteUrl };

/** What is found of one tool in a repository. */
export class Imported {
  readonly tool: string;
  /** Its name in --from. */
  readonly flag: string;
  readonly root: string;
  /** The files that were read, relative to the repository's root. */
  readonly files: string[] = [];
  /** Ready for "targets" in a configuration at the repository's root. Ignore rules are in each one's "exclude". */
  targets: Record<string, TargetConfig> = {};
  defaultTarget: string | undefined;
  /** Ignore rules that belong to no target, because the tool was given its host on the command line. */
  readonly exclude: string[] = [];
  /** What could not be carried over, and what the user has to do. */
  readonly notes: string[] = [];

  constructor(tool: string, flag: string, root: string) {
    this.tool = tool;
    this.flag = flag;
    this.root = root;
  }

  get hasTargets(): boolean {
    return Object.keys(this.targets).length > 0;
  }

  async read(file: string): Promise<string | undefined> {
    const bytes = await readIfPresent(join(this.root, file));
    if (bytes) this.files.push(file);
    return bytes && decodeText(bytes, file);
  }

  note(text: string): void {
    if (!this.notes.includes(printable(text))) this.notes.push(printable(text));
  }

  /** One that is not expected is thrown on. */
  noteError(error: unknown): void {
    if (!(error instanceof HgdeployError)) throw error;
    this.note(error.hint ? `${error.message}. ${error.hint}` : error.message);
  }

  /** A target that can't be built is noted instead. Its URL is written without the password. */
  add(written: string, isDefault: boolean, build: (draft: Draft) => ImportedTarget): void {
    const base = written.replace(/[^\p{L}\p{N}_.]+/gu, "-").replace(/^[.-]+|-+$/g, "") || UNNAMED;
    let name = base;
    for (let count = 2; Object.hasOwn(this.targets, name); count++) name = `${base}-${count}`;
    try {
      const draft = new Draft(name, this);
      const settings = build(draft);
      const url = formatUrl(settings.url);
      requireUnicode(url, draft.place.at("url").describe());
      const target = validate(targetSchema, withoutEmpty({ ...settings, url }), draft.place);
      this.targets = { ...this.targets, [name]: target };
      if (isDefault) this.defaultTarget = name;
    } catch (error) {
      this.noteError(error);
    }
  }
}

/** One target in the making. */
export class Draft {
  readonly place: Place;
  readonly #name: string;
  readonly #found: Imported;
  readonly #secrets: string[] = [];
  readonly #variables = new Set<string>();

  constructor(name: string, found: Imported) {
    this.#name = name;
    this.#found = found;
    this.place = new Place((path) => formatKeyPath([name, ...path]));
  }

  note(text: string): void {
    this.#found.note(`${this.#name}: ${text}`);
  }

  /** The other tool's URL, taken apart. FTP is every tool's default. */
  url(written: string): RemoteUrl {
    const place = this.place.at("url");
    const url = parseUrl(/^\w+:\/\//.test(written) ? written : `ftp://${written}`, place);
    if (url.scheme !== "file") return url;
    throw place.error("is a local folder", `Add a target with "${pathToFileURL(url.path).href}".`);
  }

  /** The variable that takes a secret's place. */
  secret(value: string | undefined, suffix: string, what: string): string | undefined {
    if (!value || /^\$\{[A-Za-z_]\w*\}$/.test(value)) return value || undefined;
    const base = `${this.#name}_${suffix}`.toUpperCase().replace(/\W+/g, "_").replace(/^\d/, "_$&");
    let variable = base;
    for (let count = 2; this.#variables.has(variable); count++) variable = `${base}_${count}`;
    this.#variables.add(variable);
    this.#secrets.push(value);
    this.note(`${what} was not copied; set it in the environment variable ${variable}`);
    return `\${${variable}}`;
  }

  /** Undefined for a command that seems to hold a secret, which is noted. */
  command(command: string, where: string): string | undefined {
    const suspect =
      /(?:pass(?:w|\b)|pwd|secret|token|key|auth)\w*\s*[=: ]\s*["']?[^\s$"']|:\/\/\S*[?@]|hooks\.|\s-(?:p\S|u\s*\S+:)/i;
    if (!suspect.test(command) && !this.#secrets.some((secret) => command.includes(secret))) return command;
    this.note(`${where} may hold a secret, and was left out; add it as a hook that reads the secret from a variable`);
    return undefined;
  }

  /** The patterns that are valid. The others are noted. */
  patterns(patterns: readonly string[]): string[] {
    return [...new Set(patterns)].filter((pattern) => {
      try {
        checkPattern(pattern, "an ignore rule was left out");
        return true;
      } catch (error) {
        if (!(error instanceof HgdeployError)) throw error;
        this.note(error.message);
        return false;
      }
    });
  }

  /** Notes each key that has no counterpart, by name only. */
  skipped(keys: Iterable<string>, carried: readonly string[]): void {
    const rest = [...new Set(keys)].filter((key) => !carried.includes(key));
    if (rest.length > 0) this.note(`these settings were not carried over: ${rest.join(", ")}`);
  }
}

/** Drops what is unset or empty, so that the configuration stays short. */
function withoutEmpty(section: object): object {
  const entries = Object.entries(section).flatMap(([key, value]: [string, unknown]) => {
    const kept = typeof value === "object" && value !== null && !Array.isArray(value) ? withoutEmpty(value) : value;
    const isEmpty =
      kept === undefined || kept === "" || (typeof kept === "object" && Object.keys(kept ?? {}).length === 0);
    return isEmpty ? [] : [[key, kept] as const];
  });
  return Object.fromEntries(entries);
}
