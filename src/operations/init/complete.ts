import { posix } from "node:path";
import { joinPath } from "../../content/paths.ts";
import type { Tree } from "../../content/tree.ts";
import { HgdeployError } from "../../errors.ts";
import { shellWord } from "../../wording.ts";
import { checkSiteUrl } from "./address.ts";
import { choosePreserved, choosePublicFolder } from "./applications.ts";
import { chooseRoot } from "./committed.ts";
import { askFor } from "./dialogue.ts";
import type { Login, LoginOptions } from "./login.ts";
import { chooseWebRoot, contentsOf } from "./web-root.ts";

/** Fills in what is still open, from the host, the repository and the user. */
export async function complete(login: Login, tree: Tree, { dialogue, defaults }: LoginOptions, isImported: boolean) {
  const { transport, address } = login;
  const settings = { ...login.settings };
  const place = transport && { transport, folder: transport.root };
  if (place && !settings.url?.startsWith("file:")) dialogue.say("The login works.");
  if (settings.url?.startsWith("ftp:"))
    dialogue.say("Plain FTP sends the password unencrypted; use ftps:// or sftp:// if the host has it.");
  if (place && address && !address.hasFolder)
    ({ url: settings.url, folder: place.folder } = await chooseWebRoot(dialogue, transport, address.url));

  const root = settings.root ?? (isImported ? "" : await chooseRoot(dialogue, tree));
  settings.root = root === (defaults?.root ?? "") ? undefined : root;
  const isCommitted = (path: string): boolean => tree.entries.has(joinPath(root, path));
  const named = { url: settings.url ?? "", isUrlFixed: address?.hasFolder === true };
  const { served = {}, toAdd } = isImported ? {} : await choosePublicFolder(dialogue, isCommitted, named, place);
  if (toAdd !== undefined && (settings.build ?? defaults?.build)) {
    throw new HgdeployError("usage", `visitors could download all of the project from ${named.url}`, {
      hint: `Nothing was written. Name the folder above it: --url ${shellWord(`${posix.dirname(named.url)}/`)}`,
    });
  }
  Object.assign(settings, served);
  if (place && served.url) place.folder = posix.dirname(place.folder);
  const host = await contentsOf(dialogue, place, served.publicDir);
  const suggested = await choosePreserved(dialogue, isCommitted, place, served.map);
  if (suggested.length > 0) settings.preserve = [...new Set([...(settings.preserve ?? []), ...suggested])];
  const question = "The site's web address, such as https://example.com (optional)";
  settings.siteUrl ??= await askFor(dialogue, question, "", checkSiteUrl);
  return { settings, host, toAdd };
}
