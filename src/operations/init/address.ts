import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { Place } from "../../config/file/place.ts";
import type { TargetConfig } from "../../config/file/schema.ts";
import { formatUrl, parseUrl, type RemoteUrl } from "../../config/url.ts";
import { HgdeployError } from "../../errors.ts";
import { askFor, type Dialogue } from "./dialogue.ts";

export interface Address {
  /** Without a password. */
  url: string;
  /** One that was typed into the URL. It serves for the trial login only. */
  password: string | undefined;
  /** False if the URL stops at the host. */
  hasFolder: boolean;
}

/** The one of --url, or else one that is asked for. */
export async function chooseAddress(dialogue: Dialogue, url: string | undefined, cwd: string): Promise<Address> {
  const address = url === undefined ? await askAddress(dialogue, cwd) : parseAddress(url, "--url", cwd);
  if (address.password !== undefined)
    dialogue.say("The password in the URL serves for this login only, and is not written.");
  return address;
}

function parseAddress(written: string, what: string, cwd: string): Address {
  const url = parseUrl(written, new Place(() => what));
  if (url.scheme === "file") {
    const path = url.path.startsWith("~") ? `file:///${url.path}` : pathToFileURL(resolve(cwd, url.path)).href;
    return { url: withPlaceholder(path), password: undefined, hasFolder: true };
  }
  const isBare = (url.path === "~" && !/\/~\/?$/.test(written.trim())) || url.path === "/";
  return { url: formatUrl(url), password: url.password, hasFolder: !isBare };
}

/** Takes a whole URL, or a host's name and then the rest. `failed` is the URL that was tried last. */
export async function askAddress(dialogue: Dialogue, cwd: string, failed?: string): Promise<Address> {
  if (!dialogue.ask) {
    throw new HgdeployError("usage", "no host is given, and there is no terminal to ask on", {
      hint: 'Give it as --url "sftp://user@host" or --url "ftps://user@host/folder".',
    });
  }
  const last = remoteOf(failed);
  const lastHost = last && formatUrl({ ...last, user: undefined }).replace(/\/~$/, "");
  const hasScheme = (text: string): boolean => /^(?:\w+:\/\/|file:|[a-z]:\\|[/\\])/i.test(text);
  const question = "Host (a name, or a URL such as sftp://user@example.com)";
  let written = await askFor(dialogue, question, lastHost ?? "", (answer) => {
    parseAddress(hasScheme(answer) ? answer : `ftp://${answer}`, "the address", cwd);
    return answer;
  });
  if (!hasScheme(written)) {
    const byPort = /:(?:21|990)(?:\/|$)/.test(written) ? "ftps" : /:22(?:\/|$)/.test(written) ? "sftp" : undefined;
    const usual = byPort ?? last?.scheme ?? (/^ftp\./i.test(written) ? "ftps" : "sftp");
    const scheme = await askFor(dialogue, "Protocol (sftp, ftps or ftp)", usual, (answer) => {
      if (/^(?:sftp|ftps|ftpes|ftp)$/i.test(answer)) return answer;
      throw new HgdeployError("usage", "Type sftp, ftps or ftp", { hint: "Your provider's login details say which." });
    });
    written = `${scheme}://${written}`;
  }
  const address = parseAddress(written, "the address", cwd);
  const url = remoteOf(address.url);
  if (!url || url.user !== undefined) return address;
  const user = await askFor(dialogue, "User", last?.user ?? "", (answer) => answer || undefined);
  return { ...address, url: formatUrl({ ...url, user }) };
}

/** What identifies one server must not follow to another. */
export function movedTo(settings: TargetConfig, url: string): TargetConfig {
  const [from, to] = [remoteOf(settings.url), remoteOf(url)];
  const { user: _user, ...kept } = { ...settings, url };
  if (from?.scheme === to?.scheme && from?.host === to?.host && from?.port === to?.port) return kept;
  const { hostKey: _hostKey, tls: _tls, privateKey, ...rest } = kept;
  return to?.scheme === "sftp" ? { ...rest, privateKey } : rest;
}

function remoteOf(written: string | undefined, what = "the address"): RemoteUrl | undefined {
  const url = written === undefined ? undefined : parseUrl(written, new Place(() => what));
  return url?.scheme === "file" ? undefined : url;
}

/** `path` is absolute, or starts with "~". */
export function withFolder(written: string, path: string): string {
  const url = remoteOf(written);
  const checked = url && remoteOf(formatUrl({ ...url, path }), "the folder");
  return checked ? formatUrl(checked) : written;
}

export function checkSiteUrl(written: string): string | undefined {
  if (written === "") return undefined;
  const whole = written.includes("://") ? written : `https://${written}`;
  const url = URL.canParse(whole) ? new URL(whole) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !/[?#]/.test(url.href) && !url.username && !url.password)
    return withPlaceholder(url.href);
  throw new HgdeployError("usage", "that is not the address of a site", {
    hint: 'Write it like "https://example.com/", with no login in it.',
  });
}

/** A URL's parser escapes the braces of the previews' {{name}}. */
function withPlaceholder(url: string): string {
  return url.replaceAll("%7B%7Bname%7D%7D", "{{name}}");
}
