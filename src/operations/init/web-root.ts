import { NAME } from "../../config/previews.ts";
import { joinPath } from "../../content/paths.ts";
import { HgdeployError } from "../../errors.ts";
import { StateFolder } from "../../state/folder.ts";
import { isFault } from "../../transport/host-error.ts";
import type { ListEntry, Transport } from "../../transport/transport.ts";
import { withFolder } from "./address.ts";
import { askFor, confirm, type Dialogue } from "./dialogue.ts";

export interface HostFolder {
  transport: Transport;
  folder: string;
}

/** What the site's folder holds; "unknown" without a login. */
export type HostContents = "empty" | "site" | "managed" | "unknown";

/** What control panels call the folder that they serve, the most telling first. */
export const WEB_FOLDERS = ["public_html", "httpdocs", "htdocs", "wwwroot", "www", "html", "web", "public"];
const HOLDERS = ["domains", "sites", "site", "vhosts"];
const DOMAIN = /^(?:[a-z\d-]+\.)+[a-z]{2,}$/i;
const MAX_DOMAINS = 20;

export function isIndex(name: string): boolean {
  return /^(?:index\.(?:php|html?)|default\.(?:aspx?|html?))$/i.test(name);
}

/** A folder that is absent or closed to the account holds nothing. */
export function entriesOf(transport: Transport, folder: string): Promise<ListEntry[]> {
  return transport.list(folder).catch((error: unknown) => {
    if (isFault(error, "missing", "denied", "incomplete")) return error.entries ?? [];
    throw error;
  });
}

/** The folders that look like web roots, from the transport's root; "" is that folder itself. */
async function findWebRoots(transport: Transport, folder = "", depth = 0): Promise<string[]> {
  const entries = await entriesOf(transport, joinPath(transport.root, folder));
  // A link such as "www" only leads to one of the others.
  const names = entries.filter(({ type }) => type === "folder").map(({ name }) => name);
  const usual = WEB_FOLDERS.filter((name) => names.includes(name)).map((name) => joinPath(folder, name));
  if (entries.some(({ name }) => isIndex(name)))
    return [folder, ...usual.filter((path) => /(?:public_html|h\w+docs)$/.test(path))];
  if (usual.length > 0 || depth === 2) return usual;

  const further = names.filter((name) => DOMAIN.test(name) || (depth === 0 && HOLDERS.includes(name))).sort();
  const found = further.slice(0, MAX_DOMAINS).map(async (name) => {
    const inside = await findWebRoots(transport, joinPath(folder, name), depth + 1);
    return inside.length === 0 && DOMAIN.test(name) ? [joinPath(folder, name)] : inside;
  });
  return (await Promise.all(found)).flat();
}

/** For a URL that stops at the host. Gives the whole URL, and the folder's path on the host. */
export async function chooseWebRoot(dialogue: Dialogue, transport: Transport, url: string) {
  const { say, ask } = dialogue;
  const start = url.endsWith("/~") ? "~" : "/";
  const found = (await findWebRoots(transport)).map((path) => joinPath(start, path));
  if (found.length > 1 && !ask) {
    throw new HgdeployError("usage", "several folders of the host look like a site", {
      items: found.map((folder) => withFolder(url, folder)),
      hint: "Nothing was written. Give the one that is meant as --url.",
    });
  }
  if (found.length === 0)
    say(`No folder of the host looks like a site; check that ${transport.root} is the one that visitors see.`);
  else
    say(`${found.length === 1 ? "This looks" : "These look"} like the folder that visitors see: ${found.join(", ")}`);
  return askFor(dialogue, "The site's folder on the host", found[0] ?? start, async (answer) => {
    const typed = answer.replaceAll("\\", "/");
    const path = /^(?:\/|~(?:\/|$))/.test(typed) ? typed : joinPath(start, typed);
    const folder = path.startsWith("/") ? path : joinPath(transport.root, path.slice(2));
    const chosen = { url: withFolder(url, path), folder };
    if (!ask || !(await isAbsent({ transport, folder }))) return chosen;
    if (await confirm(dialogue, `The host has no folder ${path}. Use it all the same?`, false)) return chosen;
    throw new HgdeployError("usage", "Name the folder that holds the site's index page.");
  });
}

async function isAbsent({ transport, folder }: HostFolder): Promise<boolean> {
  const [stat] = await transport.stat([folder]);
  return stat?.ok === true && stat.value === undefined;
}

export async function contentsOf({ say }: Dialogue, host?: HostFolder, publicDir = ""): Promise<HostContents> {
  if (!host) return "unknown";
  const { transport, folder } = host;
  if (folder.match(NAME)) say(`Each preview gets a folder of its own, such as ${folder.replace(NAME, "new-menu")}.`);
  else if (await isAbsent(host)) say(`${folder} does not exist on the host; the first deploy makes it.`);
  const entries = await entriesOf(transport, folder);
  if (entries.some(({ name }) => name === ".hgdeploy")) {
    const state = new StateFolder(transport, joinPath(folder, ".hgdeploy"));
    await state.list();
    if (state.all("manifest").length > 0) return "managed";
  }
  const served = publicDir ? await entriesOf(transport, joinPath(folder, publicDir)) : entries;
  return served.some(({ name }) => !name.startsWith(".") && name !== "cgi-bin") ? "site" : "empty";
}
