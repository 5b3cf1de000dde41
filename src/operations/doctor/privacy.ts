import { posix } from "node:path";
import { foldersOf, joinPath, wayBetween } from "../../content/paths.ts";
import type { Session } from "../../session/session.ts";
import { ifKnown } from "../../transport/host-error.ts";
import { failure, failureFrom, type Finding, ok, warning } from "./finding.ts";
import type { Scratch, StateScratch } from "./scratch.ts";
import type { Visitor } from "./visitor.ts";

/** Folders that are usually some site's own, but for the system's /var/www and /srv/www, which hold many. */
const WEB_ROOT = /(?<!^\/(?:var|srv))\/(?:www|public_html|htdocs|httpdocs|html|wwwroot)$/;
const INDEXES = ["index.html", "index.php"];

/** A state folder outside the site is tried too, as the site may be part of a larger one. */
export async function checkPrivacy(
  session: Session,
  siteUrl: string,
  scratch: Scratch,
  { guarded, folder }: StateScratch,
  visitor: Visitor,
): Promise<Finding> {
  const served = session.livePath(session.target.publicDir);
  try {
    // Web servers treat files by their ending, so it has that of a manifest.
    const { isServed } = await visitor.tryFile(served, joinPath(folder, `canary-${scratch.token}.json.gz`));
    const entry = `${guarded === folder ? "canary" : "doctor"}-${scratch.token.slice(0, 8)}`;
    const isListed = (await visitor.ask(served, guarded, "/")).body.includes(entry);
    if (!isServed && !isListed) return ok("privacy", "visitors can neither download nor list the backups and records");

    const cure = await cureFor(session, siteUrl, scratch);
    if (!isListed) {
      const message =
        "the web server ignores the deny rules that protect the backups, but doesn't list them, and their names can't be guessed";
      return warning("privacy", message, cure);
    }
    const exposed = isServed
      ? "download the backups and the list of the site's files"
      : "read the names that keep its files private";
    return failure("privacy", `the state folder is listed over HTTP, so anyone can ${exposed}`, cure);
  } catch (error) {
    return failureFrom("privacy", error, "Run this again; the web server gave no answer.");
  }
}

async function cureFor(session: Session, siteUrl: string, scratch: Scratch): Promise<string> {
  const { state, transport } = session;
  const pattern = posix.basename(state.path).replace(/[^\w-]/g, "\\$&");
  const deny = `Deny the folder in the web server (nginx: location ~ /${pattern} { deny all; })`;
  const parent = await unservedFolder(session, siteUrl);
  const isWritable = parent !== undefined && (await scratch.inSite(parent).then(Boolean, () => false));
  if (!isWritable) return `${deny}. The account has no folder that is surely not served.`;
  // Sites that share the parent must not share their state.
  const site = wayBetween(parent, transport.root).replaceAll("/", "-");
  const place = joinPath(parent, site === "" ? ".hgdeploy" : `hgdeploy-state-${site}`);
  return `${deny}, or move ${state.path} to ${place} and set "stateDir": "${wayBetween(transport.root, place)}".`;
}

/** The nearest folder above all that "siteUrl" reaches, and above any that looks like another site's. */
async function unservedFolder({ target, transport, livePath }: Session, siteUrl: string): Promise<string | undefined> {
  const served = livePath(target.publicDir);
  const depth = new URL(siteUrl).pathname.split("/").length - 2;
  const above = served === "/" ? [] : ["/", ...foldersOf(served)];
  const folders = above.slice(0, Math.max(0, above.length - depth));
  const indexes = await ifKnown(
    transport.stat(folders.flatMap((folder) => INDEXES.map((name) => joinPath(folder, name)))),
  );
  const hasIndex = (n: number): boolean => indexes.slice(n * INDEXES.length, (n + 1) * INDEXES.length).some(Boolean);
  const topmost = folders.findIndex((folder, n) => WEB_ROOT.test(folder) || hasIndex(n));
  return (topmost === -1 ? folders : folders.slice(0, topmost)).at(-1);
}
