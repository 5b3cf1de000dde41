// What well-known applications need: which of their files belong to the host, and which folder may be served.
import { posix } from "node:path";
import type { TargetConfig } from "../../config/resolve.ts";
import { joinPath } from "../../content/paths.ts";
import { layoutOf } from "../../plan/layout.ts";
import { ifKnown } from "../../transport/host-error.ts";
import { confirm, type Dialogue } from "./dialogue.ts";
import { entriesOf, type HostFolder, WEB_FOLDERS } from "./web-root.ts";

/**
 * Any one of the `markers` shows it, in the repository or on the host. To `preserve` is what it writes on the host, or
 * what differs there. Both are relative to the one of `folders` that it lies in.
 */
const APPLICATIONS = [
  {
    name: "WordPress",
    folders: ["", "blog", "wordpress"],
    markers: ["wp-config.php", "wp-config-sample.php", "wp-load.php", "wp-content/index.php"],
    preserve: ["wp-config.php", ".htaccess", "wp-content/uploads/", "wp-content/cache/"],
  },
  {
    name: "Drupal",
    folders: ["", "web", "docroot"],
    markers: ["core/lib/Drupal.php", "sites/default/default.settings.php", "sites/default/settings.php"],
    preserve: ["sites/*/files/", "sites/*/private/", "sites/*/settings.php", "sites/*/settings.local.php"],
  },
  { name: "Laravel", markers: ["artisan"], preserve: [".env", "storage/", "bootstrap/cache/", "public/storage"] },
  { name: "Symfony", markers: ["bin/console"], preserve: [".env.local", "var/"] },
].flatMap(({ name, folders = [""], markers, preserve }) =>
  folders.map((folder) => {
    const inFolder = (path: string): string => joinPath(folder, path);
    return { name, markers: markers.map(inFolder), preserve: preserve.map(inFolder) };
  }),
);

/** Frameworks that keep their code beside a folder "public", and a file that shows each. */
export const FRAMEWORKS = { Laravel: "artisan", Symfony: "bin/console", PHP: "composer.json" };

type Served = Pick<TargetConfig, "url" | "map" | "publicDir">;

export async function choosePreserved(
  dialogue: Dialogue,
  isCommitted: (path: string) => boolean,
  host: HostFolder | undefined,
  map: Served["map"],
): Promise<string[]> {
  const all = APPLICATIONS.flatMap(({ markers }) => markers);
  const stats = host ? await ifKnown(host.transport.stat(all.map((path) => joinPath(host.folder, path)))) : [];
  const live = new Set(all.filter((_, i) => stats[i]?.type === "file"));
  const chosen = [];
  for (const { name, markers, preserve } of APPLICATIONS) {
    if (!markers.some((path) => live.has(path) || isCommitted(path))) continue;
    const patterns = preserve.map((path) => `/${map ? layoutOf({ root: "", map }).toSite(path) : path}`);
    dialogue.say(
      `This is a ${name} site. These belong to the host, so a deploy should never replace or delete them: ${patterns.join(", ")}`,
    );
    if (await confirm(dialogue, "Preserve them?", true)) chosen.push(...patterns);
  }
  return chosen;
}

/**
 * For a framework of which only "public" may be served: the settings that put that folder where the host serves it.
 * `isUrlFixed` says that the user named the folder, which is then changed only after a question. Where none can be
 * asked, `toAdd` has the settings for the user to put in.
 */
export async function choosePublicFolder(
  dialogue: Dialogue,
  isCommitted: (path: string) => boolean,
  { url, isUrlFixed }: { url: string; isUrlFixed: boolean },
  host: HostFolder | undefined,
): Promise<{ served: Served; toAdd?: string }> {
  const [name] = Object.entries(FRAMEWORKS).find(([, marker]) => isCommitted(marker)) ?? [];
  if (name === undefined || !isCommitted("public/index.php")) return { served: {} };
  dialogue.say(`Visitors must see only the folder "public" of a ${name} site, or anyone can fetch its .env.`);
  const entries = host ? await entriesOf(host.transport, host.folder) : [];
  const has = (folder: string): boolean => entries.some((entry) => entry.name === folder && entry.type === "folder");
  const own = url.replace(/\/+$/, "");
  const [inside, itself] = [WEB_FOLDERS.find(has), WEB_FOLDERS.find((folder) => own.endsWith(`/${folder}`))];
  const served = inside ?? itself ?? "public";
  const settings: Served = {
    ...(!inside && itself && { url: `${posix.dirname(own)}/` }),
    ...(served !== "public" && { map: { public: served } }),
    publicDir: served,
  };
  const lines = Object.entries(settings).map(([key, value]) => `"${key}": ${JSON.stringify(value)}`);
  dialogue.say(`If the host serves "${served}", these settings keep the rest out of it: ${lines.join(", ")}`);
  if (served === "public") {
    dialogue.say(
      'If it serves another, such as "public_html", name that instead, and add "map": {"public":"public_html"}.',
    );
  }
  if (settings.url !== undefined && isUrlFixed && !dialogue.ask) return { served: {}, toAdd: lines.join(", ") };
  return { served: (await confirm(dialogue, "Use these settings?", true)) ? settings : {} };
}
