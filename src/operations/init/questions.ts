import { Place } from "../../config/file/place.ts";
import { innerPath } from "../../config/scope.ts";
import { isWithin, joinPath } from "../../content/paths.ts";
import { HgdeployError } from "../../errors.ts";
import { type FolderMap, layoutOf } from "../../plan/layout.ts";
import { compilePatterns } from "../../plan/patterns.ts";
import type { Transport } from "../../transport/transport.ts";
import { withFolder, withPlaceholder } from "./address.ts";
import { askFor, confirm, type Dialogue } from "./dialogue.ts";
import { APPLICATIONS, suggestRoot } from "./layout.ts";
import { findWebRoots } from "./web-root.ts";

/** For a URL that stops at the host. Gives the whole URL, and the folder's path on the host. */
export async function chooseWebRoot(
  dialogue: Dialogue,
  transport: Transport,
  url: string,
): Promise<{ url: string; folder: string }> {
  const start = url.endsWith("/~") ? "~" : "/";
  const found = (await findWebRoots(transport)).map((path) => joinPath(start, path));
  if (found.length > 1 && !dialogue.ask) {
    throw new HgdeployError("usage", "several folders of the host look like a site", {
      items: found.map((folder) => withFolder(url, folder)),
      hint: "Nothing was written. Give the one that is meant as --url.",
    });
  }
  if (found.length === 0)
    dialogue.say(`No folder of the host looks like a site; check that ${transport.root} is the one that visitors see.`);
  else
    dialogue.say(
      `${found.length === 1 ? "This looks" : "These look"} like the folder that visitors see: ${found.join(", ")}`,
    );
  return askFor(dialogue, "The site's folder on the host", found[0] ?? start, async (answer) => {
    const typed = answer.replaceAll("\\", "/");
    const path = /^[/~]/.test(typed) ? typed : joinPath(start, typed);
    const chosen = {
      url: withFolder(url, path),
      folder: path.startsWith("/") ? path : joinPath(transport.root, path.slice(2)),
    };
    const [stat] = dialogue.ask ? await transport.stat([chosen.folder]) : [];
    const isAbsent = stat?.ok === true && stat.value === undefined;
    if (!isAbsent || (await confirm(dialogue, `The host has no folder ${path}. Use it all the same?`, false)))
      return chosen;
    throw new HgdeployError("usage", "Name the folder that holds the site's index page.");
  });
}

/** `paths` are the files of the checked-out revision; none if nothing is committed yet. */
export function checkRoot(written: string, paths: ReadonlySet<string>, what: string): string {
  const root = innerPath(written, new Place(() => what));
  if (paths.size === 0 || [...paths].some((path) => path !== root && isWithin(root, path))) return root;
  throw new HgdeployError("usage", `the repository has no files in the folder "${root}"`, {
    hint: 'Name a folder that is committed, or "." for all of the repository.',
  });
}

export function chooseRoot(dialogue: Dialogue, paths: ReadonlySet<string>): Promise<string> {
  const root = suggestRoot(paths);
  if (root !== "" && !dialogue.ask)
    dialogue.say(`Only the folder "${root}" will be uploaded, as it has the index page. For everything, use --root .`);
  return askFor(
    dialogue,
    'Which folder of your repository should be uploaded? "." is all of it',
    root || ".",
    (answer) => checkRoot(answer, paths, "the folder"),
  );
}

export async function choosePreserved(
  dialogue: Dialogue,
  isCommitted: (path: string) => boolean,
  host: { transport: Transport; folder: string } | undefined,
  map: FolderMap | undefined,
): Promise<string[]> {
  const markers = APPLICATIONS.flatMap((application) => application.markers);
  const stats = (await host?.transport.stat(markers.map((path) => joinPath(host.folder, path)))) ?? [];
  const live = new Set(markers.filter((_, i) => stats[i]?.ok && stats[i].value?.type === "file"));
  const chosen = [];
  for (const { name, markers: own, preserve: written } of APPLICATIONS) {
    if (!own.some((path) => live.has(path) || isCommitted(path))) continue;
    const preserve = written.map((pattern) =>
      map ? `/${layoutOf({ root: "", map }).toSite(pattern.slice(1))}` : pattern,
    );
    dialogue.say(
      `This is a ${name} site. These belong to the host, so a deploy should never replace or delete them: ${preserve.join(", ")}`,
    );
    if (await confirm(dialogue, "Preserve them?", true)) chosen.push(...preserve);
  }
  return chosen;
}

export function checkPatterns(patterns: string[]): string[] {
  compilePatterns(patterns);
  return patterns;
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
