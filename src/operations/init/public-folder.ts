import { posix } from "node:path";
import type { TargetConfig } from "../../config/resolve.ts";
import type { Transport } from "../../transport/transport.ts";
import { confirm, type Dialogue } from "./dialogue.ts";
import { entriesOf, WEB_FOLDERS } from "./web-root.ts";

/** Frameworks that keep their code beside a folder "public", and a file that shows each. */
const FRAMEWORKS = { Laravel: "artisan", Symfony: "bin/console", PHP: "composer.json" };

type Served = Pick<TargetConfig, "url" | "map" | "publicDir">;

/**
 * For a framework of which only "public" may be served: the settings that put that folder where the host serves it.
 * `isUrlFixed` says that the user named the folder, which is then changed only after a question. Where none can be
 * asked, `toAdd` has the settings for the user to put in.
 */
export async function choosePublicFolder(
  dialogue: Dialogue,
  isCommitted: (path: string) => boolean,
  { url = "", isUrlFixed }: { url: string | undefined; isUrlFixed: boolean },
  host: { transport: Transport; folder: string } | undefined,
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
