import { posix } from "node:path";
import type { HookConfig } from "../../../config/file/schema.ts";
import type { RemoteUrl } from "../../../config/url.ts";
import { isWithin } from "../../../content/paths.ts";
import { fromWholePathGlob, hostFolder, tidyPath } from "./globs.ts";
import type { Draft, Imported, ImportedTarget } from "./imported.ts";
import { type IniSection, isOn, parsePhpIni } from "./php-ini.ts";

const CONFIG = "phploy.ini";
const PASSWORDS = ".phploy";
const ALWAYS_EXCLUDED = [".gitignore", ".gitmodules", CONFIG, PASSWORDS];
const COMMANDS = ["pre-deploy", "post-deploy", "pre-deploy-remote", "post-deploy-remote"];
const LISTS = ["exclude", "skip", "include", "purge", "purge-before", ...COMMANDS];
const ADDRESS = ["quickmode", "scheme", "host", "port", "path", "ssl", "passive", "timeout"];
const CARRIED = ["user", "pass", "password", "privkey", "keypass", "branch", "base", ...ADDRESS, ...LISTS];

export async function importPhploy(found: Imported): Promise<void> {
  const text = await found.read(CONFIG);
  if (text === undefined) return;
  const sections = parsePhpIni(text, CONFIG);
  const passwords = parsePhpIni((await found.read(PASSWORDS)) ?? "", PASSWORDS);
  const servers = [...sections].filter(([server]) => server !== "" && server !== "*");
  if (servers.length === 0) found.note(`${CONFIG} has no [section] for a server`);
  for (const [server, own] of servers) {
    const settings: IniSection = new Map();
    for (const [key, values] of [...(passwords.get(server) ?? []), ...(sections.get("*") ?? []), ...own]) {
      if (LISTS.includes(key)) settings.set(key, [...(settings.get(key) ?? []), ...values.filter(Boolean)]);
      else if (values.at(-1) || !["user", "pass"].includes(key)) settings.set(key, values);
    }
    found.add(server, server === "default", (draft) => toTarget(settings, draft));
  }
}

function toTarget(settings: IniSection, draft: Draft): ImportedTarget {
  const one = (key: string) => settings.get(key)?.at(-1) || undefined;
  const all = (key: string) => settings.get(key) ?? [];
  const url = addressOf(one, draft);
  const sftp = url.scheme === "sftp";
  const key = sftp ? one("privkey") : undefined;
  const pass = url.password ?? one("pass") ?? one("password");
  const root = tidyPath(one("base") ?? "");
  const ignored = [...all("exclude"), ...all("skip")];

  const commands = (type: "run" | "remote", list: string): HookConfig[] =>
    all(list).flatMap((written, index): HookConfig | [] => {
      if (type === "remote" && !sftp) draft.note(`${list} needs SFTP, and was left out`);
      const command = (type === "run" || sftp) && draft.command(written, `command ${index + 1} of ${list}`);
      return command ? { [type]: command } : [];
    });
  const purges = (list: string) => all(list).map((folder) => ({ purge: tidyPath(folder) }));

  if (ignored.length > 0)
    draft.note("ignore rules now respect letter case, and one that names a folder covers all of it");
  if (settings.has("passive") && !isOn(one("passive")) && !sftp) draft.note("FTP is always passive");
  draft.skipped(settings.keys(), CARRIED);
  return {
    url,
    password: key ? undefined : draft.secret(pass, "PASSWORD", "the password"),
    privateKey: key && /-----BEGIN|\n|^[\w+/=]{100,}$/.test(key) ? draft.secret(key, "KEY", "the private key") : key,
    passphrase: key && draft.secret(one("keypass") ?? pass, "PASSPHRASE", "the key's passphrase"),
    timeout: Number(one("timeout")) || undefined,
    rev: one("branch"),
    root,
    exclude: draft.patterns(
      [...ignored, ...ALWAYS_EXCLUDED].flatMap((glob) => fromWholePathGlob(glob.replaceAll("\\", "/"), root, false)),
    ),
    extra: all("include").flatMap((entry) => {
      // After a colon stands the file that triggers the upload. Extra files go whenever they change.
      const from = tidyPath(entry.replace(/:.*/s, "").replace(/\/\*$/, ""));
      if (from !== "" && isWithin(root, from) && !from.includes("*")) return { from, to: posix.relative(root, from) };
      draft.note(`include "${entry}" was left out; "extra" takes a file or a folder`);
      return [];
    }),
    hooks: {
      before: commands("run", "pre-deploy"),
      beforeSwitch: [...commands("remote", "pre-deploy-remote"), ...purges("purge-before")],
      after: [...purges("purge"), ...commands("run", "post-deploy"), ...commands("remote", "post-deploy-remote")],
    },
  };
}

/** What the file leaves out, PHPloy reads from the environment. */
function addressOf(one: (key: string) => string | undefined, draft: Draft): RemoteUrl {
  const quick = one("quickmode");
  const scheme = one("scheme") ?? "ftp";
  if (!/^(?:ftps?|sftp)$/i.test(scheme)) throw draft.place.at("scheme").error("is not ftp, ftps or sftp");
  const url = draft.url(quick ?? `${scheme}://host${one("port") ? `:${one("port")}` : ""}`);
  const host = quick ? url.host : (one("host") ?? "${PHPLOY_HOST}");
  if (/[@/]/.test(host)) throw draft.place.at("host").error("is more than a host's name", "Add this target by hand.");
  return {
    ...url,
    scheme: url.scheme === "ftp" && isOn(one("ssl")) ? "ftps" : url.scheme,
    user: url.user ?? one("user") ?? "${PHPLOY_USER}",
    host,
    port: url.port ?? (Number(one("port")) || undefined),
    path: url.path === "~" ? hostFolder(one("path") ?? "/") : url.path,
  };
}
