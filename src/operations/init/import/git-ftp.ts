import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join, posix } from "node:path";
import type { TargetConfig } from "../../../config/file/schema.ts";
import { nameFromBytes, nameToBytes } from "../../../content/names.ts";
import { isWithin } from "../../../content/paths.ts";
import { requireUnicode } from "../../../content/text.ts";
import { HgdeployError } from "../../../errors.ts";
import { findProgram } from "../../../programs.ts";
import { fromWholePathGlob, hostFolder, tidyPath } from "./globs.ts";
import { Draft, type Imported, type ImportedTarget, UNNAMED } from "./imported.ts";

const CONFIG = ".git-ftp-config";
const CARRIED = ["url", "user", "password", "syncroot", "remote-root", "branch", "cacert", "key", "pubkey"];

/** By scope, with "" for the keys that have none. */
type Scopes = Map<string, Map<string, string>>;

export async function importGitFtp(found: Imported): Promise<void> {
  const { root } = found;
  const inGit: Scopes = existsSync(join(root, ".git")) ? gitConfig(root, ".git/config") : new Map();
  if (inGit.size > 0) found.files.push(".git/config");
  const text = await found.read(CONFIG);
  const inFile: Scopes = text === undefined ? new Map() : gitConfig(root, CONFIG, text);
  const ignore = await readList(".git-ftp-ignore", found);
  const include = await readList(".git-ftp-include", found);

  for (const glob of ignore) {
    const idle = `the rule "${glob}" matched nothing in git-ftp`;
    if (glob.startsWith("/")) found.note(`${idle}, and was left out`);
    else if (existsSync(`${join(root, glob)}/.`)) found.note(`${idle}, and now covers that whole folder`);
  }
  for (const scope of new Set(["", ...inGit.keys(), ...inFile.keys()])) {
    // The last one wins, which is git-ftp's order.
    const layers = [inGit.get(""), inGit.get(scope), inFile.get(""), inFile.get(scope)];
    const settings = new Map(layers.flatMap((layer) => [...(layer ?? [])]));
    if (!settings.get("url")) continue;
    const name = scope || (inGit.has(UNNAMED) || inFile.has(UNNAMED) ? "default" : UNNAMED);
    found.add(name, scope === "", (draft) => toTarget(settings, ignore, include, draft));
  }
  if (!found.hasTargets && found.files.length > 0) {
    found.exclude.push(...excludes(ignore, "", new Draft("git-ftp", found)));
    if (include.length > 0) found.note('.git-ftp-include was not carried over; list its files in "extra"');
  }
  for (const hook of ["pre-ftp-push", "post-ftp-push"]) {
    if (existsSync(join(root, ".git", "hooks", hook))) found.note(`the hook ${hook} was not carried over`);
  }
}

function toTarget(settings: Map<string, string>, ignore: string[], include: string[], draft: Draft): ImportedTarget {
  for (const key of ["syncroot", "branch", "cacert", "key"]) {
    requireUnicode(settings.get(key) ?? "", draft.place.at(key).describe());
  }
  const url = draft.url(settings.get("url")?.trim() ?? "");
  const sftp = url.scheme === "sftp";
  const implicit = url.scheme === "ftps" || undefined;
  // To curl, the path of an FTP URL starts at the login folder.
  const written = settings.get("remote-root") ?? url.path;
  const path = hostFolder(sftp ? `/${written}` : written.replace(/^\/+/, ""));
  const root = tidyPath(settings.get("syncroot") ?? "");
  if (settings.get("insecure") === "1") {
    draft.note(`the server is always verified; if that fails, pin it with "${sftp ? "hostKey" : "tls.fingerprint"}"`);
  }
  if (settings.has("keychain")) draft.note('to read the password from the keychain, use "passwordCommand"');
  draft.skipped(settings.keys(), [...CARRIED, "insecure", "keychain"]);
  return {
    url: { ...url, user: settings.get("user") || url.user, path },
    password: draft.secret(settings.get("password") || url.password, "PASSWORD", "the password"),
    privateKey: sftp ? settings.get("key")?.replace(/^\$HOME\b/, "~") : undefined,
    tls: sftp || url.scheme === "ftp" ? undefined : { implicit, ca: settings.get("cacert") },
    rev: settings.get("branch"),
    root,
    exclude: excludes(ignore, root, draft),
    extra: extras(include, root, draft),
  };
}

function excludes(globs: string[], root: string, draft: Draft): string[] {
  return draft.patterns([...globs, ".git-ftp-*"].flatMap((glob) => fromWholePathGlob(glob, root, true)));
}

/** A line is "!file", or "file:trigger". Extra files go whenever they change, so they need no trigger. */
function extras(lines: string[], root: string, draft: Draft): TargetConfig["extra"] {
  const paths = [...new Set(lines.map((line) => tidyPath(line.replace(/^!|:.*/g, ""))))];
  return paths.flatMap((from) => {
    if (paths.some((other) => other !== from && isWithin(other, from))) return [];
    if (isWithin(root, from)) return { from, to: posix.relative(root, from) };
    draft.note(`${from} in .git-ftp-include lies outside ${root}, and was left out`);
    return [];
  });
}

async function readList(file: string, found: Imported): Promise<string[]> {
  const lines = (await found.read(file))?.split("\n") ?? [];
  return lines.flatMap((written, index) => {
    const line = written.replace(/(?:^|\s)#.*/s, "").trim();
    requireUnicode(line, `${file}:${index + 1}`);
    return line || [];
  });
}

/** Git itself reads its format: the repository's own settings, or else `text`. */
function gitConfig(root: string, name: string, text?: string): Scopes {
  const source = text === undefined ? ["--local", "--includes"] : ["--file", "-"];
  const args = ["config", ...source, "--null", "--get-regexp", "^git-ftp\\."];
  const git = findProgram("git", args, process.env);
  const answer = git && spawnSync(git.file, git.args, { ...git.options, cwd: root, input: text && nameToBytes(text) });
  if (answer?.status !== 0 && answer?.status !== 1) {
    const line = /line (\d+)/.exec(String(answer?.stderr))?.[1];
    const hint = git ? `Check it with "git config --list --file ${name}".` : "Install git to import it.";
    throw new HgdeployError("usage", `${name}${line ? `:${line}` : ""}: git can't read it`, { hint });
  }
  const scopes: Scopes = new Map();
  for (const entry of nameFromBytes(answer.stdout).split("\0")) {
    const [, scope = "", key, value = ""] = /^git-ftp\.(?:([^\n]*)\.)?([^.\n]+)(?:\n(.*))?$/s.exec(entry) ?? [];
    if (key !== undefined) scopes.set(scope, (scopes.get(scope) ?? new Map<string, string>()).set(key, value));
  }
  return scopes;
}
