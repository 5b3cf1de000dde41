import { posix } from "node:path";
import type { TargetConfig } from "../../config/resolve.ts";
import { joinPath } from "../../content/paths.ts";
import { HgdeployError } from "../../errors.ts";
import { StateFolder } from "../../state/folder.ts";
import type { Transport } from "../../transport/transport.ts";
import { shellWord } from "../../wording.ts";
import type { Address } from "./address.ts";
import { askFor, type Dialogue } from "./dialogue.ts";
import { logIn, type LoginOptions } from "./login.ts";
import { choosePublicFolder } from "./public-folder.ts";
import { checkSiteUrl, choosePreserved, chooseRoot, chooseWebRoot } from "./questions.ts";
import { entriesOf } from "./web-root.ts";

/** What the site's folder holds; "unknown" without a login. */
export type HostContents = "empty" | "site" | "managed" | "unknown";

/** Fills in what is still open, from the host, the repository and the user. No address means an imported target. */
export async function complete(
  given: TargetConfig,
  first: Address | undefined,
  paths: ReadonlySet<string>,
  options: LoginOptions & { login: boolean },
) {
  const { dialogue } = options;
  const login = options.login ? await logIn(given, first, options) : undefined;
  const address = login?.address ?? first;
  try {
    const settings = { ...(login?.settings ?? given) };
    const place = login && { transport: login.transport, folder: login.transport.root };
    if (place && !settings.url?.startsWith("file:")) dialogue.say("The login works.");
    if (settings.url?.startsWith("ftp:"))
      dialogue.say("Plain FTP sends the password unencrypted; use ftps:// or sftp:// if the host has it.");
    if (place && address && !address.hasFolder)
      ({ url: settings.url, folder: place.folder } = await chooseWebRoot(dialogue, place.transport, address.url));

    const root = settings.root ?? (first ? await chooseRoot(dialogue, paths) : "");
    settings.root = root === (options.defaults?.root ?? "") ? undefined : root;
    const isCommitted = (path: string): boolean => paths.has(joinPath(root, path));
    const named = { url: settings.url, isUrlFixed: address?.hasFolder === true };
    const { served = {}, toAdd } = first ? await choosePublicFolder(dialogue, isCommitted, named, place) : {};
    if (toAdd !== undefined && (settings.build ?? options.defaults?.build)) throw wouldPublish(settings.url);
    Object.assign(settings, served);
    if (place && served.url) place.folder = posix.dirname(place.folder);
    const host = place
      ? await contentsOf(place.transport, place.folder, dialogue, served.publicDir)
      : ("unknown" as const);
    const suggested = await choosePreserved(dialogue, isCommitted, place, served.map);
    if (suggested.length > 0) settings.preserve = [...new Set([...(settings.preserve ?? []), ...suggested])];
    settings.siteUrl ??= await askFor(
      dialogue,
      "The site's web address, such as https://example.com (optional)",
      "",
      checkSiteUrl,
    );
    const usedPassword = login ? login.password !== undefined : settings.url?.startsWith("ftp") === true;
    return { settings, host, toAdd, usedPassword, password: login?.password };
  } finally {
    await login?.transport.close();
  }
}

function wouldPublish(url = ""): HgdeployError {
  return new HgdeployError("usage", `visitors could download all of the project from ${url}`, {
    hint: `Nothing was written. Name the folder above it: --url ${shellWord(`${posix.dirname(url)}/`)}`,
  });
}

async function contentsOf(
  transport: Transport,
  folder: string,
  { say }: Dialogue,
  publicDir = "",
): Promise<HostContents> {
  const [stat] = await transport.stat([folder]);
  if (stat?.ok && stat.value === undefined) say(`${folder} does not exist on the host; the first deploy makes it.`);
  const names = (await entriesOf(transport, folder)).map(({ name }) => name);
  if (names.includes(".hgdeploy")) {
    const state = new StateFolder(transport, joinPath(folder, ".hgdeploy"));
    await state.list();
    if (state.all("manifest").length > 0) return "managed";
  }
  const served = publicDir ? (await entriesOf(transport, joinPath(folder, publicDir))).map(({ name }) => name) : names;
  return served.some((name) => !name.startsWith(".") && name !== "cgi-bin") ? "site" : "empty";
}
