import { readdir } from "node:fs/promises";
import { isAbsolute, posix, relative } from "node:path";
import type { HookConfig } from "../../../config/file/schema.ts";
import { escapeGlob, tidyPath } from "./globs.ts";
import type { Draft, Imported, ImportedTarget } from "./imported.ts";
import { type IniSection, isOn, parsePhpIni } from "./php-ini.ts";

const CONFIG = /^\.?deployment(?:[._-][\w.-]+)?\.(?:ini|php)$/i;
const EXAMPLE = /[._-](?:sample|example|dist)\./i;
const ALWAYS_IGNORED = ["*.bak", ".git*", "Thumbs.db", ".DS_Store", ".idea"];
const LOGIN = ["remote", "user", "password", "privatekey", "publickey", "passphrase", "hostkey", "passivemode"];
const FILES = ["local", "ignore", "include", "allowdelete", "preprocess", "test"];
const JOBS = ["purge", "before", "afterupload", "after"];
/** These concern only the tool's own output. */
const OUTPUT = ["log", "tempdir", "colors", "progress"];
const CARRIED = [...LOGIN, ...FILES, ...JOBS, ...OUTPUT];

export async function importFtpDeployment(found: Imported): Promise<void> {
  const files = (await readdir(found.root)).filter((file) => CONFIG.test(file) && !EXAMPLE.test(file)).sort();
  for (const file of files) {
    const text = (await found.read(file)) ?? "";
    if (/\.php$/i.test(file)) {
      // A site may have a script of this name for its jobs to call.
      if (/['"]remote['"]\s*=>/.test(text))
        found.note(`${file} is a program, and was not run; copy its settings by hand`);
      else found.files.pop();
      continue;
    }
    const sites = [...parsePhpIni(text, file)].filter(([, settings]) => settings.has("remote"));
    if (sites.length === 0) found.note(`${file} has no "remote"`);
    for (const [section, settings] of sites) {
      const name = section || file.replace(/^\.?deployment|\.ini$/gi, "");
      found.add(name, false, (draft) => toTarget(settings, files, found.root, draft));
    }
  }
}

function toTarget(settings: IniSection, ownFiles: string[], repository: string, draft: Draft): ImportedTarget {
  const one = (key: string) => settings.get(key)?.at(-1) || undefined;
  const split = (key: string, separator: RegExp) =>
    (settings.get(key) ?? []).flatMap((value) => value.trim().split(separator)).filter(Boolean);
  const lines = (key: string) => split(key, /\s*\n\s*/);

  const url = draft.url((one("remote") ?? "").replace(/^phpsec:/i, "sftp:"));
  const sftp = url.scheme === "sftp";
  const local = one("local") ?? "";
  const root = posix.normalize(tidyPath(isAbsolute(local) ? relative(repository, local) : local)).replace(/^\.$/, "");
  if (/^(?:\.\.|[a-z]:)(?:\/|$)/i.test(root)) {
    throw draft.place.at("local").error("lies outside the repository", "Add this target by hand.");
  }
  const given = one("password") ?? url.password;
  const password = given === "STDIN" ? undefined : draft.secret(given, "PASSWORD", "the password");
  const hostKey = sftp && /^(?:SHA256:|ssh-|ecdsa-)/.test(one("hostkey") ?? "") ? one("hostkey") : undefined;
  const jobs = (key: string) =>
    lines(key).flatMap((job, index) => toHook(job, `job ${index + 1} of ${key}`, root, sftp, draft) ?? []);
  const before = jobs("before");

  draft.note('only committed files are deployed; list folders such as vendor or build output in "extra"');
  if (one("ignore") ?? one("include")) draft.note("ignore and include rules now respect letter case");
  if (one("hostkey") && !hostKey) draft.note('hostKey must be given again, as "SHA256:…"');
  if (isOn(one("preprocess"))) draft.note('files are not preprocessed; build them in a "before" hook, and use "extra"');
  if (isOn(one("test"))) draft.note("test mode was not carried over; use --dry-run");
  if (settings.has("allowdelete") && !isOn(one("allowdelete"))) {
    draft.note('files removed from the repository are deleted on the host; list those that must stay in "preserve"');
  }
  if (settings.has("passivemode") && !isOn(one("passivemode")) && !sftp) draft.note("FTP is always passive");
  draft.skipped(settings.keys(), CARRIED);
  return {
    url: { ...url, user: one("user") ?? url.user },
    password,
    privateKey: sftp ? one("privatekey") : undefined,
    passphrase: sftp ? draft.secret(one("passphrase"), "PASSPHRASE", "the key's passphrase") : undefined,
    hostKey,
    root,
    include: toPatterns(lines("include"), draft),
    exclude: [
      ...toPatterns([...split("ignore", /\s+/), ...ALWAYS_IGNORED], draft),
      ...(root === "" ? ownFiles.map((file) => `/${file}`) : []),
    ],
    hooks: {
      // Only its local jobs run when there is nothing to deploy.
      before: before.filter((hook) => hook.run),
      beforeSwitch: [...before.filter((hook) => !hook.run), ...jobs("afterupload")],
      after: [...lines("purge").map((folder) => ({ purge: tidyPath(folder) })), ...jobs("after")],
    },
  };
}

/** A mask without a slash matches a name anywhere; any other starts at the root. */
function toPatterns(masks: string[], draft: Draft): string[] {
  const patterns = masks.flatMap((written) => {
    if (written.startsWith("!")) {
      draft.note(`the exception "${written}" was left out; narrow the rule that it belongs to`);
      return [];
    }
    const mask = written.replaceAll("\\", "/").replace(/\*+/g, "*").replaceAll("[^", "[!").replace(/\{/g, escapeGlob);
    return mask.includes("/") ? mask.replace(/^\/*/, "/") : mask;
  });
  return draft.patterns(patterns);
}

function toHook(job: string, where: string, root: string, sftp: boolean, draft: Draft): HookConfig | undefined {
  if (/^https?:\/\//i.test(job)) {
    return { http: /[?@]|hooks|\w{24}/.test(job) ? draft.secret(job, "HOOK_URL", `the URL of ${where}`) : job };
  }
  const [, kind, text = ""] = /^(\w+):\s*(.*)$/s.exec(job) ?? [];
  const words = text.split(/\s+/);
  const [first = "", second = "", third = ""] = words;
  if (kind === "upload" && words.length === 2)
    return { upload: posix.join(root, tidyPath(first)), to: tidyPath(second) };
  if (kind === "remote" && first === "mkdir" && words.length === 2) return { mkdir: tidyPath(second) };
  if (kind === "remote" && first === "chmod" && words.length === 3 && /^[0-7]{3,4}$/.test(second)) {
    return { chmod: tidyPath(third), mode: second };
  }
  if (text && (kind === "local" || (kind === "remote" && sftp))) {
    const command = draft.command(text, where);
    return command === undefined ? undefined : { [kind === "local" ? "run" : "remote"]: command };
  }
  draft.note(`${where} has no counterpart, and was left out`);
  return undefined;
}
